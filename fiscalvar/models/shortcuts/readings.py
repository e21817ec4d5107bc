"""The likelihoods of the built-in pieces, as importance weights on draws of the shocks.

A proxy or an instrument is a regression on the whitened residuals. Given the directions, its
slopes and noise are proposed from that regression, and weighed by their prior and likelihood.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.models.evidence.base import Evidence, Whitened
from fiscalvar.models.evidence.elasticity import Elasticity
from fiscalvar.models.evidence.instrument import Instrument
from fiscalvar.models.evidence.instrument_series import InstrumentSeries
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.reduced_form import ReducedForm

_WIDER = 0.7  # the share of its degrees of freedom that a proposed variance keeps
_MOST_FREEDOM = 20  # of proposed slopes


@dataclass(eq=False)
class Particles:
    """A batch of d weighted proposals, to which each piece adds in turn."""

    whitened: Whitened
    directions: dict[str, np.ndarray]  # q (d, n) by shock, of either sign
    arrays: dict[str, np.ndarray]  # the parameters (d, ...), `coefficients` among them
    log_weights: np.ndarray
    # The projector (d, n, n) on the directions whose equations' coefficients are already settled.
    # Along the others they are still draws of the VAR alone, which a proxy integrates out.
    settled: np.ndarray
    # Those draws are `mean + root Z L'`, with a mean ([d,] r, n) and a root ([d,] r, r).
    mean: np.ndarray
    root: np.ndarray


class Shown(NamedTuple):
    """What a posterior's draws say of the shocks, for the pieces' log likelihoods."""

    whitened: Whitened
    directions: Mapping[str, np.ndarray]  # q (draws, n) by shock
    residuals: np.ndarray  # `L⁻¹ u` (draws, T, n)


class Reading:
    """One piece on one sample. `form` is any guess at the VAR's posterior: it only keeps digits."""

    def __init__(
        self, piece: Any, name: str, sample: Sample, priors: Mapping[str, Prior], form: ReducedForm
    ) -> None:
        self.piece, self.name, self.sample, self.priors = piece, name, sample, priors
        self.form = form

    def weigh(self, particles: Particles, rng: np.random.Generator) -> None:
        """Add the piece's parameters and its weight."""

    def finish(self, arrays: Mapping[str, np.ndarray], rng: np.random.Generator) -> dict[str, Any]:
        """Draws of the parameters on which no weight depends, for the proposals that are kept."""
        return {}

    def log_likelihood(self, drawn: Mapping[str, np.ndarray], shown: Shown) -> np.ndarray:
        """The log density (draws, T) of its data in each period, or (draws, 1) if undated."""
        raise NotImplementedError

    def observed(self) -> np.ndarray:
        """Its dated data (T, columns), missing where it observes nothing."""
        return np.empty((len(self.sample.periods), 0))


class ElasticityReading(Reading):
    def _log_density(self, whitened: Whitened, directions: Mapping[str, np.ndarray]) -> np.ndarray:
        piece, q = self.piece, directions[self.piece.shock]
        own, cycle = (np.vecdot(whitened.weight_of(k), q) for k in (piece.shock, piece.output))
        return _normal(piece.estimate + cycle / own, piece.sd)

    def weigh(self, particles: Particles, rng: np.random.Generator) -> None:
        particles.log_weights += self._log_density(particles.whitened, particles.directions)

    def log_likelihood(self, drawn: Mapping[str, np.ndarray], shown: Shown) -> np.ndarray:
        return self._log_density(shown.whitened, shown.directions)[:, None]


class ProxyReading(Reading):
    """With `Q_D = U diag(√h) P'` the event rows of the whitened regressors, and f the part of the
    proxy's loadings that is not settled, the rows of `U'(m - mean)` have the variances
    `noise + h |f|²`. The coefficients are then drawn given the proxy (Matheron's rule)."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        sample, form, proxies = self.sample, self.form, self.piece.measurement
        events = proxies.events(sample)
        x, y = sample.x[events.occurred], sample.y[events.occurred]
        values = events.values[events.occurred] / proxies.sizes(sample)
        rows = np.linalg.qr(np.c_[x @ form.root_inverse, y - x @ form.mean, values], mode="r")
        # These few rows have the cross-products of all events.
        self.regressors = rows[:, : x.shape[1]] @ np.linalg.inv(form.root_inverse)
        self.rows, self.count = rows[:, x.shape[1] :], len(x)

    def weigh(self, particles: Particles, rng: np.random.Generator) -> None:
        name, priors, whitened = self.name, self.priors, particles.whitened
        arrays, settled = particles.arrays, particles.settled
        q, n = particles.directions[self.piece.shock][..., None], len(self.sample.names)
        spread = self.regressors @ particles.root
        leverage, left = np.linalg.eigh(spread @ spread.mT)
        leverage, proxy = leverage.clip(min=0), left.mT @ self.rows[:, -1]
        residuals = self.rows[:, :-1] - self.regressors @ (particles.mean - self.form.mean)
        moved = left.mT @ self.regressors @ (arrays["coefficients"] - particles.mean)
        moved = moved @ whitened.equations
        expected = left.mT @ residuals @ whitened.equations - moved @ settled

        axes, precision = q, np.ones(1)  # The loadings are `axes @ slopes`.
        if leak := self.piece.leak:
            axes = np.concatenate([q, np.eye(n) - q @ q.mT], axis=2)
            precision = np.r_[1, np.full(n, leak**-2)]
        unsettled = axes - settled @ axes

        def excess(slopes: np.ndarray) -> np.ndarray:
            return leverage * ((unsettled @ slopes) ** 2).sum(axis=1)

        slopes, noise, weights = regress(proxy, expected @ axes, self.count, precision, rng, excess)
        variance = slopes[:, 0, 0] ** 2 + noise
        rho = slopes[:, 0, 0] / np.sqrt(variance)
        weights += priors["reliability"].log_density(rho**2) + np.log(abs(rho))
        weights += priors["proxy_variance"].log_density(variance) - np.log(variance) / 2
        arrays |= {f"{name}_correlation": rho, f"{name}_reliability": rho**2}
        arrays[f"{name}_proxy_variance"] = variance
        if leak:
            arrays[f"{name}_leakage"] = slopes[:, 1:, 0]
            weights += priors["leakage"].log_density(slopes[:, 1:, 0]).sum(axis=1)
        particles.log_weights += weights

        f = unsettled @ slopes
        surprise = proxy - (expected @ axes @ slopes - moved @ f)[..., 0]
        surprise -= np.sqrt(noise)[:, None] * rng.standard_normal(surprise.shape)
        surprise /= noise[:, None] + excess(slopes)
        step = particles.root @ spread.mT @ left @ surprise[..., None]
        arrays["coefficients"] = arrays["coefficients"] - step * (whitened.factor @ f).mT
        length = f.mT @ f
        particles.settled = settled + f @ f.mT / np.where(length > 1e-18, length, np.inf)

    def finish(self, arrays: Mapping[str, np.ndarray], rng: np.random.Generator) -> dict[str, Any]:
        prior, size = self.priors.get("event_probability"), len(arrays["coefficients"])
        chance = self.piece.measurement.event_probability(self.sample, prior, rng, size)
        return {f"{self.name}_event_probability": chance}

    def log_likelihood(self, drawn: Mapping[str, np.ndarray], shown: Shown) -> np.ndarray:
        proxies, q = self.piece.measurement, shown.directions[self.piece.shock]
        rho, variance = (
            drawn[f"{self.name}_{k}"][:, None] for k in ("correlation", "proxy_variance")
        )
        loadings, size = rho * np.sqrt(variance) * q, proxies.sizes(self.sample)
        if self.piece.leak:
            leakage = drawn[f"{self.name}_leakage"]
            loadings += leakage - q * np.vecdot(q, leakage)[:, None]
        parameters = {
            "coefficients": drawn["coefficients"],
            "loadings": shown.whitened.equations @ (size * loadings)[..., None],
            "noise_covariance": (size**2 * (1 - rho**2) * variance)[..., None],
            "event_probability": drawn[f"{self.name}_event_probability"],
        }
        return proxies.log_likelihood(self.sample, parameters)

    def observed(self) -> np.ndarray:
        return self.piece.measurement.observed(self.sample)


class InstrumentReading(Reading):
    """Under a flat prior, δ takes up all that the VAR's coefficients could do to the instrument.
    So only what the regressors leave of it and of the series matters."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        series = InstrumentSeries(self.sample, self.piece.column)
        self.size, self.known = self.piece.size(self.sample), series.known
        self.values, controls = series.values[series.known], series.controls.to_numpy()
        self.basis, self.triangle = np.linalg.qr(controls[series.known])
        columns = np.c_[self.sample.y[series.known], self.values / self.size]
        self.rows = np.linalg.qr(columns - self.basis @ (self.basis.T @ columns), mode="r")
        self.count = len(self.values) - controls.shape[1]

    def _axes(self, directions: Mapping[str, np.ndarray]) -> np.ndarray:
        forbidden = np.stack([directions[k] for k in dict.fromkeys(self.piece.unrelated_to)], -1)
        return np.eye(len(self.sample.names)) - (1 - self.piece.leak) * forbidden @ forbidden.mT

    def weigh(self, particles: Particles, rng: np.random.Generator) -> None:
        axes = particles.whitened.equations @ self._axes(particles.directions)
        design, precision = self.rows[:, :-1] @ axes, np.ones(axes.shape[-1])
        slopes, noise, weights = regress(self.rows[:, -1], design, self.count, precision, rng)
        weights += self.priors["loadings"].log_density(slopes[..., 0]).sum(axis=1)
        weights += self.priors["noise"].log_density(np.sqrt(noise)) - np.log(noise) / 2
        particles.log_weights += weights
        particles.arrays[f"{self.name}_loadings"] = slopes[..., 0]
        particles.arrays[f"{self.name}_noise"] = np.sqrt(noise)
        # K, until `finish` has drawn δ in its place.
        particles.arrays[f"{self.name}_coefficients"] = self.size * axes @ slopes

    def finish(self, arrays: Mapping[str, np.ndarray], rng: np.random.Generator) -> dict[str, Any]:
        weights, sample = arrays[f"{self.name}_coefficients"], self.sample
        y, x = (self.basis.T @ each[self.known] for each in (sample.y, sample.x))
        left = self.basis.T @ self.values - ((y - x @ arrays["coefficients"]) @ weights)[..., 0]
        left += self.size * arrays[f"{self.name}_noise"][:, None] * rng.standard_normal(left.shape)
        return {f"{self.name}_coefficients": np.linalg.solve(self.triangle, left.T).T}

    def log_likelihood(self, drawn: Mapping[str, np.ndarray], shown: Shown) -> np.ndarray:
        loadings = self._axes(shown.directions) @ drawn[f"{self.name}_loadings"][..., None]
        mean = drawn[f"{self.name}_coefficients"] @ (self.basis @ self.triangle).T
        mean += self.size * (shown.residuals[:, self.known] @ loadings)[..., 0]
        total, noise = np.zeros(shown.residuals.shape[:2]), drawn[f"{self.name}_noise"][:, None]
        total[:, self.known] = _normal(self.values - mean, self.size * noise)
        return total

    def observed(self) -> np.ndarray:
        return InstrumentSeries(self.sample, self.piece.column).values[:, None]


def _normal(errors: np.ndarray, sd: Any) -> np.ndarray:
    return -((errors / sd) ** 2 + np.log(2 * np.pi)) / 2 - np.log(sd)


READINGS: dict[type[Evidence], type[Reading]] = {
    Proxy: ProxyReading,
    Instrument: InstrumentReading,
    Elasticity: ElasticityReading,
}


def regress(
    target: np.ndarray,
    design: np.ndarray,
    count: int,
    precision: np.ndarray,
    rng: np.random.Generator,
    excess: Callable[[np.ndarray], Any] = lambda slopes: 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Propose slopes (d, p, 1) and a noise variance (d,) for `target = design slopes + errors`.

    The rows of `target` ([d,] rows) and `design` (d, rows, p) stand for `count` observations, each
    with the variance `noise + excess(slopes)`. `precision` (p,) is roughly that of the slopes'
    prior. The third result is the log of the likelihood over the proposal's density, up to a
    constant.
    """
    size, p = len(design), len(precision)

    def normal_equations(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = design.mT / variances[:, None]
        return weighted @ design + np.diag(precision), weighted @ target[..., None]

    def squares(slopes: np.ndarray) -> np.ndarray:
        return (target - (design @ slopes)[..., 0]) ** 2

    typical, extra = np.ones((size, 1)) * (target**2).sum(-1, keepdims=True) / count, 0.0
    for _ in range(2):
        slopes = np.linalg.solve(*normal_equations(typical + extra))
        extra = excess(slopes)
        typical = (squares(slopes) * typical / (typical + extra)).sum(1, keepdims=True) / (
            count - 1
        )

    half, freedom = _WIDER * count / 2, min(count, _MOST_FREEDOM)
    noise = typical * half / rng.gamma(half, size=(size, 1))
    log_proposal = (half * (np.log(typical / noise) - typical / noise) - np.log(noise))[:, 0]

    matrix, moments = normal_equations(noise + extra)
    root = np.linalg.cholesky(matrix)
    inverse = np.linalg.inv(root)
    steps = rng.standard_normal((size, p, 1)) * np.sqrt(
        freedom / rng.chisquare(freedom, (size, 1, 1))
    )
    slopes = inverse.mT @ (inverse @ moments + steps)
    log_proposal += log_determinant(root)
    log_proposal -= (freedom + p) / 2 * np.log1p((steps**2).sum(axis=(1, 2)) / freedom)

    extra = excess(slopes)
    terms = squares(slopes) / (noise + extra) + np.log1p(extra / noise)
    return (
        slopes,
        noise[:, 0],
        -(terms.sum(axis=1) + count * np.log(noise[:, 0])) / 2 - log_proposal,
    )
