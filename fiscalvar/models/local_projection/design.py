"""From a sample to the outcomes and regressors of its projections, and back by simulation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import transform
from fiscalvar.errors import InputError, Undefined
from fiscalvar.models.local_projection.regressions import Regressions
from fiscalvar.models.state_paths import SimulatedState, state_rule

if TYPE_CHECKING:
    from fiscalvar.models.local_projection.scheme import LocalProjection


def build(scheme: LocalProjection, sample: Sample) -> Regressions:
    weights = {"": np.ones(len(sample.periods))}
    if scheme.state:
        transition = scheme.transition(sample)
        low = transition.weight(transition.observed)
        weights = {" in the low regime": low, " in the high regime": 1 - low}

    # Each control with the lag order from which it enters. Fixed terms are in every regression.
    controls = {name: (0, series.to_numpy(float)) for name, series in sample.fixed.items()}
    switching = {
        f"{name}.L{lag}": (lag, sample.values[name].shift(lag).to_numpy(float)[sample.lags :])
        for name in (sample.names if scheme.controls is None else scheme.controls)
        for lag in range(1, sample.lags + 1)
    }
    for column in scheme.shocks.values():
        for lag in range(1, scheme.shock_lags + 1):
            switching[f"{column} at lag {lag}"] = 0, sample.series(column, lag).to_numpy(float)
    if scheme.switches_constant(sample):
        switching["constant"] = controls.pop("constant")
    for name, (lag, values) in switching.items():
        controls |= {name + regime: (lag, values * each) for regime, each in weights.items()}

    shocks = {
        column + regime: sample.series(column).to_numpy(float) * each
        for column in scheme.shocks.values()
        for regime, each in weights.items()
    }
    return Regressions(
        np.stack([_outcome(scheme, sample, name) for name in sample.names], axis=-1),
        np.column_stack(list(shocks.values())),
        list(shocks),
        np.reshape([values for _, values in controls.values()], (-1, len(sample.periods))).T,
        list(controls),
        np.array([lag for lag, _ in controls.values()], int),
        scheme.var.lags if isinstance(scheme.var.lags, str) else None,
    )


def _outcome(scheme: LocalProjection, sample: Sample, name: str) -> np.ndarray:
    """(horizons, T): the change from t - 1 to t + h, or the value at t + h of a difference that
    is not summed."""
    variable, path = sample.variables[name], sample.values[name].to_numpy(float)
    before, divisor = slice(sample.lags - 1, -1), 1.0
    if name in scheme.shares:
        path = np.exp(sample.level(name).to_numpy() / 100)
        divisor = np.exp(sample.level(scheme.output).to_numpy()[before] / 100) / 100
    elif variable.cumulates:
        path = path.cumsum()
    ahead = np.arange(scheme.horizon + 1)[:, None] + np.arange(sample.lags, len(path))
    later = np.r_[path, np.full(scheme.horizon, np.nan)][ahead]
    if variable.difference and not variable.cumulates and name not in scheme.shares:
        return later
    return (later - path[before]) / divisor


def generate(
    scheme: LocalProjection,
    sample: Sample,
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Variables that are the sum of their responses to independent shocks, and a random walk.

    Shocks are resampled from the data's, or are standard normal. The walk's steps have the
    standard deviation `noise_sd`, or that of the data's changes, or one.
    """
    if scheme.shares:
        raise Undefined("projections with shares define no process: simulate without shares.")
    if scheme.state and state_rule(scheme.state, sample):
        raise Undefined("projections cannot simulate a state that is built from their variables.")
    coefficients, shape = parameters["coefficients"], scheme.shape(sample)
    if coefficients.shape[1:] != shape:
        raise InputError(
            f"coefficients must have the shape {shape}, for horizon, variable, shock and regime; "
            f"not {coefficients.shape[1:]}."
        )
    draws, periods, n = len(coefficients), len(sample.periods), len(sample.names)
    variables = [sample.variables[name] for name in sample.names]
    if len(sample.frame.columns):
        seen = np.column_stack([sample.series(column) for column in scheme.shocks.values()])
        shocks = rng.choice(seen[~np.isnan(seen).any(axis=1)], (draws, periods))
        series = [transform(name, sample.variables[name], sample.frame) for name in sample.names]
        pairs = zip(variables, series, strict=True)
        steps = np.array([(each if v.cumulates else each.diff()).std() for v, each in pairs])
    else:
        shocks, steps = rng.standard_normal((draws, periods, len(scheme.shocks))), np.ones(n)
    columns = dict(zip(scheme.shocks.values(), np.moveaxis(shocks, -1, 0), strict=True))
    weights = np.ones((periods, 1))
    if scheme.state:
        source = SimulatedState(scheme, scheme.state, sample, parameters)
        lagged, more = source.exogenous(rng)
        low = source.transition().weight(lagged)
        weights = np.column_stack([low, 1 - low])
        columns |= {name: np.tile(path, (draws, 1)) for name, path in more.items()}

    steps = parameters["noise_sd"].reshape(draws, 1, -1) if "noise_sd" in parameters else steps
    paths = (steps * rng.standard_normal((draws, periods, n))).cumsum(axis=1)
    for h in range(min(scheme.horizon + 1, periods)):
        effect = np.einsum("dnsr,dts,tr->dtn", coefficients[:, h], shocks, weights)
        paths[:, h:] += effect[:, : periods - h]
    initial = sample.values.to_numpy(float)[: sample.lags]
    summed = [each.cumulates for each in variables]
    paths = np.where(summed, np.diff(paths, axis=1, prepend=0), paths + initial[-1])
    return np.concatenate([np.broadcast_to(initial, (draws, *initial.shape)), paths], 1), columns
