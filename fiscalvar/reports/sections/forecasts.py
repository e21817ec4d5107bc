"""The report's section on the forecast: fan charts, their table, and the record out of sample."""

from collections.abc import Iterator, Mapping

import pandas as pd
import xarray as xr

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.forecasts import fan_charts
from fiscalvar.reports.sections.blocks import Block, Item, Items, Listing, Section
from fiscalvar.reports.style.numbers import interval, number, places
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.budget import FORECAST, POOLED, Answers
from fiscalvar.reports.summaries.quantity import Summary, band_of
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.forecast import Forecast


def forecast_section(study: StudySummary) -> Section:
    spec, answers = study.budget.forecast, study.budget.forecasts
    if spec is None:
        return Section("The forecast", [])
    blocks: list[Block] = [_assumptions(study, spec), *alerts(study, answers)]
    if answers.summaries:
        blocks += [*fan_charts(study), _table(study)]
    if any(answers.facts.values()):
        blocks.append(_needed(study))
    return Section("The forecast", [*blocks, *left_out(study, answers), *_records(study)])


def alerts(study: StudySummary, answers: Answers) -> list[Items]:
    items = [
        Item(study.words.schemes[name], str(flag), study.pens[name])
        for name, flags in answers.flags.items()
        for flag in flags
        if name in answers.summaries
    ]
    return [Items(items, alert=True)] if items else []


def left_out(study: StudySummary, answers: Answers) -> list[str]:
    sharing: dict[str, list[str]] = {}
    for name, reason in answers.left_out.items():
        sharing.setdefault(reason, []).append(name)
    return [f"Left out: {study.words.all(k)}. {sentence(why)}" for why, k in sharing.items()]


def _assumptions(study: StudySummary, spec: Forecast) -> str:
    text = "Each VAR runs on from the end of its sample. Trends go on, and dummies are zero."
    if spec.given:
        text += f" Paths are given for {listed(map(study.words.variable, spec.given))}."
    if spec.shocks:
        text += f" Shocks to {listed(spec.shocks)} alone deliver them, each as a surprise."
    if spec.noise:
        return f"{text} The bands hold the doubt about the parameters, and the shocks to come."
    return f"{text} The bands hold only the doubt about the parameters, and no shocks to come."


def _table(study: StudySummary) -> Listing:
    answers, rows, shown = study.budget.forecasts, [], []
    summaries: Mapping[str, Summary] = answers.across(FORECAST)
    if answers.pooled:
        summaries = {POOLED: answers.pooled[FORECAST], **summaries}
    count = next(iter(summaries.values())).draws.sizes["period"]
    picked = sorted({1, *(min(each * study.clock.year, count) for each in (1, 2)), count})
    for name, summary in summaries.items():
        figures: xr.Dataset = summary.figures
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


def _needed(study: StudySummary) -> Listing:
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


def _records(study: StudySummary) -> Iterator[Listing]:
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
