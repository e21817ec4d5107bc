"""Simulated columns that a scheme's statement observes and its `generate` does not give.

The statement is built on the simulated series, with stand-ins for those columns. What it observes
of them is then drawn, given the parameters and all else that it observes. The stand-ins say only
which periods have a value, and which have an event: those of the fit's data, or else all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from fiscalvar.data.sample import Sample
from fiscalvar.errors import Undefined
from fiscalvar.fit.observations import Observation, dimension_labels, observations
from fiscalvar.fit.shortcut import stated
from fiscalvar.inference import graphs

Columns = dict[str, np.ndarray]


def stated_columns(
    scheme: Any,
    sample: Sample,
    data: pd.DataFrame,
    names: Sequence[str],
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> Columns:
    """Those of the columns `names` (T,) that can be drawn, at one draw (1, ...) of the parameters.

    `sample` holds the simulated variables, and `data` their source columns.
    """
    seed, periods = int(rng.integers(2**62)), sample.periods
    stand_ins = {name: _stand_in(sample, name, rng) for name in names}

    def drawn(columns: Columns) -> Columns:
        whole = {
            k: pd.Series(v, periods).reindex(data.index, fill_value=0.0) for k, v in columns.items()
        }
        return _drawn(scheme, replace(sample, frame=data.assign(**whole)), names, parameters, seed)

    # A draw that moves with the stand-ins, as with a column's own lags, is not the model's.
    first, again = drawn(stand_ins), drawn({k: _shuffled(v, rng) for k, v in stand_ins.items()})
    return {
        name: each
        for name, each in first.items()
        if name in again and np.allclose(each, again[name], 1e-6, equal_nan=True)
    }


def _stand_in(sample: Sample, name: str, rng: np.random.Generator) -> np.ndarray:
    """The fit's column (T,), repeated if the simulation is longer, or else any numbers."""
    if name not in sample.frame:
        return rng.uniform(0.25, 0.75, len(sample.periods))
    seen = sample.frame[name].loc[sample.periods[0] :].to_numpy(float)
    return np.resize(seen, len(sample.periods))


def _shuffled(column: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    events, column = np.nan_to_num(column) != 0, column.copy()
    column[events] = rng.permutation(column[events])
    return column


def _drawn(
    scheme: Any, sample: Sample, names: Sequence[str], given: Mapping[str, np.ndarray], seed: int
) -> Columns:
    model, periods = stated(scheme, sample), list(sample.periods.astype(str))
    columns = {name: sample.series(name).to_numpy(float) for name in names}
    seen = observations(model, periods, columns)
    sources = {each: found for each in seen if any(found := each.sources(columns))}
    if not sources:
        return {}
    wanted, others = [each.variable for each in sources], [k for k in seen if k not in sources]
    known = _known(scheme, model, wanted, others, given, periods)
    outputs = graph_replace(wanted, known, strict=False)
    draws = graphs.forward(outputs, np.random.default_rng(seed), 1)

    result: Columns = {}
    for (observation, found), (draw,) in zip(sources.items(), draws, strict=True):
        table = draw[None] if draw.ndim == 1 else observation.by_row(draw).T
        for source, values in zip(found, table, strict=True):
            if source:
                quiet = np.where(columns[source.column] == 0, 0.0, np.nan)
                column = result.setdefault(source.column, quiet)
                column[source.rows] = (values - source.shift) / source.scale
    return result


def _known(
    scheme: Any,
    model: Any,
    wanted: Sequence[Any],
    others: Sequence[Observation],
    given: Mapping[str, np.ndarray],
    periods: Sequence[str],
) -> dict[Any, Any]:
    """A constant for each variable that the wanted ones depend on, but for latent paths, which are
    drawn anew. A derived quantity, such as `impact`, may stand for the parameters behind it."""
    known = {each.variable: each.values for each in others}
    paths = [rv for rv in model.free_RVs if set(dimension_labels(model, rv, 0)) & set(periods)]
    free = [rv for rv in model.free_RVs if rv not in paths]
    lacking = {rv for rv in free if rv.name not in given}
    derived = [
        each
        for each in model.deterministics
        if each.name in given and lacking.intersection(ancestors([each], known))
    ]
    parameters = [*derived, *(rv for rv in free if rv not in lacking)]
    reached = set(ancestors(wanted, [*known, *parameters]))
    for rv in model.free_RVs:
        if rv in reached and rv in lacking:
            raise Undefined(f"it needs the parameter {rv.name!r}.")
        if rv in reached and rv in paths and rv.name in scheme.var.error_distribution.dims:
            raise Undefined(
                f"it depends on {rv.name!r}, which the series have drawn for themselves."
            )
    known |= {each: given[each.name][0] for each in parameters if each in reached}
    return {each: _constant(each, value) for each, value in known.items()}


def _constant(variable: Any, value: np.ndarray) -> Any:
    value = np.asarray(value, variable.dtype)
    if value.size == 1:
        value = value.reshape([1] * variable.ndim)
    try:
        return variable.type.filter_variable(variable.type.make_constant(value))
    except TypeError:
        raise Undefined(f"{variable.name!r} cannot have the shape {value.shape}.") from None
