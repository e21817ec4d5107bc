"""The joint posterior of a VAR and its proxies, with the VAR's coefficients integrated out.

In event periods `m = u'K + v`, with v ~ N(0, S). Write `W = L'K = V Γ`, where the columns of V
(n, k) are the orthonormal directions of the shocks and Γ (k, p) their loadings, and `G = Γ'Γ`.
With `Q_D = U diag(√h) P'` the event rows of the whitened regressors, the rows of
`U'(m - Û K)` are independent N(0, S + h G). docs/proxy.md states the priors.
"""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number, Spec
from fiscalvar.data.sample import Sample
from fiscalvar.models.proxy.events import Events
from fiscalvar.models.reduced_form import ReducedForm

# V is the orthonormal factor of a matrix whose length is held near one by a Wishart prior with
# so many more degrees of freedom. V is uniform whatever this is; a shell spares NUTS the origin.
_SHELL = 20.0


class Reliability(Spec):
    """A Beta(a, b) prior on reliability: the share of a proxy's variance that is its shock."""

    a: Annotated[Number, Field(ge=0.5)] = 1.0
    """The first shape. The prior mean is a / (a + b), for one shock."""
    b: Annotated[Number, Field(ge=0.5)] = 1.0
    """The second shape."""
    proxy_sd: Annotated[Number, Field(gt=0)] | None = None
    """The size of event on which the weak prior of a proxy's variance centres. Default: as seen."""

    def _draw(self, rng: np.random.Generator, size: int, shocks: int, proxies: int) -> np.ndarray:
        """Loadings (size, k, p) of proxies with unit covariance, so that ΓΓ' is matrix Beta."""
        roots = [
            np.linalg.inv(_wishart(2 * shape + shocks - 1, shocks).draw_factor(rng, size))
            for shape in (self.a, self.b)
        ]
        total = np.linalg.cholesky(roots[0].mT @ roots[0] + roots[1].mT @ roots[1])
        frames = _orthonormal(np, rng.standard_normal((size, proxies, shocks)))
        return np.linalg.solve(total, roots[0].mT) @ frames.mT


def _wishart(dof: float, size: int, scale: float = 1.0) -> ReducedForm:
    """IW(scale I, dof), as a reduced form with no coefficients."""
    return ReducedForm(np.zeros((0, size)), np.zeros((0, 0)), scale**0.5 * np.eye(size), dof)


def _orthonormal(xp: ModuleType, matrix: Any) -> Any:
    values, vectors = xp.linalg.eigh(matrix.mT @ matrix)
    return matrix @ (vectors / xp.sqrt(values)[..., None, :]) @ vectors.mT


def prior_draws(
    prior: Reliability, rng: np.random.Generator, size: int, shape: tuple[int, int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """V, Γ and S of standardised proxies, from the prior. `shape` is (n, k, p)."""
    n, k, p = shape
    total = _wishart(p + 1, p, p + 1).draw_factor(rng, size)
    loadings = prior._draw(rng, size, k, p) @ total.mT
    directions = _orthonormal(np, rng.standard_normal((size, n, k)))
    return directions, loadings, total @ total.mT - loadings.mT @ loadings


@dataclass(frozen=True)
class _Entries:
    """A matrix whose entries in `mask` are free, with logs where `logged`."""

    name: str
    mask: np.ndarray
    logged: np.ndarray

    def variable(self, powers: np.ndarray) -> tuple[Any, Any]:
        """The matrix inside a model, and `Σ powers_j log(diagonal_j)` over its logged entries."""
        import pymc as pm
        import pytensor.tensor as pt

        logged = pm.Data(f"{self.name}_logged", self.logged[self.mask].astype(float))
        weights = pm.Data(f"{self.name}_powers", (self.logged * powers[:, None])[self.mask])
        blank = pm.Data(f"{self.name}_blank", np.zeros(self.mask.shape))
        places = pm.Data(f"{self.name}_places", np.flatnonzero(self.mask))
        free = pm.Flat(f"{self.name}_entries", shape=logged.shape)
        entries = pt.where(logged > 0, pt.exp(free), free)
        return blank.ravel()[places].set(entries).reshape(blank.shape), (weights * free).sum()

    def values(self, free: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(free), *self.mask.shape))
        matrix[:, self.mask] = np.where(self.logged[self.mask], np.exp(free), free)
        return matrix


@dataclass(frozen=True, eq=False)
class JointPosterior:
    """The model of one sample: its graph, and the way from its draws to the parameters."""

    sample: Sample
    reduced: ReducedForm
    events: Events
    shocks: int
    prior: Reliability

    @cached_property
    def sizes(self) -> np.ndarray:
        """What each proxy is divided by, so that the prior is free of its units."""
        sizes = self.events.sizes
        return sizes if self.prior.proxy_sd is None else np.full_like(sizes, self.prior.proxy_sd)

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
    def _entries(self) -> tuple[_Entries, _Entries, _Entries]:
        """Γ, the Cholesky factor of S, and the missing proxies.

        With as many proxies as shocks Γ is triangular, since V takes up any rotation.
        """
        k, p = self.shocks, len(self.events.names)
        square = np.eye(k, p, dtype=bool) & (k == p)
        return (
            _Entries("loading", np.tri(p, k, dtype=bool).T | (k < p), square),
            _Entries("noise", np.tri(p, dtype=bool), np.eye(p, dtype=bool)),
            _Entries("missing", self._missing, np.zeros_like(self._missing)),
        )

    def variables(self) -> tuple[Any, Any, Any, Any]:
        """Add the parameters and their density to the current model; return L, V, Γ and S."""
        import pymc as pm
        import pytensor.tensor as pt

        n, k, p = len(self.sample.names), self.shocks, len(self.events.names)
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

        bartlett = self.reduced.bartlett_variable()
        loadings, loading_terms = self._entries[0].variable(k - np.arange(k, dtype=float))
        noise, noise_terms = self._entries[1].variable(p + 1.0 - np.arange(p) - total - count)
        start = pm.Data("direction_start", np.eye(n, k))
        direction = pm.Flat("direction", shape=start.shape) + start
        lengths, axes = pt.linalg.eigh(direction.T @ direction)
        directions = direction @ (axes / pt.sqrt(lengths)) @ axes.T
        shell = _SHELL * pt.log(lengths) - pm.Data("shell", _SHELL + n) * lengths

        proxies = pm.Data("proxies", rows[:, :p])
        if self._missing.size:
            unknown = self._entries[2].variable(np.zeros(len(self._missing)))[0]
            proxies = proxies + pm.Data("missing_rows", rows[:, p + n :]) @ unknown
        whiten = pt.linalg.inv(noise).T
        shocks = pm.Data("residuals", rows[:, p : p + n]) @ (bartlett.T @ directions)
        errors, signal = (proxies - shocks @ loadings) @ whiten, loadings @ whiten
        strengths, basis = pt.linalg.eigh(signal @ signal.T)
        h = pm.Data("leverage", leverage)[:, None]
        spread = 1 + h * strengths
        along = errors @ (signal.T @ basis)
        by_row = h * along**2 / (2 * spread) + pm.Data("powers", powers)[:, None] * pt.log(spread)
        by_shock = pm.Data("low", low) * pt.log(strengths) + shell / 2
        pm.Potential(
            "proxies_and_priors",
            by_row.sum() - (errors**2).sum() / 2 + by_shock.sum() + loading_terms + noise_terms,
        )
        factor = pm.Data("scale_root", self.reduced.scale_root) @ pt.linalg.inv(bartlett)
        return factor, directions, loadings, noise @ noise.T

    def parameters(
        self, free: dict[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """L, V, Γ and S from draws of the free variables, then an exact draw of B for each."""
        n, p = len(self.sample.names), len(self.events.names)
        factor = self.reduced.factor_from(free["bartlett"])
        directions = _orthonormal(np, free["direction"] + np.eye(n, self.shocks))
        loadings, root = (each.values(free[f"{each.name}_entries"]) for each in self._entries[:2])
        noise, weights = root @ root.mT, directions @ loadings

        # Draw B from the VAR alone, simulate the proxies, and correct B by their surprise.
        roots, right, rotated, _ = self._rotated
        proxies = rotated[:, :p]
        if self._missing.size:
            proxies = proxies + rotated[:, p + n :] @ self._entries[2].values(free["missing_entries"])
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
