"""Fan charts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.reports.charts.chart import Chart, Mark, Panel
from fiscalvar.reports.charts.panels import BOTH, INNER, Band, band_panel, positions
from fiscalvar.reports.style.axes import span
from fiscalvar.reports.style.pens import GREY, Pen
from fiscalvar.reports.style.wording import listed
from fiscalvar.reports.summaries.budget import FORECAST, POOLED, Answers, outline
from fiscalvar.reports.summaries.quantity import Summary, band_of
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.forecast import Forecast


def pooling(study: StudySummary, answers: Answers) -> str:
    """A sentence on the weights of the pool, if there is one."""
    weights = answers.weights
    if not answers.pooled:
        return ""
    if len(weights) == len(answers.summaries) and np.ptp(list(weights.values())) < 1e-12:
        return "The pool gives each scheme the same weight, which is a judgement and no estimate."
    shares = listed(f"{study.words.schemes[k]} {each:.0%}" for k, each in weights.items())
    return f"The pool's weights are {shares}."


def fan_charts(study: StudySummary) -> Iterator[Chart]:
    """One for each group of schemes that forecast the same variables from the same date."""
    answers, words, spec = study.budget.forecasts, study.words, study.budget.forecast
    groups: dict[object, dict[str, Summary]] = {}
    for name, summary in answers.across(FORECAST).items():
        groups.setdefault(outline(summary.draws), {})[name] = summary
    for group in groups.values():
        fit, first = study.fits[next(iter(group))], next(iter(group.values())).draws
        future = fit.scheme.future(fit.sample, spec or Forecast())
        pooled = answers.pooled.get(FORECAST) if set(answers.weights) <= set(group) else None
        fans = [(pooled, Pen(GREY))] if pooled else [(v, study.pens[k]) for k, v in group.items()]
        panels = []
        for name in fit.sample.names:
            medians = [
                (each.figures.estimate.sel(variable=name).values, study.pens[scheme])
                for scheme, each in group.items()
                if pooled
            ]
            bands = [(band_of(each.figures.sel(variable=name)), pen) for each, pen in fans]
            history = future.history(name).rename(f"in the units of {future.unit(name)}")
            panels.append(fan(words.variable(name), history, bands, medians))
        legend = {words.schemes[name]: study.pens[name] for name in group if len(group) > 1}
        note = BOTH if len(fans) == 1 else INNER
        if pooled:
            legend |= {POOLED: Pen(GREY)}
            note = f"The bands hold 68% and 95% of the pool. {pooling(study, answers)}"
        title = f"Forecast from {first.period.values[0]}"
        title += f": {words.all(group)}" if len(groups) > 1 else ""
        yield Chart(title, panels, legend, f"The dark line is the data. {note}", tall=True)


def fan(
    title: str,
    history: pd.Series,
    bands: Sequence[Band],
    medians: Sequence[tuple[np.ndarray, Pen]] = (),
) -> Panel:
    """The end of a series, named for its unit, and bands (5, period) that open from there."""
    count, year = bands[0][0].shape[1], per_year(history.index)
    past = history.dropna().iloc[-max(count, 3 * year, 8) :]
    x, last = positions(pd.period_range(past.index[-1], periods=count + 1)), past.iloc[-1]
    opened = [(np.column_stack([np.full(5, last), band]), pen) for band, pen in bands]
    lines = [Mark("line", x, np.r_[last, path], pen, 1.4) for path, pen in medians]
    lines.append(Mark("line", positions(past.index), past.to_numpy(float)))
    shown = [band if len(bands) == 1 else band[1:4] for band, _ in opened]
    inner = span(past, *(band[1:4] for band, _ in opened), pad=0.6)  # Tails must not flatten it.
    ylim = span(past, *(np.clip(band, *inner) for band in shown))
    panel = band_panel(title, x, opened, ("", str(history.name)), lines=lines, ylim=ylim)
    xlim = span(positions(past.index), x, pad=0)
    return Panel(title, panel.marks, "", panel.ylabel, xlim, ylim, whole_x=True)
