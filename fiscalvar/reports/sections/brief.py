"""The answer on one page: brief.html, and the opening of the report.

Every sentence is computed from the fits, and no name is shown as it is typed in a study file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.elasticities import by_elasticity
from fiscalvar.reports.charts.multipliers import by_scheme
from fiscalvar.reports.sections.blocks import Block, Item, Items, Lead, Listing, Section
from fiscalvar.reports.sections.caveats import caveats
from fiscalvar.reports.sections.reasons import reasons
from fiscalvar.reports.sections.scores import scorecards
from fiscalvar.reports.style.numbers import ends, interval, likely, number
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.comparison import Contest, contests
from fiscalvar.reports.summaries.elasticities import Rules
from fiscalvar.reports.summaries.estimates import Side
from fiscalvar.reports.summaries.quantity import band_of
from fiscalvar.reports.summaries.study import Measured

_CHANCES = "A 68% interval has about two chances in three of holding the truth."
_ELASTICITY = "elasticity (see below)"
_ROWS = 8  # that fit on the page
_BUILDING, _FADED, _LASTING = 0.5, 0.5, 0.75  # of the largest size that the policy has reached


def brief(study: Measured) -> list[Block]:
    """The first multiplier in full, with a line on any others."""
    found = contests(study, plain=True)
    scored = [Item(f"{sentence(k.title)}.", k.finding()) for k in scorecards(study) if k.scored]
    bills = [Section("The bills", [Items(scored[:3])])] if scored else []
    if not found:
        text = "This study has no multiplier, so its report gives the responses to shocks."
        lead: Sequence[Block] = bills or [Lead(text)]
        return [*lead, Section("What to keep in mind", [Items(caveats(study, None))])]
    contest, *others = found
    rules, shown = Rules(contest), _shown(contest)
    curved = bool(rules.source) and 2 * len(rules.elasticities) > len(contest.sides())
    if curved:
        figure = replace(
            by_elasticity(rules, shown), title="How the multiplier depends on the elasticity"
        )
    else:
        figure = replace(by_scheme(contest, shown), title="The estimates side by side")
    title, why = reasons(contest, rules)
    return [
        Lead(_question(contest), question=True),
        Lead(_answer(contest)),
        " ".join([*_meaning(contest), *_lasting(contest)]),
        " ".join([*_sureness(contest), *_others(others)]),
        _table(contest, rules, shown, curved),
        replace(figure, name="the-answer"),
        Section(title, why),
        *bills,
        Section("What to keep in mind", [Items(caveats(study, contest))]),
    ]


def _estimates(contest: Contest, quantity: str | None = None) -> dict[str, Side]:
    """The sides at the headline's horizon, but for any that is undefined there."""
    sides = {k: side.when(contest.clock.key) for k, side in contest.sides(quantity).items()}
    return {label: side for label, side in sides.items() if np.isfinite(side.band[2])}


def _shown(contest: Contest) -> list[str]:
    """The sides that there is room for: evenly spaced from the lowest to the highest."""
    sides = contest.sides()
    order = sorted(sides, key=lambda label: sides[label].at(contest.clock.key)[2])
    chosen = {order[i] for i in np.linspace(0, len(order) - 1, _ROWS).round().astype(int)}
    return [label for label in sides if label in chosen]


def _question(contest: Contest) -> str:
    return f"What does a {contest.policy} of one {contest.dollar} do to {contest.output}?"


def _answer(contest: Contest) -> str:
    bands = [side.band for side in _estimates(contest).values()]
    start = f"{sentence(contest.when())}, it changes {contest.output} by"
    legislated = _legislated(contest)
    dollars = contest.dollars + f" per {contest.dollar} of actual {contest.move}" * (
        bool(legislated) and not contest.per_series
    )
    if not bands:
        return f"{sentence(contest.when())} the change has not begun, so it has no multiplier yet."
    if len(bands) == 1:
        return (
            f"{start} an estimated {number(bands[0][2])} {dollars} ({likely(bands[0])})."
            f"{legislated}"
        )
    schemes = {side.scheme for side in contest.sides().values()}
    size = ends([band[2] for band in bands])
    where = "depending on" if " " in size else "whatever"
    between = f"between {size.replace(' to ', ' and ')}" if " " in size else size
    where += " the scheme" if len(schemes) > 1 else " the state of the economy"
    if pooled := contest.study.pooled.get((contest.spec, contest.quantity)):
        band = band_of(pooled.figures.isel(horizon=contest.clock.key, missing_dims="ignore"))
        return (
            f"{start} {number(band[2])} {dollars} ({likely(band)}), with the schemes "
            f"pooled by this study's weights. One by one they give {size}.{legislated}"
        )
    low, high = min(band[1] for band in bands), max(band[3] for band in bands)
    return (
        f"{start} {between} {dollars}, {where}. The 68% intervals around these estimates "
        f"reach from {number(low)} to {number(high)}.{legislated}"
    )


def _legislated(contest: Contest) -> str:
    """A sentence on the multiplier per legislated dollar, where that is not the headline."""
    spec = contest.spec
    if spec.kind != "horizon" or spec.adjusted:
        return ""
    if not (sides := _estimates(contest, "adjusted_multiplier")):
        return ""
    bands = [side.band for side in sides.values()]
    size = ends([band[2] for band in bands])
    size += f" ({likely(bands[0])})" if len(bands) == 1 else ""
    some = len(sides) < len(contest.sides())
    of = f" for {contest.words.some(side.scheme for side in sides.values())}" if some else ""
    return f" Per {contest.dollar} legislated it is {size}{of}."


def _meaning(contest: Contest) -> Iterator[str]:
    spec, clock, dollar = contest.spec, contest.clock, contest.dollar
    if spec.summed:
        rate = spec.discount * (spec.kind == "present_value")
        count = f"those {clock.key + 1} {clock.unit}s" if clock.key else f"that {clock.unit}"
        yield (
            f"This is the cumulative multiplier: all the extra {contest.output} in {count}, per "
            f"{dollar} of the whole {contest.policy} over the same time"
            f"{f', both discounted by {100 * rate:g}% a {clock.unit}' if rate else ''}."
        )
        return
    which = "that" if spec.kind != "average" else "an average"
    period = f"{contest.output} in {which} {clock.unit}"
    yield f"That is {period}, not a total, and is per {dollar} of {contest.per()}."
    before = f"as enacted, before any change in {contest.output} feeds back on {contest.instrument}"
    if spec.adjusted:
        yield f"Legislated means {before}."
    elif _legislated(contest):
        yield f"Legislated means {before}, and actual means after."


def _lasting(contest: Contest) -> Iterator[str]:
    """How long the change in the instrument itself lasts."""
    clock, key, left, building = contest.clock, contest.clock.key, [], []
    for side in contest.sides().values():
        if (cost := contest.cost(side)) is not None:
            path = cost.median(["chain", "draw"]).values[: key + 1]
            if path.max() > 0:
                left.append(path[key] / path.max())
                building.append(path[0] < _BUILDING * path.max())
    if not key:
        return
    subject = f"The {contest.move} itself"
    if not left:
        yield f"The study does not show how long the {contest.move} itself lasts."
        return
    typical, turned = np.median(left), sum(each < -0.005 for each in left)
    verdict = (
        "mostly fades" if typical < _FADED else "partly fades" if typical < _LASTING else "lasts"
    )
    if 2 * sum(building) > len(building):
        verdict = "builds up gradually" + ("" if verdict == "lasts" else f", and then {verdict}")
    shares = dict.fromkeys(f"{max(each, 0):.0%}" for each in (min(left), max(left)))
    text = f"it stands at {' to '.join(shares)} of its peak so far"
    beyond = f"the level of {contest.instrument} is {'higher' if contest.spec.cut else 'lower'}"
    beyond += " than without it"
    if turned == len(left):
        text = beyond
    elif turned:
        text = (
            f"at most {max(max(left), 0):.0%} of it is left, and in {turned} of the {len(left)} "
            f"estimates {beyond}"
        )
    text += ", whether by later policy or by feedback" * bool(turned)
    yield f"{subject} {verdict}: {clock.when(key)} {text}."


def _sureness(contest: Contest) -> Iterator[str]:
    bands = [side.band for side in _estimates(contest).values()]
    count = len(bands)
    above, below = sum(band[1] > 0 for band in bands), sum(band[3] < 0 for band in bands)
    found = {
        "lies above zero": above,
        "lies below zero": below,
        "includes zero": count - above - below,
    }
    if count > 1:
        every = "both" if count == 2 else f"all {count}"
        parts = [f"{words} for {every if n == count else n}" for words, n in found.items() if n]
        parts[0] += " estimates" if len(parts) == 1 else f" of the {count} estimates"
        actual = f"Per actual {contest.dollar} it" if _legislated(contest) else "It"
        yield f"{_CHANCES} {actual} {listed(parts)}."
    elif count:
        (band,) = bands
        yield (
            f"{_CHANCES} The 95% interval is "
            f"{number(band[0])} to {number(band[4])}, which "
            f"{'includes' if band[0] <= 0 <= band[4] else 'excludes'} zero."
        )
    study = contest.study
    having = {side.scheme for side in contest.sides().values()}
    if lacking := [name for name in study.fits if name not in having]:
        yield f"There is no such multiplier for {contest.words.some(lacking)}."
    if study.weights and (contest.spec, contest.quantity) not in study.pooled:
        yield "The schemes are not pooled, since one that has a weight gives no estimate."


def _others(others: list[Contest]) -> Iterator[str]:
    said = [
        f"{ends([side.band[2] for side in sides.values()])} {each.dollars} of {each.output} "
        f"{each.when()} for a {each.policy}"
        for each in others[:2]
        if (sides := _estimates(each))
    ]
    if others[2:]:
        said.append(f"{len(others) - 2} more")
    if said:
        yield f"The report has other multipliers: {listed(said)}."


def _table(contest: Contest, rules: Rules, labels: list[str], curved: bool) -> Listing:
    key, sides = contest.clock.key, contest.sides()
    columns = {rules.heading(k).lower(): (k, contest.sides(k)) for k in rules.quantities}
    if contest.per_series and not contest.spec.summed:
        columns = dict(
            zip([f"per {contest.dollar}", *list(columns)[1:]], columns.values(), strict=True)
        )
    columns[_ELASTICITY] = "output_elasticity", rules.elasticities if curved else {}
    rows, shown = [], pd.DataFrame({"scheme": labels})
    for heading, (quantity, each) in columns.items():
        if each:
            rows += [(each[k].name, quantity, *each[k].at(key)) for k in labels if k in each]
            fixed = heading == _ELASTICITY
            shown[heading] = [
                interval(each[k].at(key), fixed=fixed) if k in each else "" for k in labels
            ]
    weights = contest.study.weights
    if (contest.spec, contest.quantity) in contest.study.pooled:
        schemes = [side.scheme for side in sides.values()]
        shares = [weights.get(sides[k].scheme, 0) / schemes.count(sides[k].scheme) for k in labels]
        shown["weight"] = [f"{share:.0%}" for share in shares]
    note = ""
    if len(labels) < len(sides):
        note = (
            f"These are {len(labels)} of {len(sides)} estimates, the lowest and highest among them."
        )
    title = f"{sentence(contest.dollars)} of {contest.output} {contest.when()}, with 68% intervals"
    frame = pd.DataFrame(rows, columns=["scheme", "quantity", *QUANTILES])
    return Listing(
        title, frame, note, shown, pens=[sides[k].pen for k in labels], name="the-answer-in-numbers"
    )
