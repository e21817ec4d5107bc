"""Shocks to fiscal instruments whose equations are known: `A' u` are the adjusted innovations.

The proxy and Blanchard-Perotti schemes differ only in where A (n, k) comes from. Its rows for
the k instruments are the identity; the others are minus the elasticities. The functions that
take `xp` serve NumPy, with leading dimensions, and PyTensor alike.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar._spec import require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning
from fiscalvar.models.var.foreign import domestic_covariance, require_domestic
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.conversion import is_ratio


def selector(sample: Sample, names: Sequence[str]) -> np.ndarray:
    """The columns (n, len(names)) of the identity that pick these variables."""
    return np.eye(len(sample.names))[:, [sample.names.index(name) for name in names]]


def identify(
    xp: ModuleType,
    sample: Sample,
    covariance: Any,
    weights: Any,
    instruments: Sequence[str],
    order: Sequence[str] = (),
    spending: str | None = None,
) -> dict[str, Any]:
    """`impact` (..., n, k) and `adjusted_impact` (..., k), from Σ and A (`weights`).

    Per unit of its adjusted innovation, a shock's impact is a column of `Σ A (A' Σ A)⁻¹`. With no
    `order` each instrument is ordered last: its shock leaves the other adjusted innovations at
    zero. With `spending` there is one more shock, the part of spending's residual that the others
    leave; the adjusted innovations are then those of equation 11 of Mertens and Ravn (2011).
    """
    if spending is not None:
        weights, own = beside_spending(xp, covariance, weights, selector(sample, [spending]))
    adjusted = weights.mT @ covariance @ weights
    precision = xp.linalg.inv(adjusted)
    if order:
        arrange = np.eye(len(instruments))[[list(instruments).index(name) for name in order]]
        sizes = arrange.T @ xp.linalg.cholesky(arrange @ adjusted @ arrange.T) @ arrange
    else:
        sizes = np.eye(len(instruments)) / xp.sqrt(_diagonal(xp, precision))[..., None]
    impact, own_impact = covariance @ weights @ precision @ sizes, _diagonal(xp, sizes)
    if spending is not None:
        size = xp.sqrt(own.mT @ covariance @ own)
        impact = xp.concatenate([impact, covariance @ own / size], axis=-1)
        own_impact = xp.concatenate([own_impact, size[..., 0]], axis=-1)
    return {"impact": impact, "adjusted_impact": own_impact}


def beside_spending(
    xp: ModuleType, covariance: Any, weights: Any, chosen: np.ndarray
) -> tuple[Any, Any]:
    """The weights of the adjusted innovations (..., n, k) and of spending's own (..., n, 1)."""
    reaction = xp.linalg.inv(weights.mT @ covariance @ weights) @ weights.mT @ covariance @ chosen
    return weights - weights @ reaction @ chosen.T @ weights, chosen - weights @ reaction


def from_span(
    xp: ModuleType,
    sample: Sample,
    covariance: Any,
    weights: Any,
    foreign: np.ndarray,
    instruments: Sequence[str],
    order: Sequence[str],
    spending: str | None = None,
) -> dict[str, Any]:
    """As `identify`, from any weights (..., n, k) that span the shocks, as proxies give them."""
    weights = weights @ xp.linalg.inv(selector(sample, instruments).T @ weights)
    covariance = domestic_covariance(xp, covariance, foreign)
    return identify(xp, sample, covariance, weights, instruments, order, spending)


def _diagonal(xp: ModuleType, matrix: Any) -> Any:
    return xp.diagonal(matrix, axis1=-2, axis2=-1)


def elasticities(
    sample: Sample,
    posterior: xr.Dataset,
    instruments: Sequence[str],
    output: str | None,
    spending: str | None,
    foreign: np.ndarray,
) -> dict[str, xr.DataArray]:
    """The parameters of equation 11 of Mertens and Ravn (2011), so far as they are identified.

    They are in the units of the variables before `scale`, so between logs they are elasticities.
    """
    taxes = list(instruments)
    scales = np.array([v.scale if v.is_log else 1.0 for v in sample.variables.values()])
    covariance = posterior.covariance.values / np.outer(scales, scales)
    impact = posterior.impact.values / scales[:, None]
    rows = [sample.names.index(name) for name in taxes]
    shocks = np.linalg.solve(covariance, impact)
    covariance, directions = domestic_covariance(np, covariance, foreign), shocks[..., : len(taxes)]
    weights = directions @ np.linalg.inv(directions[..., rows, :])
    found: dict[str, tuple[np.ndarray, list[str] | None]] = {}
    if output is not None:
        found["output_elasticity"] = -weights[..., sample.names.index(output), :], taxes
    if spending is not None:
        at = sample.names.index(spending)
        found["spending_elasticity"] = -weights[..., at, :], taxes
        reaction = _regress(covariance, selector(sample, [spending]), weights, weights)
        weights = weights - weights @ reaction @ weights[..., [at], :]
        reaction = _regress(covariance, selector(sample, [spending]), weights, weights)
        found["spending_reaction"] = reaction[..., 0], taxes
    adjusted = weights.mT @ covariance @ weights
    sizes = np.sqrt(np.diagonal(adjusted, axis1=-2, axis2=-1))
    found["adjusted_sd"] = sizes, taxes
    if spending is not None and output is not None and (~foreign).sum() == len(taxes) + 2:
        fiscal = [*taxes, spending]
        target = selector(sample, [output])
        effects = _regress(covariance, target, selector(sample, fiscal), shocks)
        rest = target - selector(sample, fiscal) @ effects
        found["direct_output_effect"] = effects[..., 0], fiscal
        found["spending_shock_sd"] = impact[..., at, -1], None
        found["output_shock_sd"] = np.sqrt(rest.mT @ covariance @ rest)[..., 0, 0], None

    draws = {"chain": posterior.chain, "draw": posterior.draw}
    result = {
        name: xr.DataArray(values, draws if labels is None else draws | {"shock": labels})
        for name, (values, labels) in found.items()
    }
    if len(taxes) > 1:
        first, second = np.triu_indices(len(taxes), 1)
        pairs = [f"{taxes[i]} and {taxes[j]}" for i, j in zip(first, second, strict=True)]
        correlation = adjusted[..., first, second] / (sizes[..., first] * sizes[..., second])
        result["adjusted_correlation"] = xr.DataArray(correlation, draws | {"pair": pairs})
    return result


def _regress(
    covariance: np.ndarray, target: np.ndarray, regressors: np.ndarray, instruments: np.ndarray
) -> np.ndarray:
    """Instrumental-variable coefficients among combinations of the residuals."""
    moments = instruments.mT @ covariance
    return np.linalg.solve(moments @ regressors, moments @ target)


def elasticity_unit_flags(sample: Sample, name: str, output: str) -> Iterator[DataWarning]:
    """A warning if an elasticity between these two variables is not one between two amounts."""
    alike = sample.variables[name].is_log == sample.variables[output].is_log
    if not alike or is_ratio(sample, name, output):
        yield DataWarning(
            f"{name!r} and {output!r} are not the logs of revenue and of output, so "
            f"elasticity is read as the move of {name!r}, in its own units, when "
            f"{output!r} rises by one. An elasticity of revenue must be converted: "
            "take off 1 for the log of its ratio to output, and then multiply by its "
            "share for a ratio in percent."
        )


def check_proxied(
    var: VAR, proxies: Mapping[str, Sequence[str]], order: Sequence[str], others: Sequence[str] = ()
) -> None:
    """Refuse proxies that cannot identify their variables' shocks. `others` are the spending and
    the output, where the scheme names them."""
    names, columns = [*proxies, *others], [name for each in proxies.values() for name in each]
    for name in names:
        require("variable", name, var.variables)
    if len(set(names)) < len(names):
        raise ValueError("the proxied variables, spending and output must all differ")
    if len(proxies) == (~var.foreign_mask).sum():
        raise ValueError("every variable has a proxy, which leaves nothing to identify")
    if len(set(columns)) < len(columns):
        raise ValueError("a column is a proxy twice: each shock needs one of its own")
    check_order(order, list(proxies))
    require_domestic(var.foreign, names)


def check_order(order: Sequence[str], instruments: Sequence[str]) -> None:
    if order and sorted(order) != sorted(instruments):
        raise ValueError(f"order must list each of {', '.join(instruments)} once")
