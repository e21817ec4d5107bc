"""Weighted proposals for the posterior of an SVAR: draws of the VAR alone, with directions.

A free direction is proposed from an angular Gaussian distribution, whose tails are heavy and which
takes q and -q alike, or now and then uniformly. A pilot run fits that distribution to the weighted
proposals (population Monte Carlo). It lies among the weights K of the shock's equation, which the
evidence pins down whatever the covariance.

Pieces that conflict pull the covariance away from the VAR's own posterior. Where that is inverse
Wishart, the pilot moves the proposed covariances after them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fiscalvar.inference.importance import effective_size
from fiscalvar.models.evidence.base import Restriction, Whitened
from fiscalvar.models.evidence.rotation import Column, Rotation
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.shortcuts.readings import Particles, Reading
from fiscalvar.models.shortcuts.rejection import Arrays
from fiscalvar.models.var.reduced_form import ReducedForm

_UNIFORM = 0.1  # the share of uniform proposals, which bounds the weights
_PILOT_FORMS, _PILOT_PER_VARIABLE, _ROUNDS = 256, 300, 15
_FITTED = 0.08  # the share of a pilot's proposals that must be effective, by tempering if need be


class Proposals:
    """A source of proposals for the shocks of `columns`, each with its `log_weight`.

    `draw` gives draws of the VAR alone, and `form` is near them. If it is `exact`, it is their
    distribution. Proxies integrate the coefficients out of that, or out of any `conditional_mean`
    and `conditional_root` that come with the draws.
    """

    def __init__(
        self,
        rotation: Rotation,
        columns: Sequence[Column],
        readings: Sequence[Reading],
        draw: Callable[[int], Arrays],
        form: ReducedForm,
        rng: np.random.Generator,
        *,
        exact: bool,
    ) -> None:
        self.rotation, self.columns, self.readings = rotation, columns, readings
        self.draw, self.reference, self.rng = draw, form.scale_root / np.sqrt(form.dof), rng
        self.form, self.exact = form, exact
        self.integrates = not rotation.depends_on_coefficients()
        self.tilt: np.ndarray | None = None  # A (n, n), which turns a proposed L into `A L`
        self.precisions: dict[str, np.ndarray] = {}  # of each angular Gaussian (n, n)
        self.log_weights: list[np.ndarray] = []  # of all proposals so far
        if readings and any(column.dimension > 1 for column in columns):
            self._adapt()

    def __call__(self, size: int) -> Arrays:
        particles = self._weighted(self.draw(size))
        arrays, rotation = particles.arrays, self.rotation
        whitened = replace(particles.whitened, coefficients=arrays["coefficients"])
        signs, columns = rotation.signs(whitened), [arrays["factor"][..., :0]]
        for column in self.columns:
            q = particles.directions[column.name]
            row = rotation.orientation(column, whitened, signs)
            sign = np.where(row is not None and np.vecdot(row, q) < 0, -1.0, np.ones(len(q)))
            columns.append((sign[:, None] * q)[..., None])
            for name in rotation.signed_with(column.name):
                if name in arrays:
                    arrays[name] = sign * arrays[name]
        self.log_weights.append(particles.log_weights)
        return arrays | {
            "rotation": np.concatenate(columns, 2),
            "log_weight": particles.log_weights,
        }

    def _weighted(self, reduced: Mapping[str, np.ndarray]) -> Particles:
        rotation, arrays = self.rotation, dict(reduced)
        known = self.integrates and (self.exact or "conditional_mean" in arrays)
        mean = arrays.pop("conditional_mean", self.form.mean)
        root = arrays.pop("conditional_root", self.form.root_inverse)
        log_weights = self._tilted(arrays)
        factor = arrays["factor"]
        whitened = Whitened(np, rotation.sample, arrays["coefficients"], factor)
        settled = np.eye(factor.shape[-1])
        if known:  # Only the foreign equations have restricted coefficients.
            abroad = np.linalg.qr(factor[:, rotation.var.foreign_mask].mT).Q
            settled = abroad @ abroad.mT
        particles = Particles(whitened, {}, arrays, log_weights, settled, mean, root)
        zeros = rotation.zeros(whitened)
        for column in self.columns:
            basis, log_weight = room(rotation, column, whitened, zeros, particles.directions)
            particles.log_weights += log_weight
            particles.directions[column.name] = self._direction(column, basis, particles)
        with np.errstate(divide="ignore"):
            for reading in self.readings:
                reading.weigh(particles, self.rng)
        return particles

    def _tilted(self, arrays: Arrays) -> np.ndarray:
        """Move the draws by `tilt`. Return the log ratio (d,) of the two inverse Wisharts."""
        factor, form = arrays["factor"], self.form
        if self.tilt is None:
            return np.zeros(len(factor))
        arrays["factor"] = self.tilt @ factor
        arrays["coefficients"] = form.mean + (arrays["coefficients"] - form.mean) @ self.tilt.T
        before, after = (np.linalg.solve(k, form.scale_root) for k in (factor, arrays["factor"]))
        return (before**2 - after**2).sum(axis=(1, 2)) / 2

    def _fit_tilt(self, whitened: Whitened, weights: np.ndarray) -> None:
        """Match the weighted mean of Σ⁻¹, if that lies further off than chance would put it."""
        form, equations, n = self.form, whitened.equations, len(self.reference)
        precision = np.average(equations @ equations.mT, 0, weights)
        root = np.linalg.cholesky(np.linalg.inv(precision))
        gap = np.linalg.solve(self.reference, root)
        chance = n * (n + 1) / min(effective_size(weights), _PILOT_FORMS)
        far = form.dof / 2 * ((gap @ gap.T - np.eye(n)) ** 2).sum() > 0.5 + 2 * chance
        self.tilt = root @ np.linalg.inv(self.reference) if far else None

    def _direction(self, column: Column, basis: np.ndarray, particles: Particles) -> np.ndarray:
        """A unit vector (d, n) in the span of `basis`, whose density the weights are divided by."""
        if column.dimension == 1:
            return basis[..., 0]
        drawn = self.rng.standard_normal((len(basis), column.dimension, 1))
        if (precision := self.precisions.get(column.name)) is not None:
            weights = self.reference.T @ particles.whitened.equations @ basis
            root = np.linalg.cholesky(weights.mT @ precision @ weights)
            uniform = self.rng.random((len(basis), 1, 1)) < _UNIFORM
            drawn = np.where(uniform, drawn, np.linalg.solve(root.mT, drawn))
            spread = ((root.mT @ drawn) ** 2).sum(axis=(1, 2)) / (drawn**2).sum(axis=(1, 2))
            density = log_determinant(root) - column.dimension / 2 * np.log(spread)
            particles.log_weights -= np.logaddexp(np.log(_UNIFORM), np.log1p(-_UNIFORM) + density)
        return (basis @ drawn / np.linalg.norm(drawn, axis=1, keepdims=True))[..., 0]

    def _adapt(self) -> None:
        """Fit each free direction's proposal to the second moments of its weighted draws."""
        n, forms = len(self.reference), self.draw(_PILOT_FORMS)
        rows = np.arange(_PILOT_PER_VARIABLE * n) % _PILOT_FORMS
        pilot, last = {name: each[rows] for name, each in forms.items()}, False
        for _ in range(_ROUNDS):
            particles = self._weighted(pilot)
            weights, power = _tempered(particles.log_weights, _FITTED * len(rows))
            to_weights = self.reference.T @ particles.whitened.equations
            for name, q in particles.directions.items():
                k = (to_weights @ q[..., None])[..., 0]
                moments = (k.T * weights / np.vecdot(k, k)) @ k / weights.sum()
                self.precisions[name] = np.linalg.inv(moments + 1e-10 * np.eye(n))
            if self.exact and not self.rotation.var.foreign:
                self._fit_tilt(particles.whitened, weights)
            if power == 1 and (last or self.tilt is None):
                return
            last = power == 1


def room(
    rotation: Rotation,
    column: Column,
    whitened: Whitened,
    zeros: Sequence[Restriction],
    earlier: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis (d, n, dimension) of the space in which a shock's direction lies, given
    the `earlier` directions, and the log of the weight (d,) that its restrictions give."""
    factor, vectors = whitened.factor, rotation.held(column, whitened, zeros, earlier)[0]
    if not column.kept:
        return np.broadcast_to(np.eye(factor.shape[-1]), factor.shape), np.zeros(len(factor))
    whole, upper = np.linalg.qr(np.stack([vectors[i] for i in column.kept], -1), mode="complete")
    distances = abs(upper.diagonal(0, 1, 2))[:, np.isin(column.kept, column.weighed)]
    return whole[..., len(column.kept) :], -np.log(distances).sum(axis=1)


def _tempered(log_weights: np.ndarray, least: float) -> tuple[np.ndarray, float]:
    """The weights, to about the highest power that leaves `least` of them effective, and that."""
    power, logs = 1.0, log_weights - log_weights.max()
    while effective_size(weights := np.exp(power * logs)) < least and power > 1e-12:
        power *= 0.7
    return weights, power
