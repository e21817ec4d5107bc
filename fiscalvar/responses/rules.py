"""The fiscal rule that a shock implies, and the shocks that other rules would give.

With impact a and residual covariance Σ, the shock is `K' u`, where `K = Σ⁻¹ a / (a' Σ⁻¹ a)`.
Solved for the instrument f, that is a rule: `u_f = θ u_output + ... + shock / K_f`. So the
instrument reacts to output with the elasticity `θ = -K_output / K_f`, and the shock moves the
cyclically adjusted instrument by `1 / K_f` (Caldara and Kamps, 2017).

θ holds the other variables fixed, a tax base among them. What activity as a whole does to the
instrument is `-Σ K_j u_j / K_f`, over every variable j that is not itself fiscal. The rules of
several taxes are first solved together, since each may react to the legislated part of another.
"""

from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import Undefined
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.fiscal import side_of
from fiscalvar.responses.impulse import Shock, impulse_responses

_MATRIX = ("variable", "other_variable")


def has_covariance(posterior: xr.Dataset) -> bool:
    """Whether each draw has one covariance of the residuals."""
    dims = posterior.covariance.dims if "covariance" in posterior else ()
    return set(dims) == {"chain", "draw", *_MATRIX}


def _is_own(posterior: xr.Dataset, shock: Shock, instrument: str) -> bool:
    """Whether the shock is a combination of the residuals that moves the instrument at once."""
    return (
        not (shock.narrative or shock.delay)
        and shock.variable in (None, instrument)
        and "impact" in posterior
        and shock.name in posterior.impact.shock
        and instrument in posterior.impact["variable"]
    )


def has_rule(posterior: xr.Dataset, shock: Shock, instrument: str) -> bool:
    """Whether the shock implies one rule for the instrument, the same in every state."""
    stated = has_covariance(posterior) or "shock_weights" in posterior
    return stated and _is_own(posterior, shock, instrument)


def _weights(posterior: xr.Dataset, shock: Shock, instrument: str) -> xr.DataArray:
    """K (chain, draw, variable[, state]). A scheme with regimes states it, up to a factor, or has
    a shock for every variable, and then K is a row of the inverse of its impact."""
    if not has_rule(posterior, shock, instrument):
        sizes = posterior.sizes
        if _is_own(posterior, shock, instrument) and sizes["shock"] == sizes["variable"]:
            return xr.apply_ufunc(
                np.linalg.inv,
                posterior.impact,
                input_core_dims=[["variable", "shock"]],
                output_core_dims=[["shock", "variable"]],
            ).sel(shock=shock.name, drop=True)
        raise Undefined(
            f"no rule for {instrument!r}, and so no cyclically adjusted {instrument!r}, is defined "
            "here: that needs a VAR, and the instrument's own unannounced shock to its residuals."
        )
    if not has_covariance(posterior):
        return posterior.shock_weights
    impact = posterior.impact.sel(shock=shock.name, drop=True)
    weights = xr.apply_ufunc(
        lambda covariance, a: np.linalg.solve(covariance, a[..., None])[..., 0],
        posterior.covariance,
        impact,
        input_core_dims=[_MATRIX, ["variable"]],
        output_core_dims=[["variable"]],
    )
    return weights / (weights * impact).sum("variable", skipna=False)


def adjusted_impact(posterior: xr.Dataset, shock: Shock, instrument: str) -> xr.DataArray:
    """`1 / K_f` (chain, draw[, state]) for one standard deviation, unless the scheme states it."""
    stated = "adjusted_impact" in posterior and shock.name in posterior.shock
    if stated and shock.variable == instrument:
        return posterior.adjusted_impact.sel(shock=shock.name, drop=True)
    with np.errstate(divide="ignore"):
        return 1 / _weights(posterior, shock, instrument).sel(variable=instrument, drop=True)


def _scale(sample: Sample, instrument: str, output: str) -> float:
    """What turns an elasticity into a coefficient between the two residuals."""
    above, below = (sample.variables[name] for name in (instrument, output))
    return (above.scale if above.is_log else 1.0) / (below.scale if below.is_log else 1.0)


def _own_weights(
    catalogue: Catalogue, posterior: xr.Dataset, shock: Shock, instrument: str
) -> xr.DataArray:
    """K with no weight on the other identified instruments of the same side of the budget."""
    weights, side = _weights(posterior, shock, instrument), side_of(catalogue, instrument)
    rules = {instrument: weights} | {
        each.name: _weights(posterior, each, each.name)
        for each in catalogue.shocks
        if each.name not in (instrument, shock.name)
        and _is_own(posterior, each, each.name)
        and side
        and side == side_of(catalogue, each.name)
    }
    if len(rules) == 1:
        return weights
    places = weights.indexes["variable"].get_indexer(list(rules))
    return xr.apply_ufunc(
        lambda rows: np.linalg.solve(rows[..., places], rows)[..., 0, :],
        xr.concat(rules.values(), "rule"),
        input_core_dims=[["rule", "variable"]],
        output_core_dims=[["variable"]],
    )


def activity_slopes(
    catalogue: Catalogue,
    posterior: xr.Dataset,
    shock: Shock,
    instrument: str,
    fiscal: Collection[str],
) -> xr.DataArray:
    """The instrument's move (chain, draw, variable[, state]) for a rise of one in each variable,
    as they enter the VAR. It is zero for `fiscal` ones, but for their divisor: a fiscal variable
    over output falls when output rises, and that is activity too."""
    sample, weights = catalogue.sample, _own_weights(catalogue, posterior, shock, instrument)
    names, variables = list(weights["variable"].values), sample.variables
    activity = np.diag([float(name not in (instrument, *fiscal)) for name in names])
    logs = {variables[k].sources(k)[0]: k for k in names if variables[k].is_log and k not in fiscal}
    for name in (each for each in fiscal if each != instrument):
        ratio = variables[name]
        for divisor in (logs[column] for column in ratio.divide_by if column in logs):
            per_percent = 1.0 if ratio.is_log else sample.level(name).mean() / 100
            move = -per_percent * ratio.scale / variables[divisor].scale
            activity[names.index(name), names.index(divisor)] = move
    parts = xr.DataArray(activity, {"other_variable": names, "variable": names})
    slopes = xr.dot(weights.rename(variable="other_variable"), parts, dim="other_variable")
    return -slopes / weights.sel(variable=instrument, drop=True)


def output_elasticity(
    sample: Sample, posterior: xr.Dataset, shock: Shock, instrument: str, output: str
) -> xr.DataArray:
    """θ (chain, draw): the instrument's move within the period when output alone rises by one."""
    weights = _weights(posterior, shock, instrument)
    slope = -weights.sel(variable=output, drop=True) / weights.sel(variable=instrument, drop=True)
    return (slope / _scale(sample, instrument, output) + 0.0).rename("output_elasticity")


def total_elasticity(
    catalogue: Catalogue,
    posterior: xr.Dataset,
    shock: Shock,
    instrument: str,
    output: str,
    fiscal: Collection[str],
) -> xr.DataArray:
    """The instrument's move (chain, draw) when output rises by one, and the other variables that
    are not `fiscal` move with it as they do in the residuals, apart from this shock."""
    weights, covariance = _weights(posterior, shock, instrument), posterior.covariance
    covariance = covariance.mean([dim for dim in covariance.dims if dim == "regime"])
    impact = xr.dot(covariance, weights.rename(variable="other_variable"), dim="other_variable")
    shared = impact * impact.sel(variable=output, drop=True) / (weights * impact).sum("variable")
    moves = covariance.sel(other_variable=output, drop=True) - shared
    slopes = activity_slopes(catalogue, posterior, shock, instrument, fiscal)
    slope = xr.dot(slopes, moves, dim="variable") / moves.sel(variable=output, drop=True)
    return (slope / _scale(catalogue.sample, instrument, output) + 0.0).rename("output_elasticity")


def output_elasticities(catalogue: Catalogue, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """`output_elasticity` (chain, draw, shock), for each shock whose rule has one."""
    cycle = catalogue.roles.cycle
    found = [
        output_elasticity(catalogue.sample, posterior, each, own, cycle).expand_dims(
            shock=[each.name]
        )
        for each in catalogue.shocks
        if cycle and (own := each.variable) and own != cycle and not each.delay
    ]
    return {"output_elasticity": xr.concat(found, "shock").transpose(..., "shock")} if found else {}


def responses_by_elasticity(
    sample: Sample,
    posterior: xr.Dataset,
    elasticities: np.ndarray,
    horizon: int,
    *,
    instrument: str,
    output: str,
    still: str | None,
    foreign: Sequence[str] = (),
) -> xr.DataArray:
    """Responses (chain, draw, horizon, variable, elasticity) to a rise of one in the adjusted
    instrument, `u_f - θ u_output`, for each θ: the impact is `Σ K / (K' Σ K)`.

    The rule also takes in the residuals of `still` and `foreign`, so these do not move on impact.
    """
    covariance = posterior.covariance
    for name in dict.fromkeys([*foreign, *filter(None, [still])]):
        column = covariance.sel(other_variable=name, drop=True)
        row, variance = (each.sel(variable=name, drop=True) for each in (covariance, column))
        covariance = covariance - column * row / variance
    pair = covariance.sel(other_variable=[instrument, output]).rename(other_variable="shock")
    slopes = elasticities * _scale(sample, instrument, output)
    coords = {"shock": [instrument, output], "elasticity": elasticities}
    weights = xr.DataArray([np.ones_like(slopes), -slopes], coords)
    impact = xr.dot(pair, weights, dim="shock")
    own, cycle = (impact.sel(variable=name, drop=True) for name in (instrument, output))
    paths = impulse_responses(posterior.coefficients, pair, sample.lags, horizon)
    return xr.dot(paths, weights / (own - slopes * cycle), dim="shock", optimize=True)
