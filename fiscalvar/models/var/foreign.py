"""Block exogeneity: foreign variables that the domestic ones never move (Cushman and Zha 1997).

The foreign equations leave out every domestic regressor, and domestic shocks are made of the part
of the residuals that the foreign ones do not explain. Given Σ, the prior of the coefficients is the
usual one conditional on those zeros. The prior of Σ is unchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import numpy as np
import xarray as xr

from fiscalvar.errors import InputError
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.var.reduced_form import ReducedForm
from fiscalvar.responses.impulse import Shock


def domestic_weights(xp: ModuleType, covariance: Any, foreign: np.ndarray) -> Any:
    """A (..., n, domestic), for which `u A` is each domestic residual less its regression on the
    foreign ones. `foreign` (n,) marks those."""
    abroad, home = (np.eye(len(foreign))[:, each] for each in (foreign, ~foreign))
    rows = abroad.T @ covariance
    return home - abroad @ xp.linalg.inv(rows @ abroad) @ rows @ home


def domestic_covariance(xp: ModuleType, covariance: Any, foreign: np.ndarray) -> Any:
    """The covariance (..., n, n) of the residuals given the foreign ones, whose rows are zero."""
    if not foreign.any():
        return covariance
    home = np.eye(len(foreign))[:, ~foreign]
    return home @ home.T @ covariance @ domestic_weights(xp, covariance, foreign) @ home.T


@dataclass(frozen=True, eq=False)
class BlockExogenous(ReducedForm):
    """A conjugate distribution, given that `B[left_out, foreign]` is zero.

    The domestic residuals' regression on the foreign ones keeps its distribution. The foreign
    residuals' own covariance is inverse Wishart, with the scale and degrees of `abroad`.
    """

    left_out: np.ndarray  # (r,): the regressors that the foreign equations lack
    foreign: np.ndarray  # (n,)
    abroad: ReducedForm  # of the block that is set to zero, and of the foreign covariance

    @classmethod
    def of(cls, form: ReducedForm, left_out: np.ndarray, foreign: np.ndarray, flat: bool) -> Self:
        """From the unrestricted distribution, whose prior is flat or centres these on zero."""
        block = _block(form, left_out, foreign)
        misfit = np.linalg.solve(block.root_inverse, block.mean)  # what the zeros add to residuals
        scale = block.scale_root @ block.scale_root.mT + misfit.mT @ misfit
        dof = block.dof + flat * left_out.sum()
        abroad = replace(block, scale_root=np.linalg.cholesky(scale), dof=dof)
        whole = form.mean, form.root_inverse, form.scale_root, form.dof
        return cls(*whole, left_out, foreign, abroad)

    @property
    def free(self) -> np.ndarray:
        """(r, n): the coefficients that are not zero."""
        return ~np.outer(self.left_out, self.foreign)

    @property
    def log_normaliser(self) -> np.ndarray:
        """Over the free coefficients, under a proper prior: the foreign residuals' part of the
        integral gives way to that of their shorter regression."""
        whole = lower_root(self.scale_root[..., self.foreign, :])
        worse_fit = log_determinant(self.abroad.scale_root) - log_determinant(whole)
        zeros = self.foreign.sum() * log_determinant(self.abroad.root_inverse)
        return super().log_normaliser - zeros - self.abroad.dof * worse_fit

    def draw_factor(self, rng: np.random.Generator, size: int) -> np.ndarray:
        factor = super().draw_factor(rng, size)
        covariance = factor @ factor.mT
        passed = self._pass_through(covariance).mT @ self.abroad.draw_factor(rng, size)
        at_home = domestic_covariance(np, covariance, self.foreign)
        return np.linalg.cholesky(at_home + passed @ passed.mT)

    def coefficients(self, factor: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        """An unrestricted draw, less its regression on the block that must be zero."""
        drawn = super().coefficients(factor, whitened)
        gain = self.root_inverse @ np.linalg.pinv(self.root_inverse[..., self.left_out, :], rcond=0)
        block = drawn[..., self.left_out, :][..., self.foreign]
        return self.free * (drawn - gain @ block @ self._pass_through(factor @ factor.mT))

    def log_density(self, coefficients: np.ndarray, factor: np.ndarray) -> dict[str, np.ndarray]:
        """Of a prior alone: a posterior's Σ is no longer inverse Wishart."""
        rows, found = factor[..., self.foreign, :], super().log_density(coefficients, factor)
        zeros = self.abroad.log_density(0 * self.abroad.mean, np.linalg.cholesky(rows @ rows.mT))
        return found | {"coefficients": found["coefficients"] - zeros["coefficients"]}

    def _pass_through(self, covariance: np.ndarray) -> np.ndarray:
        """The regression (..., foreign, n) of every residual on the foreign ones."""
        rows = covariance[..., self.foreign, :]
        return np.linalg.solve(rows[..., self.foreign], rows)


def _block(form: ReducedForm, rows: np.ndarray, columns: np.ndarray) -> ReducedForm:
    """The marginal distribution of `B[rows, columns]` and `Σ[columns, columns]`."""
    spread, scale = (
        lower_root(each)
        for each in (form.root_inverse[..., rows, :], form.scale_root[..., columns, :])
    )
    mean = form.mean[..., rows, :][..., columns]
    return ReducedForm(mean, spread, scale, form.dof - (~columns).sum())


def lower_root(rows: np.ndarray) -> np.ndarray:
    """The Cholesky factor of `rows rows'`, with no loss of digits."""
    upper = np.linalg.qr(rows.mT, mode="r")
    return upper.mT * np.sign(np.diagonal(upper, axis1=-2, axis2=-1))[..., None, :]


def require_domestic(foreign: Sequence[str], names: Sequence[str]) -> None:
    for name in names:
        if name in foreign:
            raise ValueError(f"{name!r} is in var.foreign, and this scheme needs it to be domestic")


def check_unmoved(foreign: Sequence[str], shocks: Sequence[Shock], posterior: xr.Dataset) -> None:
    """Refuse a posterior in which the shock to a domestic variable moves a foreign one at once."""
    for name in foreign:
        size = np.sqrt(posterior.covariance.sel(variable=name, other_variable=name))
        moved = (abs(posterior.impact.sel(variable=name) / size) > 1e-6).any(("chain", "draw"))
        for shock in shocks:
            if shock.variable not in (None, *foreign) and moved.sel(shock=shock.name):
                raise InputError(
                    f"the shock {shock.name!r} moves {name!r} on impact, so this identification "
                    "does not respect var.foreign."
                )
