"""Least squares on an unbalanced panel, with each country's own terms and time effects absorbed.

Arrays are (C, T, ...) for C countries and T periods, and zero in the rows that are left out.
"""

from dataclasses import dataclass

import numpy as np

from fiscalvar.errors import InputError

_COLLINEAR = 1e-8  # the share of a regressor's length that the others must leave
_SPARE = 10  # the fewest rows beyond the number of coefficients


class Effects:
    """Takes out of any column what the effects explain of it, over these `rows` (C, T).

    `own` (C, T, f) are the terms with a coefficient for each country: its constant and trends.
    """

    def __init__(self, rows: np.ndarray, own: np.ndarray, *, time: bool) -> None:
        self.rows, self.time = rows, time
        basis, sizes, _ = np.linalg.svd(np.where(rows[..., None], own, 0), full_matrices=False)
        kept = sizes > 1e-9 * sizes.max(axis=1, keepdims=True, initial=0)
        self.basis = basis * kept[:, None] * rows[..., None]
        self.count = int(kept.sum())
        self.leverage = (self.basis**2).sum(axis=-1)
        if time:
            # The time effects solve (I - B B') x = v, by the SVD of B. A singular value of one is
            # a direction that the countries' own terms have taken already, as the constant is.
            present = rows.sum(axis=0)
            self.roots = np.sqrt(np.maximum(present, 1))[:, None]
            stacked = self.basis.transpose(1, 0, 2).reshape(len(present), -1) / self.roots
            self.axes, sizes, _ = np.linalg.svd(stacked, full_matrices=False)
            free = 1 - sizes**2 > 1e-9
            self.gains = np.divide(sizes**2, 1 - sizes**2, out=np.zeros_like(sizes), where=free)
            self.count += int((present > 0).sum() - (~free).sum())
            self.leverage = self.leverage + (rows - self.leverage) / self.roots.T**2

    def _within(self, columns: np.ndarray) -> np.ndarray:
        return columns - self.basis @ (self.basis.mT @ columns)

    def removed(self, columns: np.ndarray) -> np.ndarray:
        """The residuals (C, T, m) of columns that are zero outside `rows`."""
        within = self._within(columns)
        if not self.time:
            return within
        sums = within.sum(axis=0) / self.roots
        effects = (sums + self.axes @ (self.gains[:, None] * (self.axes.T @ sums))) / self.roots
        return within - self._within(self.rows[..., None] * effects)


@dataclass(frozen=True, eq=False)
class Regression:
    """m outcomes on p regressors, of which the last k are the shocks."""

    effects: Effects
    basis: np.ndarray  # (C, T, p): orthonormal, spanning the regressors less the effects
    triangle: np.ndarray  # (k, k): the last k columns of `basis` times it are the surprises
    estimates: np.ndarray  # (m, k)
    residuals: np.ndarray  # (C, T, m)

    @classmethod
    def of(
        cls, effects: Effects, x: np.ndarray, names: list[str], y: np.ndarray, k: int
    ) -> "Regression":
        rows, p = effects.rows, len(names)
        if rows.sum() < (needed := effects.count + p + _SPARE):
            raise InputError(
                f"too few observations: the countries have {rows.sum()} periods in all, and need "
                f"{needed}. Use a shorter horizon, or fewer lags, controls or dummies."
            )
        both = np.concatenate([x, y], axis=-1)
        both[~rows] = 0
        lengths = np.sqrt(np.einsum("ctm,ctm->m", both, both))
        both = effects.removed(both).reshape(rows.size, -1)
        upper = np.linalg.qr(both, mode="r")
        for j in np.flatnonzero(np.abs(np.diag(upper))[:p] <= _COLLINEAR * lengths[:p])[:1]:
            raise InputError(_collinear(names[j], lengths[j], both[:, j], effects.time))
        inverse = np.linalg.inv(upper[:p, :p])
        basis = both[:, :p] @ inverse
        left = both[:, p:] - basis @ upper[:p, p:]
        # A recursive shock fits some impacts exactly, and leaves them only rounding error.
        left *= np.linalg.norm(upper[p:, p:], axis=0) > 1e-9 * lengths[p:]
        return cls(
            effects,
            basis.reshape(*rows.shape, p),
            upper[p - k : p, p - k : p],
            (inverse[-k:] @ upper[:p, p:]).T,
            left.reshape(*rows.shape, -1),
        )

    @property
    def surprises(self) -> np.ndarray:
        """(C, T, k): what the controls and the effects leave of the shocks."""
        return self.basis[..., -len(self.triangle) :] @ self.triangle

    @property
    def spare(self) -> float:
        """The residuals' degrees of freedom, as a share of the rows."""
        return 1 - (self.effects.count + self.basis.shape[-1]) / self.effects.rows.sum()

    def _as_estimates(self, scores: np.ndarray) -> np.ndarray:
        """Sums of `basis` times residuals (terms, p or k, m) as influences (m, k, terms)."""
        return (np.linalg.inv(self.triangle) @ scores[:, -len(self.triangle) :]).T

    def by_country(self, *, leave_out: bool) -> np.ndarray:
        """Each country's influence (m, k, C) on the estimates. With `leave_out` it is the change
        that dropping the country makes, given the time effects (the cluster jackknife, CR3)."""
        scores = self.basis.mT @ self.residuals
        if leave_out:
            others = np.eye(self.basis.shape[-1]) - self.basis.mT @ self.basis
            # A regressor that only this country has leaves a zero in `others` and in its score.
            scores = np.linalg.solve(others + 1e-10 * np.eye(others.shape[-1]), scores)
        return self._as_estimates(scores)

    def by_period(self, *, leave_out: bool) -> np.ndarray:
        """Each period's influence (m, k, T), summed over countries. With `leave_out` a residual is
        that of the regression without its row (HC3)."""
        residuals = self.residuals
        if leave_out:
            room = (1 - self.effects.leverage - (self.basis**2).sum(axis=-1))[..., None]
            residuals = np.divide(residuals, room, out=np.zeros_like(residuals), where=room > 1e-9)
        shocks = self.basis[..., -len(self.triangle) :]
        return self._as_estimates(shocks.transpose(1, 2, 0) @ residuals.swapaxes(0, 1))


def _collinear(name: str, length: float, absorbed: np.ndarray, time: bool) -> str:
    if length == 0:
        return f"{name!r} is zero throughout the sample."
    if np.linalg.norm(absorbed) > _COLLINEAR * length:
        return f"{name!r} is collinear with the other regressors: leave one of them out."
    if time:
        return (
            f"the effects absorb {name!r}, which is the same in every country or in every period: "
            "leave it out, or remove time_effects."
        )
    return f"each country's own constant and trends absorb {name!r}: leave it out."
