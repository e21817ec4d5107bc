"""How far the classical proxy estimate can be trusted: weak proxies, single events, timing."""

from statistics import NormalDist

import numpy as np
import xarray as xr

from fiscalvar._limits import check_size
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError, Undefined
from fiscalvar.inference.bootstrap import least_squares, original
from fiscalvar.models.instrumented import selector
from fiscalvar.models.proxy.classical import informative, instrument_weights
from fiscalvar.models.proxy.proxy_sample import ProxySample
from fiscalvar.responses.impulse import cumulate, impulse_responses, rescale
from fiscalvar.responses.recursion import lag_block, propagate


def _check(evidence: ProxySample, horizon: int, draws: int) -> None:
    sample = evidence.sample
    if horizon < 0 or draws < 1:
        raise InputError("horizon must be 0 or more, and draws 1 or more.")
    if len(sample.periods) <= len(sample.regressors) + len(sample.names):
        raise Undefined("there are too few periods for least squares.")
    size = {"variables": len(sample.names), "lags": sample.lags, "shocks": len(evidence.shocks)}
    check_size(**size, draws=draws, horizon=horizon)


def _summed(sample: Sample) -> list[str]:
    return [name for name, variable in sample.variables.items() if variable.cumulates]


def _unit_responses(
    evidence: ProxySample, proxies: np.ndarray, horizon: int, dim: str
) -> xr.DataArray:
    """Least-squares unit responses for each of several versions (dim, T, p) of the proxies."""
    sample = evidence.sample
    fitted = original(sample)
    coords = {"variable": sample.names, "shock": [shock.name for shock in evidence.shocks]}
    chosen = selector(sample, list(evidence.proxies))
    weights = instrument_weights(fitted.residuals, fitted.covariance, proxies, chosen)
    impact = evidence.identify(fitted.covariance, weights)["impact"]
    responses = impulse_responses(
        xr.DataArray(fitted.coefficients[0], dims=("regressor", "variable")),
        xr.DataArray(impact, coords, (dim, "variable", "shock")),
        sample.lags,
        horizon,
    )
    unit = rescale(responses, evidence.shocks, "unit")
    return cumulate(unit, _summed(sample)).transpose(dim, ...).rename("response")


def without_each_event(evidence: ProxySample, horizon: int) -> xr.DataArray:
    sample = evidence.sample
    events = evidence.events
    dates = np.flatnonzero(events.occurred)
    _check(evidence, horizon, len(dates))
    kept = (np.arange(len(sample.periods)) != dates[:, None])[..., None]
    proxies, counted = events.filled * kept, events.counted & kept
    if evidence.options.demean:
        proxies -= counted * proxies.sum(1, keepdims=True) / counted.sum(1, keepdims=True)
    usable = informative(proxies)
    responses = _unit_responses(evidence, proxies[usable], horizon, "event")
    labels = sample.periods[dates].astype(str).to_numpy(str)
    return responses.assign_coords(event=labels[usable]).reindex(event=labels)


def mistimed(
    evidence: ProxySample, horizon: int, share: float, draws: int, seed: int
) -> xr.DataArray:
    sample = evidence.sample
    if not 0 <= share <= 1:
        raise InputError(f"share must be from 0 to 1, not {share}.")
    _check(evidence, horizon, draws)
    events, rng = evidence.events, np.random.default_rng(seed)
    dates = np.flatnonzero(events.occurred)
    moves = rng.choice([-1, 0, 1], (draws, len(dates)), p=[share / 2, 1 - share, share / 2])
    proxies = np.zeros((draws, *events.values.shape))
    places = np.arange(draws)[:, None], np.clip(dates + moves, 0, len(sample.periods) - 1)
    np.add.at(proxies, places, events.filled[dates])
    return _unit_responses(evidence, proxies, horizon, "draw")


def anderson_rubin(evidence: ProxySample, horizon: int, level: float) -> xr.Dataset:
    """The sets of Montiel Olea, Stock and Watson (2021), robust to heteroskedasticity.

    A unit response is `a / b`, with `a = C_h E[u m]` and `b = E[u_1 m]`. The set holds each λ
    for which `a - λ b` is insignificant, its variance taken from each period's influence.
    """
    sample = evidence.sample
    if len(evidence.events.names) > 1:
        raise Undefined("Anderson-Rubin sets need exactly one proxy.")
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {level}.")
    _check(evidence, horizon, len(sample.periods))
    x, n, lags = sample.x, len(sample.names), sample.lags
    proxy = evidence.events.filled
    coefficients, residuals = least_squares(x, sample.y)
    scores = residuals * least_squares(x, proxy)[1] / len(x)
    lagged, moments = lag_block(coefficients, lags), scores.sum(axis=0)
    path = propagate(lagged, moments[None, :, None], horizon + 1)[..., 0]

    # A period moves B by `pinv(X)_t u_t'`, which feeds the lags of the path back into it.
    padded = np.vstack([np.zeros((lags, n)), path])
    stacked = np.array([padded[h : h + lags][::-1].ravel() for h in range(horizon + 1)])
    inputs = (stacked @ np.linalg.pinv(x, rcond=1e-13)[: n * lags])[:, None, :] * residuals.T
    inputs[0] += (scores - moments / len(x)).T
    influence = propagate(lagged, inputs)
    own = sample.names.index(next(iter(evidence.proxies)))
    below, its_influence = moments[own], influence[0, own].copy()
    summed = np.isin(sample.names, _summed(sample))
    path[:, summed], influence[:, summed] = (
        path[:, summed].cumsum(0),
        influence[:, summed].cumsum(0),
    )

    critical = NormalDist().inv_cdf((1 + level) / 2) ** 2
    square = below**2 - critical * its_influence @ its_influence
    cross = path * below - critical * influence @ its_influence
    room = cross**2 - square * (path**2 - critical * (influence**2).sum(axis=-1))
    half = np.sqrt(np.maximum(room, 0)) / abs(square)
    ends = np.array([cross / square - half, cross / square + half])
    if square > 0:
        bounds, gap = ends, np.full_like(ends, np.nan)
    else:
        bounds = np.multiply.outer([-np.inf, np.inf], np.ones_like(path))
        gap = np.where(room > 0, ends, np.nan)
    bounds[:, 0, own], gap[:, 0, own] = 1, np.nan
    names = ("estimate", "lower", "upper", "gap_lower", "gap_upper")
    values = dict(zip(names, [path / below, *bounds, *gap], strict=True))
    coords = {"horizon": np.arange(horizon + 1), "variable": sample.names}
    return xr.Dataset({name: (tuple(coords), each) for name, each in values.items()}, coords)
