"""A shortcut to the posterior of model.py, with the VAR's coefficients integrated out.

In event periods `m = u'K + v`, with v ~ N(0, S). Write `W = L'K = V Γ`, where the columns of V
(n, k) are the orthonormal directions of the shocks and Γ (k, p) their loadings, and `G = Γ'Γ`.
With `Q_D = U diag(√h) P'` the event rows of the whitened regressors, the rows of
`U'(m - Û K)` are independent N(0, S + h G). docs/proxy.md states the priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.proxy.events import Events
from fiscalvar.models.proxy.reliability import Reliability
from fiscalvar.models.reduced_form import ReducedForm

# V is the orthonormal factor of a matrix whose length is held near one by a Wishart prior with
# so many more degrees of freedom. V is uniform whatever this is; a shell spares NUTS the origin.
_SHELL = 20.0


def _orthonormal(xp: ModuleType, matrix: Any) -> Any:
    return matrix @ xp.linalg.inv(xp.linalg.cholesky(matrix.mT @ matrix)).mT


@dataclass(frozen=True, eq=False)
class _Entries:
    """A matrix whose entries in `mask` are free. The rest is as in `density`, entry by entry."""

    mask: np.ndarray
    centre: np.ndarray | float = 0.0
    slope: np.ndarray | float = 1.0
    logged: np.ndarray | bool = False
    power: np.ndarray | float = 0.0
    precision: float = 0.0

    @property
    def maps(self) -> np.ndarray:
        parts = self.centre, self.slope, self.logged, self.logged * self.power, self.precision
        return np.stack(np.broadcast_arrays(self.mask, *parts)[1:], axis=-1)[self.mask]

    def matrix(self, xp: ModuleType, free: Any) -> Any:
        """The matrix (..., rows, columns) of its free entries (..., count)."""
        centre, slope, logged = self.maps.T[:3]
        z = centre + slope * free
        spread = np.flatnonzero(self.mask)[:, None] == np.arange(self.mask.size)
        entries = xp.where(logged > 0, xp.exp(logged * z), z) @ spread.astype(float)
        return entries.reshape((*(free.shape[i] for i in range(free.ndim - 1)), *self.mask.shape))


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
    def _rotated(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """√h (q,), P' (q, r), the q rotated rows, and rows with the cross-products of the rest.

        The columns are the proxies, the whitened residuals, and a dummy for each event with a
        missing proxy, through which the unknown value enters.
        """
        sample, reduced, rows = self.sample, self.reduced, self.events.occurred
        x, proxies = sample.x[rows], self.events.values[rows] / self.sizes
        residuals = np.linalg.solve(reduced.scale_root, (sample.y[rows] - x @ reduced.mean).T).T
        partial = np.flatnonzero(np.isnan(proxies).any(axis=1))
        dummies = np.arange(len(x))[:, None] == partial
        columns = np.hstack([np.nan_to_num(proxies), residuals, dummies])
        left, roots, right = np.linalg.svd(x @ reduced.root_inverse, full_matrices=False)
        rotated = left.T @ columns
        rest = np.linalg.qr(columns - left @ rotated, mode="r")[: len(x) - len(roots) and None]
        return roots, right, rotated, rest

    @cached_property
    def terms(self) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Rows and weights as in `density`, the power of `|Γ S⁻¹ Γ'|`, and that of `|N|`."""
        k, p = self.shocks, len(self.events.names)
        roots, _, rotated, rest = self._rotated
        count, dof = int(self.events.occurred.sum()), p + 1
        # The prior G + S ~ IW(dof I, dof) enters as p more rows with h = 1.
        rows = np.vstack([rotated, rest, dof**0.5 * np.eye(p, rotated.shape[1])])
        leverage = np.r_[roots**2, np.zeros(len(rest)), np.ones(p)]
        # Powers of the eigenvalues g of S⁻¹G, and of 1 + g: the Beta prior on g / (1 + g), the
        # inverse Wishart's determinant, and the change of variables from those two to Γ and S.
        low, total = self.prior.a + (k - 1 - p) / 2, k + dof + p + 1
        high = -low - (self.prior.b - 1) - total / 2
        powers = np.r_[np.full(len(roots), -0.5), np.zeros(len(rest)), np.full(p, high / p)]
        return rows, np.c_[leverage, powers], low, -total - count - 2 * powers.sum()

    @cached_property
    def _entries(self) -> list[_Entries]:
        """Bartlett's M; D, whose orthonormal factor is V; Γ; N, with S = N N'; missing proxies.

        With as many proxies as shocks Γ is triangular, since V takes up any rotation.
        """
        n, k, p = len(self.sample.names), self.shocks, len(self.events.names)
        freedom, diagonal = self.reduced.freedom, np.eye(n, dtype=bool)
        centre, slope = diagonal * np.log(freedom) / 2, np.where(diagonal, (2 * freedom) ** -0.5, 1)
        square, steps = np.eye(k, p, dtype=bool) & (k == p), np.arange(p)
        return [
            _Entries(np.tri(n, dtype=bool), centre, slope, diagonal, freedom, precision=1.0),
            _Entries(np.ones((n, k), bool), centre=np.eye(n, k), precision=_SHELL + n),
            _Entries(np.tri(p, k, dtype=bool).T | (k < p), logged=square, power=k - steps),
            _Entries(
                np.tri(p, dtype=bool),
                logged=np.eye(p, dtype=bool),
                power=p + 1 - steps + self.terms[3],
            ),
            _Entries(self._missing),
        ]

    @property
    def arguments(self) -> dict[str, np.ndarray]:
        """Those of `density`, after the free vector."""
        rows, weights, low, _ = self.terms
        places = [[i, *at] for i, each in enumerate(self._entries) for at in np.argwhere(each.mask)]
        sizes = len(self.sample.names), self.shocks, len(self.events.names)
        return {
            "maps": np.vstack([each.maps for each in self._entries]),
            "places": np.array(places, np.int64),
            "rows": rows,
            "weights": weights,
            "numbers": np.array([*sizes, low, _SHELL]),
        }

    def variables(self) -> tuple[Any, ...]:
        """Add the parameters and their density to the current model; return L, V, Γ and S."""
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.inference.kernel import log_density
        from fiscalvar.models.proxy.density import density

        data = [pm.Data(name, np.ascontiguousarray(each)) for name, each in self.arguments.items()]
        free = pm.Flat("free", shape=data[0].shape[0])
        pm.Potential("var_proxies_and_priors", log_density(density, [free], *data))
        return self.unpack(pt, free)[:4]

    def chains(self, run: Run) -> Draws:
        """NUTS on the free vector."""
        import pymc as pm

        from fiscalvar.inference.graphs import double_precision
        from fiscalvar.inference.nuts import sample_model

        with double_precision(), pm.Model() as model:
            self.variables()
        draws = sample_model(model, run, tune=400, target_accept=0.9)
        return replace(draws, method="NUTS, with the coefficients integrated out")

    def unpack(self, xp: ModuleType, free: Any) -> tuple[Any, ...]:
        """L, V, Γ, S and the missing proxies, from the free vector (..., count)."""
        ends = np.cumsum([0, *(each.mask.sum() for each in self._entries)])
        bartlett, direction, loadings, root, missing = (
            each.matrix(xp, free[..., start:end])
            for each, start, end in zip(self._entries, ends, ends[1:], strict=False)
        )
        factor = self.reduced.scale_root @ xp.linalg.inv(bartlett)
        return factor, _orthonormal(xp, direction), loadings, root @ root.mT, missing

    def parameters(self, free: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """L, V, Γ and S from draws of the free vector, then an exact draw of B for each."""
        n, p = len(self.sample.names), len(self.events.names)
        factor, directions, loadings, noise, missing = self.unpack(np, free)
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
    shares, direction = correlations.mT @ correlations, _orthonormal(np, correlations)
    if k > 1:
        found["signal_to_noise"] = np.linalg.inv(np.eye(k) - shares) - np.eye(k)
    if p == 1:
        return {"direction": direction[..., 0], "proxy_variance": variance[:, 0, 0]}
    return found | {"direction": direction, "proxy_covariance": variance}
