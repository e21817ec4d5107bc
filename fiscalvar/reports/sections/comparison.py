"""The report's second section: the schemes side by side."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.elasticities import by_elasticity
from fiscalvar.reports.charts.multipliers import by_horizon, distributions, overlaps
from fiscalvar.reports.sections.blocks import Block, Listing, Section
from fiscalvar.reports.sections.overview import overview
from fiscalvar.reports.sections.responses import compared_responses
from fiscalvar.reports.style.numbers import interval, number
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.comparison import Contest
from fiscalvar.reports.summaries.elasticities import Rules
from fiscalvar.reports.summaries.study import Measured
from fiscalvar.responses.conversion import ImpactWarning


def side_by_side(study: Measured, contests: Sequence[Contest]) -> list[Block]:
    blocks: list[Block]
    if not contests:
        blocks = list(compared_responses(study))
    elif len(contests) == 1:
        blocks = [Section("In detail", list(_blocks(contests[0])))]
    else:
        blocks = [Section(f"The {each.name} in detail", list(_blocks(each))) for each in contests]
    return [*overview(study, contests), *blocks]


def _blocks(contest: Contest) -> Iterator[Block]:
    spec, clock = contest.spec, contest.clock
    yield estimates_table(contest, (0, 1, 2, 5), ("present_value",) * bool(spec.discount))
    yield _definitions(contest)
    if (rules := Rules(contest)).source:
        yield from (by_elasticity(rules), elasticity_table(rules))
    if contest.sides("multiplier"):
        yield by_horizon(contest, "multiplier")
    if contest.sides("cumulative_multiplier") and clock.horizon:
        yield by_horizon(contest, "cumulative_multiplier")
        if spec.discount:
            yield by_horizon(contest, "present_value_multiplier")
    yield distributions(contest)
    if len(contest.sides()) < 2:
        return
    for horizon in contest.horizons:
        frame, shown = pairwise_table(contest, horizon)
        note = "The area that two distributions share: 1 if they are the same, 0 if disjoint."
        title = f"Overlap of the {contest.full_name} {contest.when(horizon)}"
        yield Listing(title, frame, note, shown, shaded=True)
    frame, shown = pairwise_table(contest, clock.key, "p_first_greater")
    note = "The probability that the row's multiplier exceeds the column's."
    title = f"Which {contest.full_name} is larger {contest.when()}"
    yield Listing(title, frame, note, shown, shaded=True)
    if clock.horizon and "horizon" in contest.pairwise.dims:
        yield overlaps(contest)


def _definitions(contest: Contest) -> str:
    spec, clock = contest.spec, contest.clock
    first, last = spec.window or (0, clock.horizon)
    text = (
        f"The multiplier is the change in {contest.output} at a horizon, per {contest.dollar} of "
        f"{contest.per('multiplier')}. "
        f"The peak is each draw's largest multiplier in {clock.unit}s {first} "
        f"to {last}, so it tends to lie above the highest point of the median path."
    )
    if contest.sides("cumulative_multiplier"):
        text += (
            f" The cumulative multiplier divides the summed change in {contest.output} by that in "
            f"{contest.instrument}, both from {clock.unit} 0 on."
        )
        if spec.discount:
            text += f" Its present value discounts both by {100 * spec.discount:g}% a {clock.unit}."
    return text


def estimates_table(
    contest: Contest, years: tuple[int, ...], more: tuple[str, ...] = ()
) -> Listing:
    """The multiplier after so many years, its peak, its cumulative form, and `more` forms.

    The kind that leads comes first.
    """
    clock, key = contest.clock, contest.clock.key
    forms: dict[str, tuple[str, int | None]] = {
        "peak": ("peak", None),
        "trough": ("trough", None),
    }
    columns: dict[str, tuple[str, int | None]] = {
        clock.when(h): ("multiplier", h) for h in clock.years(*years)
    }
    for form in ("peak", "cumulative", *more, contest.spec.kind):
        words, horizon = forms.get(form, (f"{form.replace('_', ' ')}, {clock.span(key)}", key))
        if form != "horizon":
            columns[words] = (f"{form}_multiplier", horizon)
    order = sorted(columns, key=lambda heading: columns[heading][0] != contest.quantity)
    labels = pd.Index(list(contest.sides() | contest.sides("multiplier")), name="scheme")
    rows, shown = [], pd.DataFrame(index=labels)
    for heading in order:
        quantity, horizon = columns[heading]
        if sides := contest.sides(quantity):
            rows += [(s.name, quantity, horizon, *s.at(horizon)) for s in sides.values()]
            shown[heading] = [interval(sides[k].at(horizon)) if k in sides else "" for k in labels]
    frame = pd.DataFrame(rows, columns=["scheme", "quantity", "horizon", *QUANTILES])
    note = f"{sentence(contest.unit)} of {contest.per()}, with 68% intervals."
    if contest.spec.summed and contest.sides("multiplier"):
        per = contest.per("multiplier")
        note += f" Single {clock.unit}s and the peak are per {contest.dollar} of {per}."
        if doubtful := contest.raised(ImpactWarning):
            note += f" For {contest.words.some(doubtful)} that says little of the policy's size."
    note += f" {contest.caution}" if contest.reversed else ""
    frame = frame.astype({"horizon": "Int64"})
    return Listing(f"Estimates of the {contest.name}", frame, note, shown.reset_index())


def pairwise_table(
    contest: Contest, horizon: int, what: str = "overlap"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A comparison of each pair: with the sides' names as headings, and with their numbers."""
    sides = contest.sides()
    names = [side.name for side in sides.values()]
    values = np.where(np.eye(len(names), dtype=bool), np.nan, contest.compared(horizon)[what])
    named = pd.DataFrame(values, columns=names)
    named.insert(0, "scheme", names, allow_duplicates=True)
    shown = pd.DataFrame({f"({j + 1})": map(number, values[:, j]) for j in range(len(names))})
    shown.insert(0, "scheme", [f"({i}) {label}" for i, label in enumerate(sides, 1)])
    return named, shown


def elasticity_table(rules: Rules) -> Listing:
    contest, rows = rules.contest, []
    shown = pd.DataFrame(
        {"elasticity": [interval(s.band, fixed=True) for s in rules.elasticities.values()]}
    )
    shown.index = pd.Index(list(rules.elasticities), name="scheme")
    for quantity, (*_, places) in rules.curves.items():
        found = {
            rules.heading(quantity).lower(): {k: p.multiplier.band[2] for k, p in places.items()},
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
    still = contest.words.variable(rules.still or "")
    held = f" but {still}, which the shock does not move on impact" if rules.still else ""
    source = contest.words.schemes[str(rules.source)]
    note = (
        f"{sentence(contest.unit)}, {contest.when()}. The curve is read at each scheme's "
        f"median elasticity. It takes the mean reduced form of {source}, "
        f"and a rule that reacts to no other variable{held}."
    )
    return Listing(
        f"The {contest.name} and the curve",
        pd.DataFrame(rows, columns=columns),
        note,
        shown.reset_index(),
    )
