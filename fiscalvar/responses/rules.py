"""The fiscal rule that a shock implies, and the shocks that other rules would give.

With impact a and residual covariance Σ, the shock is `K' u`, where `K = Σ⁻¹ a / (a' Σ⁻¹ a)`.
Solved for the instrument f, that is a rule: `u_f = θ u_output + ... + shock / K_f`. So the
instrument reacts to output with the elasticity `θ = -K_output / K_f`, and the shock moves the
cyclically adjusted instrument by `1 / K_f` (Caldara and Kamps, 2017).
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import Undefined
from fiscalvar.responses.impulse import Shock, impulse_responses

_MATRIX = ("variable", "other_variable")


def has_covariance(posterior: xr.Dataset) -> bool:
    """Whether each draw has one covariance of the residuals."""
    dims = posterior.covariance.dims if "covariance" in posterior else ()
    return set(dims) == {"chain", "draw", *_MATRIX}


def has_rule(posterior: xr.Dataset, shock: Shock, instrument: str) -> bool:
    """Whether the shock is a combination of the residuals that moves the instrument at once."""
    return (
        not (shock.narrative or shock.delay)
        and shock.variable in (None, instrument)
        and "impact" in posterior
        and shock.name in posterior.impact.shock
        and instrument in posterior.impact["variable"]
        and (has_covariance(posterior) or "shock_weights" in posterior)
    )


def _weights(posterior: xr.Dataset, shock: Shock, instrument: str) -> xr.DataArray:
    """K (chain, draw, variable). A scheme with regimes states it, up to a factor."""
    if not has_rule(posterior, shock, instrument):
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


def output_slope(posterior: xr.Dataset, shock: Shock, instrument: str, output: str) -> xr.DataArray:
    """θ (chain, draw) between the variables as they enter the VAR, each with its `scale`."""
    weights = _weights(posterior, shock, instrument)
    return -weights.sel(variable=output, drop=True) / weights.sel(variable=instrument, drop=True)


def output_elasticity(
    sample: Sample, posterior: xr.Dataset, shock: Shock, instrument: str, output: str
) -> xr.DataArray:
    """θ (chain, draw): the instrument's move within the period when output rises by one."""
    slope = output_slope(posterior, shock, instrument, output)
    return (slope / _scale(sample, instrument, output) + 0.0).rename("output_elasticity")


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
