"""Warnings about a panel's projections as a whole."""

from collections.abc import Iterator

import numpy as np

from fiscalvar.data.units.measures import odd_units
from fiscalvar.errors import DataWarning, FiscalvarWarning, UnitsWarning
from fiscalvar.models.evidence.events import FEW_EVENTS
from fiscalvar.models.panel.projection_design import PanelDesign
from fiscalvar.models.panel.projection_sandwich import FEW_CLUSTERS, PanelSandwich, shared_variance
from fiscalvar.models.projections.design import shifted
from fiscalvar.models.projections.options import ProjectionOptions

_OTHER_UNITS = 25  # times the median country's size, or that much below it
_SHARED = 2.0  # the factor on the variance from which shocks that countries share matter
_PERSISTENT, _CLEAR = 0.3, 3.0  # a correlation with an omitted lag, and its standard errors


def flags(
    options: ProjectionOptions, design: PanelDesign, sandwich: PanelSandwich, partial: bool
) -> Iterator[FiscalvarWarning]:
    yield from _unused_keys(options, sandwich, partial)
    yield from _gaps(design)
    for name, values in design.history.values.items():
        yield from _other_units(design, name, np.diff(values))
    happened = {}
    for place, column in enumerate(options.series.values()):
        series = np.where(design.rows, design.history.narrative(column), 0)
        happened[column] = series != 0
        if (count := happened[column].sum()) < FEW_EVENTS:
            yield DataWarning(f"{column!r} has only {count} events in all the countries.")
        if not options.instrumented:
            yield from odd_units(column, series[happened[column]])
        yield from _other_units(design, column, series)
        own = sandwich.surprises[0, 0].reshape(*series.shape, len(options.series), -1)[:, :, place]
        yield from _persistence(column, own.sum(axis=-1), options.shock_lags)
    if design.transition:
        yield from design.transition.flags({k: v[design.with_state] for k, v in happened.items()})
    if sandwich.clustered and not partial:
        yield from _clusters(design, sandwich)


def _unused_keys(
    options: ProjectionOptions, sandwich: PanelSandwich, partial: bool
) -> Iterator[FiscalvarWarning]:
    given = {"covariance": options.covariance != "hc3", "bandwidth": options.bandwidth is not None}
    if partial and (keys := [key for key, chosen in given.items() if chosen]):
        yield FiscalvarWarning(
            f"Partial pooling makes no use of {' or '.join(keys)}: it weighs the countries by the "
            'residuals of all periods. For that sandwich, set pooling = "complete".'
        )
    elif not partial and sandwich.clustered and given["bandwidth"]:
        yield FiscalvarWarning('bandwidth does nothing with covariance = "cluster".')


def _gaps(design: PanelDesign) -> Iterator[DataWarning]:
    history = design.history
    now = [values for (_, lag), values in history.series.items() if not lag]
    known = ~np.isnan([*history.values.values(), *now]).any(axis=0)
    holes = ~known & (known.cumsum(axis=1) > 0) & (known[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    places = np.flatnonzero(holes.any(axis=1))
    if len(places):
        named = [f"{design.countries[c]} ({design.periods[holes[c].argmax()]})" for c in places[:8]]
        more = f" and {len(places) - 8} more" * (len(places) > 8)
        yield DataWarning(
            f"The data have gaps, here with the first period of each: {', '.join(named)}{more}. "
            "A row that would read a missing value is left out."
        )


def _other_units(design: PanelDesign, name: str, moves: np.ndarray) -> Iterator[UnitsWarning]:
    """A warning for the countries whose `moves` (C, T) are of another order than the others'."""
    sizes = np.nan_to_num(np.abs(moves))
    means = sizes.sum(axis=1) / np.maximum((sizes > 0).sum(axis=1), 1)
    if not means.any():
        return
    ratios = np.where(means > 0, means / np.median(means[means > 0]), 1)
    if len(odd := np.flatnonzero(np.abs(np.log(ratios)) > np.log(_OTHER_UNITS))):
        named = ", ".join(f"{design.countries[c]} ({ratios[c]:.2g} times)" for c in odd[:8])
        yield UnitsWarning(
            f"{name!r} moves far more or less than in the median country in {named}. Pooling "
            "takes every country's to be in the same units: use logs, or percent of output."
        )


def _persistence(column: str, surprises: np.ndarray, shock_lags: int) -> Iterator[DataWarning]:
    products = surprises * np.nan_to_num(shifted(surprises, shock_lags + 1))
    correlation = products.sum() / (surprises**2).sum()
    if abs(correlation) > _PERSISTENT and abs(products.sum()) > _CLEAR * np.linalg.norm(products):
        yield DataWarning(
            f"{column!r} is serially correlated ({correlation:.2f} at lag {shock_lags + 1}, given "
            "the controls), so the effects of its earlier values count as this period's. Set "
            f"shock_lags = {shock_lags + 2} or more."
        )


def _clusters(design: PanelDesign, sandwich: PanelSandwich) -> Iterator[DataWarning]:
    if sandwich.clusters < FEW_CLUSTERS:
        yield DataWarning(
            f"Only {sandwich.clusters} countries have events, too few to measure a covariance by "
            'country: the bands may be far too narrow. Set covariance = "driscoll_kraay".'
        )
    if (factor := shared_variance(sandwich.surprises, sandwich.residuals).max()) > _SHARED:
        mend = "" if design.time_effects else "time_effects = true, or "
        yield DataWarning(
            "The countries' shocks and errors move together, which a covariance by country "
            f"ignores: some bands should be about {factor**0.5:.1f} times as wide. Set {mend}"
            'covariance = "driscoll_kraay".'
        )
