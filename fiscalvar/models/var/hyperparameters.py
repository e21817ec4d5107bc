"""A conjugate prior whose own parameters θ have priors (Giannone, Lenza and Primiceri 2015).

Given θ the VAR is conjugate, and B and Σ integrate out:

    p(θ | Y) ∝ p(θ) p(Y | θ),    a density in one to three numbers

So θ is drawn from that, and then B and Σ from their distribution given each θ.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.inference.envelope import Envelope
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.reduced_form import ReducedForm, Rows

# Named as in a posterior, each (draws, ...), but with the covariance as its Cholesky `factor`.
Arrays = dict[str, np.ndarray]
# Imposes the zeros of the foreign equations, if there are any.
Restrict = Callable[[ReducedForm], ReducedForm]

_BATCH = 2**18  # numbers in the triangles of one batch of draws


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """`rows` gives the prior's dummy observations at draws of θ. θ may be empty."""

    hyperpriors: Mapping[str, Prior]
    rows: Callable[[Arrays], Rows]
    sample: Sample
    restrict: Restrict

    def prior_draws(self, rng: np.random.Generator, size: int) -> Arrays:
        drawn = {name: prior.draw(rng, size) for name, prior in self.hyperpriors.items()}
        return self._completed(self._prior, drawn, rng, size)

    def log_prior(self, drawn: Arrays) -> Arrays:
        """The log density (draws,) of each of θ, of Σ, and of B given both."""
        names = [*self.hyperpriors, "coefficients", "factor"]
        parts = [
            self._prior(part).log_density(part["coefficients"], part["factor"])
            for part in self._batches({name: drawn[name] for name in names})
        ]
        own = {name: prior.log_density(drawn[name]) for name, prior in self.hyperpriors.items()}
        return own | _joined(parts)

    def log_likelihood(self, drawn: Arrays) -> np.ndarray:
        """`log p(Y | θ)` (draws,)."""
        parts = [
            self._posterior(part).log_normaliser - self._prior(part).log_normaliser
            for part in self._batches(drawn)
        ]
        return np.concatenate(parts) - self.sample.y.size / 2 * np.log(np.pi)

    def sampler(self, rng: np.random.Generator) -> Callable[[int], Arrays]:
        """What gives any number of independent draws of θ, B and Σ from the posterior."""
        envelope = self._envelope(rng)
        return lambda size: self._completed(
            self._posterior, self.bounded(envelope.draw(size))[0], rng, size
        )

    def log_marginal_likelihood(self) -> float:
        """With θ integrated out by simulation, to about 0.02."""
        return self._envelope(np.random.default_rng(0)).log_evidence(1000)

    def center(self) -> dict[str, float]:
        """A value of θ near its posterior. It needs only draws of the hyperpriors."""
        rng = np.random.default_rng(0)
        drawn = {name: prior.draw(rng, 200) for name, prior in self.hyperpriors.items()}
        logs = self.log_likelihood(drawn)
        weights = np.exp(logs - logs.max())
        return {name: float(np.average(each, weights=weights)) for name, each in drawn.items()}

    def _prior(self, drawn: Arrays) -> ReducedForm:
        return self.restrict(ReducedForm.from_rows(*self.rows(drawn)))

    def _posterior(self, drawn: Arrays) -> ReducedForm:
        rows = self.rows(drawn)
        x, y, _ = rows.under(*self._data)
        return self.restrict(ReducedForm.from_rows(x, y, rows.dof + len(self.sample.periods)))

    @cached_property
    def _data(self) -> list[np.ndarray]:
        """X and Y, in no more rows than their cross-products need."""
        x = self.sample.x
        return np.hsplit(np.linalg.qr(np.hstack([x, self.sample.y]), mode="r"), [x.shape[1]])

    def _completed(
        self,
        form: Callable[[Arrays], ReducedForm],
        drawn: Arrays,
        rng: np.random.Generator,
        size: int,
    ) -> Arrays:
        """Draws of θ, with B and Σ drawn from `form` at each."""
        batches = [(part, len(next(iter(part.values())))) for part in self._batches(drawn)]
        parts = [form(part).draw(rng, count) for part, count in batches or [({}, size)]]
        return drawn | _joined([{"coefficients": b, "factor": factor} for b, factor in parts])

    def _batches(self, drawn: Arrays) -> Iterator[Arrays]:
        step = max(_BATCH // (len(self.sample.regressors) + len(self.sample.names)) ** 2, 1)
        for first in range(0, len(next(iter(drawn.values()), ())), step):
            yield {name: each[first : first + step] for name, each in drawn.items()}

    def free_draws(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draws (size, d) of θ's prior, as the points that `bounded` reads."""
        columns = []
        for prior in self.hyperpriors.values():
            (low, high), values = prior.bounds, prior.draw(rng, size)
            room = 1.0 if np.isinf(high) else np.maximum(high - values, 1e-9)
            columns.append(np.log(np.maximum(values - low, 1e-9) / room))
        return np.column_stack(columns)

    def _envelope(self, rng: np.random.Generator) -> Envelope:
        def log_density(points: np.ndarray) -> np.ndarray:
            drawn, log_prior = self.bounded(points)
            return log_prior + self.log_likelihood(drawn)

        return Envelope(log_density, self.free_draws(rng, 100), rng)

    def bounded(self, points: np.ndarray) -> tuple[Arrays, np.ndarray]:
        """θ at points (draws, d) that are logs, or logits between two bounds; and the log prior
        density (draws,) of those points."""
        drawn, log_prior = {}, np.zeros(len(points))
        for (name, prior), free in zip(self.hyperpriors.items(), points.T, strict=True):
            low, high = prior.bounds
            log_rest = 0 if np.isinf(high) else -np.logaddexp(0, free)
            log_above = free + log_rest + (0 if np.isinf(high) else np.log(high - low))
            drawn[name] = low + np.exp(log_above)
            log_prior += prior.log_density(drawn[name]) + log_above + log_rest
        return drawn, log_prior


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
