"""Data in which projections have given coefficients."""

from collections.abc import Mapping

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import transform
from fiscalvar.errors import InputError, Undefined
from fiscalvar.models.projections.options import ProjectionOptions
from fiscalvar.models.state_paths import SimulatedState, state_rule


def generate(
    options: ProjectionOptions,
    sample: Sample,
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Variables that are the sum of their responses to independent shocks, and a random walk.

    Shocks are resampled from the data's, or are standard normal. The walk's steps have the
    standard deviation `noise_sd`, or that of the data's changes, or one.
    """
    if options.recursive:
        raise Undefined("projections on a recursive shock define no process to simulate.")
    if options.shares:
        raise Undefined("projections with shares define no process: simulate without shares.")
    if options.state and state_rule(options.state, sample):
        raise Undefined("projections cannot simulate a state that is built from their variables.")
    coefficients = parameters["coefficients"]
    shape = tuple(map(len, options.coords(sample).values()))
    if coefficients.shape[1:] != shape:
        raise InputError(
            f"coefficients must have the shape {shape}, for horizon, variable, shock and regime; "
            f"not {coefficients.shape[1:]}."
        )
    draws, periods, n = len(coefficients), len(sample.periods), len(sample.names)
    variables = [sample.variables[name] for name in sample.names]
    if len(sample.frame.columns):
        seen = np.column_stack([sample.series(column) for column in options.series.values()])
        shocks = rng.choice(seen[~np.isnan(seen).any(axis=1)], (draws, periods))
        series = [transform(name, sample.variables[name], sample.frame) for name in sample.names]
        pairs = zip(variables, series, strict=True)
        steps = np.array([(each if v.cumulates else each.diff()).std() for v, each in pairs])
    else:
        shocks, steps = rng.standard_normal((draws, periods, len(options.shocks))), np.ones(n)
    columns = dict(zip(options.series.values(), np.moveaxis(shocks, -1, 0), strict=True))
    weights = np.ones((periods, 1))
    if options.state:
        source = SimulatedState(options, options.state, sample, parameters)
        lagged, more = source.exogenous(rng)
        low = source.transition().weight(lagged)
        weights = np.column_stack([low, 1 - low])
        columns |= {name: np.tile(path, (draws, 1)) for name, path in more.items()}

    steps = parameters["noise_sd"].reshape(draws, 1, -1) if "noise_sd" in parameters else steps
    paths = (steps * rng.standard_normal((draws, periods, n))).cumsum(axis=1)
    for h in range(min(options.horizon + 1, periods)):
        effect = np.einsum("dnsr,dts,tr->dtn", coefficients[:, h], shocks, weights)
        paths[:, h:] += effect[:, : periods - h]
    initial = sample.values.to_numpy(float)[: sample.lags]
    summed = [each.cumulates for each in variables]
    paths = np.where(summed, np.diff(paths, axis=1, prepend=0), paths + initial[-1])
    return np.concatenate([np.broadcast_to(initial, (draws, *initial.shape)), paths], 1), columns
