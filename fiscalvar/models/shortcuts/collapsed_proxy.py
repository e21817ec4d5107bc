"""A shortcut to the posterior of model.py, with the VAR's coefficients integrated out.

In event periods `m = u'K + v`, with v ~ N(0, S). Write `W = L'K = V Γ`, where the columns of V
(n, k) are the orthonormal directions of the shocks and Γ (k, p) their loadings, and `G = Γ'Γ`.
With `Q_D = U diag(√h) P'` the event rows of the whitened regressors, the rows of
`U'(m - Û K)` are independent N(0, S + h G). docs/proxy.md states the priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.inference.coordinates import SHELL, Coordinates
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.evidence.reliability import Reliability
from fiscalvar.models.var.reduced_form import ReducedForm


def _orthonormal(matrix: np.ndarray) -> np.ndarray:
    return matrix @ np.linalg.inv(np.linalg.cholesky(matrix.mT @ matrix)).mT


class _Matrix(NamedTuple):
    """One whose entries in `mask` are free. The others are zero."""

    mask: np.ndarray
    coordinates: Coordinates


class _Rotated(NamedTuple):
    """The event rows. Their columns are the proxies, the whitened residuals, and a dummy for each
    event with a missing proxy, through which the unknown value enters."""

    roots: np.ndarray  # √h: (q,)
    right: np.ndarray  # P': (q, r)
    rows: np.ndarray  # times U': (q, p + n + m)
    rest: np.ndarray  # rows with the cross-products of what U leaves out


class Rows(NamedTuple):
    """In each, `proxies + dummies missing - residuals W` is an independent N(0, S + h G)."""

    proxies: np.ndarray  # (rows, p)
    residuals: np.ndarray  # (rows, n)
    dummies: np.ndarray  # (rows, m)
    leverage: np.ndarray  # h: (rows,)
    row_power: np.ndarray  # of `|S + h G|`: (rows,)


@dataclass(frozen=True, eq=False)
class JointPosterior:
    """The model of one sample: its graph, and the way from its draws to the parameters."""

    sample: Sample
    reduced: ReducedForm
    events: Events
    sizes: np.ndarray  # (p,): what the proxies are divided by
    shocks: int
    prior: Reliability

    @cached_property
    def _missing(self) -> np.ndarray:
        """Among the events with a missing proxy, which are missing: (events, p)."""
        missing = np.isnan(self.events.values[self.events.occurred])
        return missing[missing.any(axis=1)]

    @cached_property
    def _rotated(self) -> _Rotated:
        sample, reduced, rows = self.sample, self.reduced, self.events.occurred
        x, proxies = sample.x[rows], self.events.values[rows] / self.sizes
        residuals = np.linalg.solve(reduced.scale_root, (sample.y[rows] - x @ reduced.mean).T).T
        partial = np.flatnonzero(np.isnan(proxies).any(axis=1))
        dummies = np.arange(len(x))[:, None] == partial
        columns = np.hstack([np.nan_to_num(proxies), residuals, dummies])
        left, roots, right = np.linalg.svd(x @ reduced.root_inverse, full_matrices=False)
        rotated = left.T @ columns
        rest = np.linalg.qr(columns - left @ rotated, mode="r")[: len(x) - len(roots) and None]
        return _Rotated(roots, right, rotated, rest)

    @property
    def _strength_power(self) -> float:
        """That of the eigenvalues g of S⁻¹G. It and the powers below come from the Beta prior on
        `g / (1 + g)`, the inverse Wishart on G + S, and the change from those two to Γ and S."""
        return self.prior.a + (self.shocks - 1 - len(self.events.names)) / 2

    @property
    def _wishart_power(self) -> int:
        return self.shocks + 2 * len(self.events.names) + 2

    @cached_property
    def _rows(self) -> Rows:
        """The prior `G + S ~ IW((p + 1) I, p + 1)` enters as p more rows with h = 1."""
        n, p = len(self.sample.names), len(self.events.names)
        roots, _, rotated, rest = self._rotated
        rows = np.vstack([rotated, rest, (p + 1) ** 0.5 * np.eye(p, rotated.shape[1])])
        leverage = np.r_[roots**2, np.zeros(len(rest)), np.ones(p)]
        of_prior = -self._strength_power - (self.prior.b - 1) - self._wishart_power / 2
        powers = np.r_[np.full(len(roots), -0.5), np.zeros(len(rest)), np.full(p, of_prior / p)]
        return Rows(rows[:, :p], rows[:, p : p + n], rows[:, p + n :], leverage, powers)

    @cached_property
    def _matrices(self) -> list[_Matrix]:
        """Bartlett's M; D, whose orthonormal factor is V; Γ; N, with S = N N'; missing proxies.

        With as many proxies as shocks Γ is triangular, since V takes up any rotation.
        """
        n, k, p = len(self.sample.names), self.shocks, len(self.events.names)
        freedom, diagonal = self.reduced.freedom, np.eye(n, dtype=bool)
        centre, slope = diagonal * np.log(freedom) / 2, np.where(diagonal, (2 * freedom) ** -0.5, 1)
        square, steps = np.eye(k, p, dtype=bool) & (k == p), np.arange(p)
        events = int(self.events.occurred.sum())
        of_noise = p + 1 - steps + (-self._wishart_power - events - 2 * self._rows.row_power.sum())
        return [
            _Matrix(
                np.tri(n, dtype=bool),
                Coordinates(centre, slope, diagonal, diagonal * freedom, precision=1.0),
            ),
            _Matrix(np.ones((n, k), bool), Coordinates(np.eye(n, k), precision=SHELL + n)),
            _Matrix(
                np.tri(p, k, dtype=bool).T | (k < p),
                Coordinates(logged=square, power=square * (k - steps)),
            ),
            _Matrix(np.tri(p, dtype=bool), Coordinates(logged=np.eye(p), power=np.diag(of_noise))),
            _Matrix(self._missing, Coordinates()),
        ]

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates.joined(each.coordinates.at(each.mask) for each in self._matrices)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `density`, after the free vector."""
        places = [
            [i, *at] for i, each in enumerate(self._matrices) for at in np.argwhere(each.mask)
        ]
        return {
            "coordinates": np.array(self.coordinates),
            "places": np.array(places, np.int64).T,
            **self._rows._asdict(),
            "shocks": np.int64(self.shocks),
            "strength_power": self._strength_power,
        }

    def chains(self, run: Run) -> Draws:
        """NUTS on the free vector."""
        import pymc as pm

        from fiscalvar.inference.graphs import double_precision
        from fiscalvar.inference.kernel import add_density
        from fiscalvar.inference.nuts import sample_model
        from fiscalvar.models.shortcuts.proxy_density import density

        with double_precision(), pm.Model() as model:
            count = pm.Data("count", np.int64(len(self.coordinates.centre)))
            add_density(density, [pm.Flat("free", shape=count)], self.arguments)
        draws = sample_model(model, run, tune=400, target_accept=0.9)
        return replace(draws, method="NUTS, with the coefficients integrated out")

    def unpack(self, free: np.ndarray) -> tuple[np.ndarray, ...]:
        """L, V, Γ, S and the missing proxies, from the free vector (..., count)."""
        entries, matrices = self.coordinates.entries(free), []
        for mask, _ in self._matrices:
            matrices.append(np.zeros((*free.shape[:-1], *mask.shape)))
            matrices[-1][..., mask], entries = np.split(entries, [mask.sum()], axis=-1)
        bartlett, direction, loadings, root, missing = matrices
        factor = self.reduced.scale_root @ np.linalg.inv(bartlett)
        return factor, _orthonormal(direction), loadings, root @ root.mT, missing

    def parameters(self, free: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """L, V, Γ and S from draws of the free vector, then an exact draw of B for each."""
        n, p = len(self.sample.names), len(self.events.names)
        factor, directions, loadings, noise, missing = self.unpack(free)
        root, weights = np.linalg.cholesky(noise), directions @ loadings

        # Draw B from the VAR alone, simulate the proxies, and correct B by their surprise.
        roots, right, rotated, _ = self._rotated
        proxies = rotated[:, :p] + rotated[:, p + n :] @ missing
        whitened = rng.standard_normal((len(factor), *self.reduced.mean.shape))
        residuals = rotated[:, p : p + n] @ np.linalg.solve(factor, self.reduced.scale_root).mT
        simulated = (residuals - roots[:, None] * (right @ whitened)) @ weights
        simulated += rng.standard_normal(simulated.shape) @ root.mT
        whiten = np.linalg.inv(root).mT
        signal = loadings @ whiten
        strengths, basis = np.linalg.eigh(signal.mT @ signal)
        turn = whiten @ basis
        spread = 1 + roots[:, None] ** 2 * strengths[:, None, :]
        surprise = ((proxies - simulated) @ turn / spread) @ turn.mT
        whitened -= right.T @ (roots[:, None] * surprise) @ weights.mT
        return factor, directions, loadings, noise, self.reduced.coefficients(factor, whitened)


def free_variables(reported: Mapping[str, np.ndarray], sizes: np.ndarray) -> dict[str, np.ndarray]:
    """The free variables (draws, ...) of model.py that give these reported parameters."""
    weights = np.linalg.cholesky(reported["covariance"]).mT @ reported["loadings"] / sizes
    variance = weights.mT @ weights + reported["noise_covariance"] / np.outer(sizes, sizes)
    # The correlations of the whitened residuals with the whitened proxies: V R^½' F'.
    correlations = np.linalg.solve(np.linalg.cholesky(variance), weights.mT).mT
    k, p = reported["reliability"].shape[-1], len(sizes)
    found = {}
    if p > k:
        found["proxy_direction"] = np.linalg.svd(correlations)[2][:, :k].mT
        correlations = correlations @ found["proxy_direction"]
    shares, direction = correlations.mT @ correlations, _orthonormal(correlations)
    if k > 1:
        found["signal_to_noise"] = np.linalg.inv(np.eye(k) - shares) - np.eye(k)
    if p == 1:
        return {"direction": direction[..., 0], "proxy_variance": variance[:, 0, 0]}
    return found | {"direction": direction, "proxy_covariance": variance}
