"""The report's section on the forecast: fan charts, their table, and the record out of sample."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.files.periods import per_year
from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports import plots
from fiscalvar.reports.blocks import Block, Item, Items, Listing, Section
from fiscalvar.reports.budget import POOLED, Answers, outline
from fiscalvar.reports.charts import GREY, Chart, Mark, Panel, Pen, span
from fiscalvar.reports.measured import Measured
from fiscalvar.reports.measures import Measure
from fiscalvar.reports.sides import band_of, interval
from fiscalvar.reports.tables import decimals, number
from fiscalvar.reports.wording import listed, sentence
from fiscalvar.responses.forecast import Forecast

_KEY = ("forecast", "")


def forecast_section(study: Measured) -> Section:
    spec, answers = study.budget.forecast, study.budget.forecasts
    if spec is None:
        return Section("The forecast", [])
    blocks: list[Block] = [_assumptions(study, spec), *alerts(study, answers)]
    if answers.measures:
        blocks += [*fan_charts(study), _table(study)]
    if any(answers.facts.values()):
        blocks.append(_needed(study))
    return Section("The forecast", [*blocks, *left_out(study, answers), *_records(study)])


def alerts(study: Measured, answers: Answers) -> list[Items]:
    items = [
        Item(study.words.schemes[name], str(flag), study.pens[name])
        for name, flags in answers.flags.items()
        for flag in flags
        if name in answers.measures
    ]
    return [Items(items, alert=True)] if items else []


def left_out(study: Measured, answers: Answers) -> list[str]:
    sharing: dict[str, list[str]] = {}
    for name, reason in answers.left_out.items():
        sharing.setdefault(reason, []).append(name)
    return [f"Left out: {study.words.all(k)}. {sentence(why)}" for why, k in sharing.items()]


def pooling(study: Measured, answers: Answers) -> str:
    """A sentence on the weights of the pool, if there is one."""
    weights = answers.weights
    if not answers.pooled:
        return ""
    if len(weights) == len(answers.measures) and np.ptp(list(weights.values())) < 1e-12:
        return "The pool gives each scheme the same weight, which is a judgement and no estimate."
    shares = listed(f"{study.words.schemes[k]} {each:.0%}" for k, each in weights.items())
    return f"The pool's weights are {shares}."


def _assumptions(study: Measured, spec: Forecast) -> str:
    text = "Each VAR runs on from the end of its sample. Trends go on, and dummies are zero."
    if spec.given:
        text += f" Paths are given for {listed(map(study.words.variable, spec.given))}."
    if spec.shocks:
        text += f" Shocks to {listed(spec.shocks)} alone deliver them, each as a surprise."
    if spec.noise:
        return f"{text} The bands hold the doubt about the parameters, and the shocks to come."
    return f"{text} The bands hold only the doubt about the parameters, and no shocks to come."


def fan_charts(study: Measured) -> Iterator[Chart]:
    """One for each group of schemes that forecast the same variables from the same date."""
    answers, words, spec = study.budget.forecasts, study.words, study.budget.forecast
    groups: dict[object, dict[str, Measure]] = {}
    for name, measure in answers.across(_KEY).items():
        groups.setdefault(outline(measure.draws), {})[name] = measure
    for group in groups.values():
        fit, first = study.fits[next(iter(group))], next(iter(group.values())).draws
        future = fit.scheme.future(fit.sample, spec or Forecast())
        pooled = answers.pooled.get(_KEY) if set(answers.weights) <= set(group) else None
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
        note = plots.BOTH if len(fans) == 1 else plots.INNER
        if pooled:
            legend |= {POOLED: Pen(GREY)}
            note = f"The bands hold 68% and 95% of the pool. {pooling(study, answers)}"
        title = f"Forecast from {first.period.values[0]}"
        title += f": {words.all(group)}" if len(groups) > 1 else ""
        yield Chart(title, panels, legend, f"The dark line is the data. {note}", tall=True)


def fan(
    title: str,
    history: pd.Series,
    bands: Sequence[plots.Band],
    medians: Sequence[tuple[np.ndarray, Pen]] = (),
) -> Panel:
    """The end of a series, named for its unit, and bands (5, period) that open from there."""
    count, year = bands[0][0].shape[1], per_year(history.index)
    past = history.dropna().iloc[-max(count, 3 * year, 8) :]
    x, last = plots.places(pd.period_range(past.index[-1], periods=count + 1)), past.iloc[-1]
    opened = [(np.column_stack([np.full(5, last), band]), pen) for band, pen in bands]
    lines = [Mark("line", x, np.r_[last, path], pen, 1.4) for path, pen in medians]
    lines.append(Mark("line", plots.places(past.index), past.to_numpy(float)))
    shown = [band if len(bands) == 1 else band[1:4] for band, _ in opened]
    inner = span(past, *(band[1:4] for band, _ in opened), pad=0.6)  # Tails must not flatten it.
    ylim = span(past, *(np.clip(band, *inner) for band in shown))
    panel = plots.bands(title, x, opened, ("", str(history.name)), lines=lines, ylim=ylim)
    xlim = span(plots.places(past.index), x, pad=0)
    return Panel(title, panel.marks, "", panel.ylabel, xlim, ylim, whole_x=True)


def _table(study: Measured) -> Listing:
    answers, rows, shown = study.budget.forecasts, [], []
    measures: Mapping[str, Measure] = answers.across(_KEY)
    if answers.pooled:
        measures = {POOLED: answers.pooled[_KEY], **measures}
    count = next(iter(measures.values())).draws.sizes["period"]
    picked = sorted({1, *(min(each * study.clock.year, count) for each in (1, 2)), count})
    for name, measure in measures.items():
        figures: xr.Dataset = measure.figures
        for variable in figures["variable"].values:
            band, dates = band_of(figures.sel(variable=variable)), figures.period.values
            rows += [(name, variable, str(date), *band[:, i]) for i, date in enumerate(dates)]
            cells = {
                str(dates[h - 1]): interval(band[:, h - 1], places(band[2]), fixed=True)
                for h in picked
            }
            labels = study.words.variable(variable), study.words.schemes.get(name, name)
            shown.append(dict(zip(("variable", "scheme"), labels, strict=True)) | cells)
    frame = pd.DataFrame(rows, columns=["scheme", "variable", "period", *QUANTILES])
    display = pd.DataFrame(shown).fillna("")
    order = display.groupby("variable", sort=False).ngroup().argsort(kind="stable")
    note = "In the units of the source columns, with 68% intervals."
    return Listing("The forecast by period", frame, note, display.iloc[order])


def places(values: np.ndarray) -> int:
    """Decimals for about four significant digits of the largest value."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return 0 if largest >= 1000 else 1 if largest >= 20 else max(2, decimals(values))


def _needed(study: Measured) -> Listing:
    facts = study.budget.forecasts.facts
    frame = pd.DataFrame([{"scheme": name, **each} for name, each in facts.items() if each])
    shown = {
        "scheme": frame.scheme.map(study.words.schemes),
        "usual size": frame.shock_size.map(number),
        "largest": frame.largest_shock.map(number),
        "chance of larger ones": frame.chance.map("{:.0%}".format),
    }
    note = (
        "The least shocks that meet the given paths, in standard deviations: an ordinary future "
        "has a usual size near 1. The chance is that of a future drawn from the model."
    )
    return Listing("How unusual the given paths are", frame, note, pd.DataFrame(shown))


def _records(study: Measured) -> Iterator[Listing]:
    records = study.budget.records
    for names, record in records.items():
        own = record.xs("VAR", level="model")
        shown = {
            "forecasts": own.forecasts,
            "error": own.rmse,
            "over an autoregression's": own.rmse / record.rmse.xs("autoregression", level="model"),
            "over a random walk's": own.ratio,
            "inside 68%": own.in_68.map("{:.0%}".format),
            "inside 95%": own.in_95.map("{:.0%}".format),
        }
        display = pd.DataFrame(shown).rename(index=study.words.variable, level="variable")
        yield Listing(
            f"The record since {study.budget.record_from}"
            + (f": {study.words.all(names)}" if len(records) > 1 else ""),
            record.reset_index(),
            "Plain forecasts of the reduced form, each from the data before it. The error is the "
            "root mean square, in percent for a log. A ratio above 1 means that the simpler model "
            "did better. The data are today's, revised since, which flatters every model.",
            display.reset_index().rename(columns={"horizon": f"{study.clock.unit}s ahead"}),
        )
