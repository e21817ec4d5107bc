"""The data that a PyMC model observes, with the period of each row where it has one.

Rows are dated by the labels of their dimension, by being as many as the periods, or by being the
values of a column of the data, which may have been centred and scaled.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fiscalvar.inference.graphs import INTERPRETED

_LEAST_ROWS = 3  # Fewer values could be found in a column by chance.


class Source(NamedTuple):
    """Observed values that are `shift + scale * column[rows]`."""

    column: str
    rows: np.ndarray
    shift: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Observation:
    """One observed variable of a model."""

    variable: Any
    values: np.ndarray
    axis: int | None  # along which its rows are independent; None if it has one joint density
    rows: np.ndarray | None  # each row's place among the periods; None if they have no dates
    labels: Sequence[str]  # of the rows, if they have no dates

    def by_row(self, array: np.ndarray, leading: int = 0) -> np.ndarray:
        """Its values, or its log densities after `leading` dimensions, as (..., rows, rest)."""
        if self.axis is None:
            return array.reshape(*array.shape[:leading], 1, -1)
        array = np.moveaxis(array, leading + self.axis, leading)
        return array.reshape(*array.shape[: leading + 1], -1)

    def sources(self, columns: Mapping[str, np.ndarray]) -> list[Source | None]:
        """For each of its own columns, the one among `columns` (T,) whose values it holds."""
        table = self.by_row(self.values).T
        if self.axis is None and self.values.ndim == 1:  # as of one normal over all periods
            table = self.values[None]
        return [_source(each, columns, self.rows) for each in table]


def observations(
    model: Any, periods: Sequence[str], columns: Mapping[str, np.ndarray] | None = None
) -> list[Observation]:
    """Each observed variable that has any data. `columns` (T,) are those of the source data."""
    found = [_observation(model, rv, periods, columns or {}) for rv in model.observed_RVs]
    return [each for each in found if each.values.size]


def _observation(
    model: Any, variable: Any, periods: Sequence[str], columns: Mapping[str, np.ndarray]
) -> Observation:
    values = np.asarray(model.rvs_to_values[variable].eval(mode=INTERPRETED), float)
    independent = values.ndim - (getattr(variable.owner.op, "ndim_supp", None) or 0)
    if not independent or not values.size:
        return Observation(variable, values, None, None, [variable.name])
    places = {period: i for i, period in enumerate(periods)}
    named = [dimension_labels(model, variable, axis) for axis in range(independent)]
    for axis, labels in enumerate(named):
        if labels and all(each in places for each in labels):
            return Observation(variable, values, axis, np.array([places[k] for k in labels]), ())
    for axis, labels in enumerate(named):
        if not labels and values.shape[axis] == len(periods):
            return Observation(variable, values, axis, np.arange(len(periods)), ())
    for each in values.reshape(len(values), -1).T:
        if source := _source(each, columns):
            return Observation(variable, values, 0, source.rows, ())
    labels = named[0] if len(set(named[0])) == len(values) else list(map(str, range(len(values))))
    return Observation(variable, values, 0, None, [f"{variable.name}[{k}]" for k in labels])


def dimension_labels(model: Any, variable: Any, axis: int) -> list[str]:
    """The labels along one axis of a model's variable, or none if it has none."""
    dims = model.named_vars_to_dims.get(variable.name) or ()
    labels = model.coords.get(dims[axis]) if axis < len(dims) else None
    return [] if labels is None else [str(each) for each in labels]


def _source(
    values: np.ndarray, columns: Mapping[str, np.ndarray], rows: np.ndarray | None = None
) -> Source | None:
    """The column that holds these values, in the given rows or in any. Exact copies come first."""
    if len(values) < _LEAST_ROWS:
        return None
    tried = [
        (name, at, column[at])
        for name, column in columns.items()
        for at in (_likely_rows(values, column) if rows is None else [rows])
        if len(at) == len(values) and np.isfinite(column[at]).all()
    ]
    for name, at, own in tried:
        if np.allclose(values, own, 1e-6, 0):
            return Source(name, at)
    for name, at, own in tried:
        if np.ptp(own) and np.ptp(values):
            scale = float(np.cov(own, values)[0, 1] / own.var(ddof=1))
            shift = float(values.mean() - scale * own.mean())
            if np.allclose(values, shift + scale * own, 0, 1e-6 * np.ptp(values)):
                return Source(name, at, shift, scale)
    return None


def _likely_rows(values: np.ndarray, column: np.ndarray) -> Iterator[np.ndarray]:
    """The periods that have a value, those that have an event, and the only ones that fit."""
    known = np.isfinite(column)
    yield np.flatnonzero(known)
    yield np.flatnonzero(known & (column != 0))
    earliest, latest = _in_turn(values, column), _in_turn(values[::-1], column[::-1])
    if np.array_equal(earliest, len(column) - 1 - latest[::-1]):
        yield earliest


def _in_turn(values: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The first rows at which the column has the values, one after another, while it has them."""
    rows: list[int] = []
    for row, entry in enumerate(column):
        if len(rows) < len(values) and abs(entry - values[len(rows)]) <= 1e-6 * abs(entry):
            rows.append(row)
    return np.array(rows, int)
