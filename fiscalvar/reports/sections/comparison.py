"""The report's second section: the schemes side by side."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.elasticities import by_elasticity
from fiscalvar.reports.charts.multipliers import by_horizon
from fiscalvar.reports.sections.blocks import Block, Listing, Section
from fiscalvar.reports.sections.overview import distrust, grave, overview
from fiscalvar.reports.sections.reasons import reasons
from fiscalvar.reports.sections.responses import compared_responses, impact_table
from fiscalvar.reports.sections.sentences import share
from fiscalvar.reports.style.numbers import interval, number
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.elasticities import ElasticityCurve
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import ImpactWarning


def side_by_side(study: StudySummary, comparisons: Sequence[Comparison]) -> list[Block]:
    blocks: list[Block] = [*grave(study)]
    for position, each in enumerate(comparisons):
        rules = ElasticityCurve(each)
        own: list[Block] = [*overview(each)]
        if position == 0:
            own.append(_definitions_table(each, rules))
        title, why = reasons(each, rules)
        own.append(Section(title, [*why, *([by_elasticity(rules)] if rules.source else [])]))
        own.append(Section("In detail", list(_blocks(each, rules)), folded=True))
        blocks += own if len(comparisons) == 1 else [Section(f"The {each.name}", own)]
    if not comparisons:
        blocks += [impact_table(study), *compared_responses(study)]
    return [*blocks, Section("What to distrust", list(distrust(study)))]


def _definitions_table(comparison: Comparison, rules: ElasticityCurve) -> Listing:
    """The headline per actual and per legislated dollar, with each scheme's elasticity."""
    key, estimates = comparison.clock.key, comparison.estimates()
    columns = {rules.heading(k): (k, comparison.estimates(k)) for k in rules.quantities}
    if comparison.per_series and not comparison.spec.summed:
        headings = [f"per {comparison.dollar}", *list(columns)[1:]]
        columns = dict(zip(headings, columns.values(), strict=True))
    columns["elasticity"] = "output_elasticity", rules.elasticities
    rows, shown = [], pd.DataFrame({"scheme": list(estimates)})
    for heading, (quantity, each) in columns.items():
        if each:
            rows += [(each[k].name, quantity, *each[k].at(key)) for k in estimates if k in each]
            fixed = heading == "elasticity"
            shown[heading] = [
                interval(each[k].at(key), fixed=fixed) if k in each else "" for k in estimates
            ]
    if weights := comparison.study.pool_weights.get(comparison.asked):
        schemes = [each.scheme for each in estimates.values()]
        shown["weight"] = [f"{weights.get(k, 0) / schemes.count(k):.0%}" for k in schemes]
    note = ""
    if len(rules.quantities) > 1:
        note = (
            f"Legislated means as enacted, before the economy's response feeds back on "
            f"{comparison.instrument}, and actual means after. Files call legislated “adjusted”."
        )
    return Listing(
        f"{sentence(comparison.dollars)} of {comparison.output} {comparison.when()}, with 68% "
        "intervals",
        pd.DataFrame(rows, columns=["scheme", "quantity", *QUANTILES]),
        note,
        shown,
        pens=[each.pen for each in estimates.values()],
        name="the-answer-in-numbers",
    )


def _blocks(comparison: Comparison, rules: ElasticityCurve) -> Iterator[Block]:
    spec, clock = comparison.spec, comparison.clock
    yield estimates_table(comparison, (0, 1, 2, 5), ("present_value",) * bool(spec.discount))
    yield _definitions(comparison)
    if rules.source:
        yield elasticity_table(rules)
    if comparison.estimates("multiplier"):
        yield by_horizon(comparison, "multiplier")
    if comparison.estimates("cumulative_multiplier") and clock.horizon:
        yield by_horizon(comparison, "cumulative_multiplier")
        if spec.discount:
            yield by_horizon(comparison, "present_value_multiplier")


def _definitions(comparison: Comparison) -> str:
    spec, clock = comparison.spec, comparison.clock
    first, last = spec.window or (0, clock.horizon)
    text = (
        f"The multiplier is the change in {comparison.output} at a horizon, per "
        f"{comparison.dollar} of {comparison.per('multiplier')}. "
        f"The peak is each draw's largest multiplier in {clock.unit}s {first} "
        f"to {last}, so it tends to lie above the highest point of the median path."
    )
    if comparison.estimates("cumulative_multiplier"):
        text += (
            f" The cumulative multiplier divides the summed change in {comparison.output} by that "
            f"in {comparison.instrument}, both from {clock.unit} 0 on."
        )
        if spec.discount:
            text += f" Its present value discounts both by {100 * spec.discount:g}% a {clock.unit}."
    return text


def estimates_table(
    comparison: Comparison, years: tuple[int, ...], more: tuple[str, ...] = ()
) -> Listing:
    """The multiplier after so many years, its peak, its cumulative form, and `more` forms.

    The kind that leads comes first.
    """
    clock, key = comparison.clock, comparison.clock.key
    forms: dict[str, tuple[str, int | None]] = {
        "peak": ("peak", None),
        "trough": ("trough", None),
    }
    columns: dict[str, tuple[str, int | None]] = {
        clock.when(h): ("multiplier", h) for h in clock.years(*years)
    }
    for form in ("peak", "cumulative", *more, comparison.spec.kind):
        words, horizon = forms.get(form, (f"{form.replace('_', ' ')}, {clock.span(key)}", key))
        if form != "horizon":
            columns[words] = (f"{form}_multiplier", horizon)
    order = sorted(columns, key=lambda heading: columns[heading][0] != comparison.quantity)
    labels = pd.Index(
        list(comparison.estimates() | comparison.estimates("multiplier")), name="scheme"
    )
    rows, shown = [], pd.DataFrame(index=labels)
    for heading in order:
        quantity, horizon = columns[heading]
        if estimates := comparison.estimates(quantity):
            rows += [(s.name, quantity, horizon, *s.at(horizon)) for s in estimates.values()]
            shown[heading] = [
                interval(estimates[k].at(horizon)) if k in estimates else "" for k in labels
            ]
    frame = pd.DataFrame(rows, columns=["scheme", "quantity", "horizon", *QUANTILES])
    note = f"{sentence(comparison.unit)} of {comparison.per()}, with 68% intervals."
    if comparison.spec.summed and comparison.estimates("multiplier"):
        per = comparison.per("multiplier")
        note += f" Single {clock.unit}s and the peak are per {comparison.dollar} of {per}."
        if doubtful := comparison.raised(ImpactWarning):
            note += f" For {comparison.words.some(doubtful)} that says little of the policy's size."
    note += f" {share(comparison, comparison.schemes)}"
    note += f" {comparison.caution}" if comparison.reversed else ""
    frame = frame.astype({"horizon": "Int64"})
    return Listing(f"Estimates of the {comparison.name}", frame, note, shown.reset_index())


def elasticity_table(rules: ElasticityCurve) -> Listing:
    comparison, rows = rules.comparison, []
    shown = pd.DataFrame(
        {"elasticity": [interval(s.band, fixed=True) for s in rules.elasticities.values()]}
    )
    shown.index = pd.Index(list(rules.elasticities), name="scheme")
    for quantity, (*_, places) in rules.curves.items():
        found = {
            rules.heading(quantity): {k: p.multiplier.band[2] for k, p in places.items()},
            "curve": {k: p.curve for k, p in places.items()},
            "remainder": {k: p.remainder for k, p in places.items()},
        }
        for heading, values in found.items():
            column = [number(values.get(label, np.nan)) for label in shown.index]
            shown.insert(shown.shape[1], heading, column, allow_duplicates=True)
        rows += [
            (p.rule.name, quantity, p.rule.band[2], p.multiplier.band[2], p.curve, p.remainder)
            for p in places.values()
        ]
    columns = ["scheme", "quantity", "elasticity", "estimate", "curve", "remainder"]
    still = comparison.words.variable(rules.still or "")
    held = f" but {still}, which the shock does not move on impact" if rules.still else ""
    source = comparison.words.schemes[str(rules.source)]
    note = (
        f"{sentence(comparison.unit)}, {comparison.when()}. The curve is read at each scheme's "
        f"median elasticity. It takes the mean reduced form of {source}, "
        f"and a rule that reacts to no other variable{held}."
    )
    return Listing(
        f"The {comparison.name} and the curve",
        pd.DataFrame(rows, columns=columns),
        note,
        shown.reset_index(),
    )
