"""Plots in one call: the report's own charts, of a fit or a dict of fits, drawn by Matplotlib."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from fiscalvar._limits import check_horizon
from fiscalvar._spec import require
from fiscalvar.errors import InputError
from fiscalvar.fit.comparison import common_shock
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.elasticities import by_elasticity
from fiscalvar.reports.charts.figures import draw, draw_on, listed_axes
from fiscalvar.reports.charts.forecasts import fan_charts
from fiscalvar.reports.charts.multipliers import by_horizon, by_scheme, distributions, overlaps
from fiscalvar.reports.charts.responses import response_cells, response_chart
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.elasticities import ElasticityCurve
from fiscalvar.reports.summaries.multiplier import headline
from fiscalvar.reports.summaries.questions import Questions, unfitted
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import ImpactWarning, Multiplier
from fiscalvar.responses.derived import Derived
from fiscalvar.responses.forecast import Forecast
from fiscalvar.responses.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_HORIZON = 20


def plot_responses(
    fits: Fit | Mapping[str, Fit],
    shock: str | Scenario | None = None,
    variables: str | Sequence[str] | None = None,
    *,
    horizon: int | None = None,
    size: Literal["sd", "unit"] | None = None,
    derived: Mapping[str, Derived] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Responses with their bands: a panel for each variable, and a colour for each fit and state.

    `shock` may be left out when the fits have just one in common, and a single fit then shows all
    of its shocks. `size` is "sd", the default, or "unit", as in `Fit.irf`; a scenario has its own.
    `horizon` is 20, or the last of a local projection. `ax` holds one axes for each panel.
    """
    named = _named(fits)
    scenarios = [shock] if isinstance(shock, Scenario) else []
    if scenarios and size:
        raise InputError("a scenario's paths give its size: leave out size.")
    require("size", size or "sd", ("sd", "unit"))
    if shock is None and len(named) == 1:
        shocks = next(iter(named.values())).shocks
    else:
        chosen = shock or common_shock(named.values(), 'plot_responses(fits, "tax")')
        shocks = [chosen if isinstance(chosen, str) else chosen.name]
    study = _summarised(named, horizon, scenarios=scenarios, derived=derived or {})
    _warn(study, None)
    quantity = "response_unit" if scenarios or size == "unit" else "response_sd"
    for name, summaries in study.summaries.items():
        found = summaries.responses.get(quantity)
        if lacking := set(shocks) - set(found.draws.shock.values if found else ()):
            raise InputError(
                f"{name!r} has no {'unit ' * (size == 'unit')}response to {min(lacking)!r}. "
                f"Its shocks are {', '.join(summaries.fit.shocks)}."
            )
    cells, charts = response_cells(study, study.fits, quantity), []
    for each in shocks:
        wanted = _chosen(variables, list(cells[each]))
        shown = {name: cells[each][name] for name in wanted}
        charts.append(response_chart(study, each, shown, "scenario" if scenarios else size or "sd"))
    tails = [f", after the {each} shock" for each in shocks]
    return _drawn(_joined(charts, "Responses to each shock", tails), ax)


def plot_multipliers(
    fits: Fit | Mapping[str, Fit],
    instrument: str | Multiplier | None = None,
    output: str | None = None,
    *,
    horizon: int | None = None,
    at: int | Sequence[int] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    **keys: Any,
) -> Figure:
    """A multiplier by horizon, with a panel for each fit and state, or all on one `ax`.

    With `at`, and for a peak or trough, the estimates and intervals stand side by side, with a
    panel for each horizon of `at`. `keys` are those of `Multiplier`, such as `cut` and `kind`.
    `instrument` may be left out when the fits have just one shock in common.
    """
    comparison = _comparison(fits, instrument, output, horizon, at, keys)
    if comparison.at or comparison.spec.kind in ("peak", "trough"):
        return _drawn(by_scheme(comparison), ax)
    return _drawn(by_horizon(comparison, comparison.quantity, together=_single(ax)), ax)


def plot_overlap(
    fits: Fit | Mapping[str, Fit],
    instrument: str | Multiplier | None = None,
    output: str | None = None,
    *,
    horizon: int | None = None,
    at: int | Sequence[int] | Literal["all"] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    **keys: Any,
) -> Figure:
    """The distributions of a multiplier laid over each other, with the area that they share.

    There is a panel for each horizon of `at`: by default the report's two, or on one `ax` its
    headline. With `at="all"` each pair's overlap is drawn by horizon. The other arguments are
    those of `plot_multipliers`.
    """
    every = isinstance(at, str) and at == "all"
    comparison = _comparison(fits, instrument, output, horizon, None if every else at, keys)
    if every:
        if len(comparison.estimates()) < 2 or "horizon" not in comparison.pairwise.dims:
            raise InputError('at="all" takes two fits or states, and a multiplier by horizon.')
        return _drawn(overlaps(comparison), ax)
    if at is None and _single(ax):
        comparison = replace(comparison, at=(comparison.clock.key,))
    return _drawn(distributions(comparison), ax)


def plot_elasticity(
    fits: Fit | Mapping[str, Fit],
    instrument: str | Multiplier | None = None,
    output: str | None = None,
    *,
    horizon: int | None = None,
    at: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    **keys: Any,
) -> Figure:
    """A multiplier as a curve in the output elasticity of the instrument, with each fit on it.

    The multiplier is that at the horizon `at`, by default two years. One panel is per dollar of
    the actual change and one per dollar legislated; a single `ax` takes the one that `adjusted`
    names. The other arguments are those of `plot_multipliers`.
    """
    comparison = _comparison(fits, instrument, output, horizon, at, keys)
    if len(comparison.at) > 1:
        raise InputError("the curve is drawn at one horizon, as in at=8.")
    if not (rules := ElasticityCurve(comparison)).source:
        raise InputError(
            f"no fit gives a curve for {comparison.spec.instrument!r}: that needs a linear VAR, "
            "and the instrument's own unannounced shock to its residuals."
        )
    chart = by_elasticity(rules)
    if absent := [
        estimate.scheme for k, estimate in comparison.estimates().items() if k not in chart.legend
    ]:
        names = comparison.words.some(absent)
        chart = replace(chart, note=f"{chart.note} No elasticity is implied by {names}.")
    return _drawn(replace(chart, panels=chart.panels[:1]) if _single(ax) else chart, ax)


def plot_forecast(
    fits: Fit | Mapping[str, Fit],
    periods: int | Forecast = 12,
    variables: str | Sequence[str] | None = None,
    *,
    pool: Mapping[str, float] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    **keys: Any,
) -> Figure:
    """A fan chart for each variable, after the last of the data, in the source columns' units.

    `keys` are those of `Forecast`: `given`, `shocks` and `noise`. Several fits show their medians
    within the bands of their mixture, whose weights are `pool`, or else equal.
    """
    named = _named(fits)
    spec = (periods if isinstance(periods, Forecast) else Forecast(periods)).replace(**keys)
    study = _summarised(named, 0, forecast=spec, pool=pool)
    answers = study.budget.forecasts
    for name, reason in answers.left_out.items():
        raise InputError(f"{name}: {reason}")
    known = dict.fromkeys(name for fit in named.values() for name in fit.sample.names)
    titles = [study.words.variable(name) for name in _chosen(variables, list(known))]
    for name, flags in answers.flags.items():
        for flag in flags:
            warnings.warn(f"{name}: {flag}", type(flag), stacklevel=2)
    charts = [
        replace(chart, panels=[p for title in titles for p in chart.panels if p.title == title])
        for chart in fan_charts(study)
    ]
    return _drawn(_joined(charts, "Forecasts", [f". {chart.title}" for chart in charts]), ax)


def _joined(charts: Sequence[Chart], title: str, tails: Sequence[str]) -> Chart:
    """Several charts as one. The title of each panel gains the tail of its chart."""
    if len(charts) == 1:
        return charts[0]
    panels = [
        replace(panel, title=panel.title + tail)
        for chart, tail in zip(charts, tails, strict=True)
        for panel in chart.panels
    ]
    legend = {name: pen for chart in charts for name, pen in chart.legend.items()}
    note = " ".join(dict.fromkeys(chart.note for chart in charts))
    return replace(charts[0], title=title, panels=panels, legend=legend, note=note)


def _named(fits: Fit | Mapping[str, Fit]) -> Mapping[str, Fit]:
    if isinstance(fits, Fit):
        return {fits.scheme.title: fits}
    if not (isinstance(fits, Mapping) and fits and all(isinstance(f, Fit) for f in fits.values())):
        raise InputError('give a fit, or fits by name, as in {"proxy": a, "signs": b}.')
    return {str(name): fit for name, fit in fits.items()}


def _chosen(variables: str | Sequence[str] | None, known: list[str]) -> list[str]:
    wanted = [variables] if isinstance(variables, str) else list(variables or known)
    for name in wanted:
        require("variable", name, known)
    return wanted


def _summarised(
    fits: Mapping[str, Fit], horizon: int | None, reach: int = 0, **requests: Any
) -> StudySummary:
    if horizon is None:
        ends = [fit.scheme.horizon for fit in fits.values() if hasattr(fit.scheme, "horizon")]
        horizon = min([max(_HORIZON, reach), *ends])
    check_horizon(horizon)
    asked = Questions(horizon=horizon, **requests).checked(unfitted(fits))
    return StudySummary.of(fits, asked, {}, {}).by_name()


def _warn(study: StudySummary, spec: Multiplier | None) -> None:
    """Raise what `Fit.irf` or `Fit.multiplier` would have. A report lists these instead."""
    for name, summaries in study.summaries.items():
        for text, flag in {str(each): each for each in summaries.raised[spec]}.items():
            if not (spec and spec.summed and isinstance(flag, ImpactWarning)):
                warnings.warn(f"{name}: {text}", type(flag), stacklevel=3 + bool(spec))


def _comparison(
    fits: Fit | Mapping[str, Fit],
    instrument: str | Multiplier | None,
    output: str | None,
    horizon: int | None,
    at: Any,
    keys: Mapping[str, Any],
) -> Comparison:
    named = _named(fits)
    given = instrument or common_shock(named.values(), 'plot_multipliers(fits, "tax")')
    spec = given if isinstance(given, Multiplier) else Multiplier(given)
    spec = spec.replace(**keys, **({} if output is None else {"output": output}))
    horizons = () if at is None else tuple(at) if hasattr(at, "__iter__") else (at,)
    if not all(isinstance(each, Integral) for each in horizons):
        raise InputError(f"at must be a horizon or a list of horizons, not {at!r}.")
    if horizons and spec.kind in ("peak", "trough"):
        raise InputError(f"a {spec.kind} has no horizon: give window in place of at.")
    study = _summarised(named, horizon, max(horizons, default=0), multipliers=[spec])
    (spec,) = study.multipliers
    if outside := [each for each in horizons if not 0 <= each <= study.horizon]:
        raise InputError(f"at={outside[0]} is outside the horizons 0 to {study.horizon}.")
    for name in named:
        if name not in study.across(spec, headline(spec)):
            for reason in study.summaries[name].lacking.values():
                raise InputError(f"scheme {name!r}: {reason}")
            raise InputError(
                f"{name!r} lacks the shock or the variables of this multiplier: leave it out."
            )
    _warn(study, spec)
    return Comparison(study, spec, tuple(map(int, horizons)))


def _single(ax: Axes | Sequence[Axes] | None) -> bool:
    return ax is not None and len(listed_axes(ax)) == 1


def _drawn(chart: Chart, ax: Axes | Sequence[Axes] | None) -> Figure:
    if ax is not None:
        return draw_on(chart, listed_axes(ax))
    from matplotlib import pyplot  # so that a notebook, and `pyplot.show`, know of the figure

    return draw(chart, pyplot.figure)
