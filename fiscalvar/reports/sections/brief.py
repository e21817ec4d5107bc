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
from fiscalvar.reports.summaries.comparison import Comparison, comparisons
from fiscalvar.reports.summaries.elasticities import ElasticityCurve
from fiscalvar.reports.summaries.estimates import Estimate
from fiscalvar.reports.summaries.quantity import band_of
from fiscalvar.reports.summaries.study import StudySummary

_CHANCES = "A 68% interval has about two chances in three of holding the truth."
_ELASTICITY = "elasticity (see below)"
_ROWS = 8  # that fit on the page
_BUILDING, _FADED, _LASTING = 0.5, 0.5, 0.75  # of the largest size that the policy has reached


def brief(study: StudySummary) -> list[Block]:
    """The first multiplier in full, with a line on any others."""
    found = comparisons(study)
    scored = [Item(f"{sentence(k.title)}.", k.finding()) for k in scorecards(study) if k.scored]
    bills = [Section("The bills", [Items(scored[:3])])] if scored else []
    if not found:
        text = "This study has no multiplier, so its report gives the responses to shocks."
        lead: Sequence[Block] = bills or [Lead(text)]
        return [*lead, Section("What to keep in mind", [Items(caveats(study, None))])]
    comparison, *others = found
    rules, shown = ElasticityCurve(comparison), _shown(comparison)
    curved = bool(rules.source) and 2 * len(rules.elasticities) > len(comparison.estimates())
    if curved:
        figure = replace(
            by_elasticity(rules, shown), title="How the multiplier depends on the elasticity"
        )
    else:
        figure = replace(by_scheme(comparison, shown), title="The estimates side by side")
    title, why = reasons(comparison, rules)
    return [
        Lead(_question(comparison), question=True),
        Lead(_answer(comparison)),
        " ".join([*_meaning(comparison), *_lasting(comparison)]),
        " ".join([*_sureness(comparison), *_others(others)]),
        _table(comparison, rules, shown, curved),
        replace(figure, name="the-answer"),
        Section(title, why),
        *bills,
        Section("What to keep in mind", [Items(caveats(study, comparison))]),
    ]


def _estimates(comparison: Comparison, quantity: str | None = None) -> dict[str, Estimate]:
    """The estimates at the headline's horizon, but for any that is undefined there."""
    estimates = {
        k: estimate.when(comparison.clock.key)
        for k, estimate in comparison.estimates(quantity).items()
    }
    return {
        label: estimate for label, estimate in estimates.items() if np.isfinite(estimate.band[2])
    }


def _shown(comparison: Comparison) -> list[str]:
    """The estimates that there is room for: evenly spaced from the lowest to the highest."""
    estimates = comparison.estimates()
    order = sorted(estimates, key=lambda label: estimates[label].at(comparison.clock.key)[2])
    chosen = {order[i] for i in np.linspace(0, len(order) - 1, _ROWS).round().astype(int)}
    return [label for label in estimates if label in chosen]


def _question(comparison: Comparison) -> str:
    return f"What does a {comparison.policy} of one {comparison.dollar} do to {comparison.output}?"


def _answer(comparison: Comparison) -> str:
    bands = [estimate.band for estimate in _estimates(comparison).values()]
    start = f"{sentence(comparison.when())}, it changes {comparison.output} by"
    legislated = _legislated(comparison)
    dollars = comparison.dollars + f" per {comparison.dollar} of actual {comparison.move}" * (
        bool(legislated) and not comparison.per_series
    )
    if not bands:
        return (
            f"{sentence(comparison.when())} the change has not begun, so it has no multiplier yet."
        )
    if len(bands) == 1:
        return (
            f"{start} an estimated {number(bands[0][2])} {dollars} ({likely(bands[0])})."
            f"{legislated}"
        )
    schemes = {estimate.scheme for estimate in comparison.estimates().values()}
    size = ends([band[2] for band in bands])
    where = "depending on" if " " in size else "whatever"
    between = f"between {size.replace(' to ', ' and ')}" if " " in size else size
    where += " the scheme" if len(schemes) > 1 else " the state of the economy"
    if pooled := comparison.study.pooled.get((comparison.spec, comparison.quantity)):
        band = band_of(pooled.figures.isel(horizon=comparison.clock.key, missing_dims="ignore"))
        return (
            f"{start} {number(band[2])} {dollars} ({likely(band)}), with the schemes "
            f"pooled by this study's weights. One by one they give {size}.{legislated}"
        )
    low, high = min(band[1] for band in bands), max(band[3] for band in bands)
    return (
        f"{start} {between} {dollars}, {where}. The 68% intervals around these estimates "
        f"reach from {number(low)} to {number(high)}.{legislated}"
    )


def _legislated(comparison: Comparison) -> str:
    """A sentence on the multiplier per legislated dollar, where that is not the headline."""
    spec = comparison.spec
    if spec.kind != "horizon" or spec.adjusted:
        return ""
    if not (estimates := _estimates(comparison, "adjusted_multiplier")):
        return ""
    bands = [estimate.band for estimate in estimates.values()]
    size = ends([band[2] for band in bands])
    size += f" ({likely(bands[0])})" if len(bands) == 1 else ""
    some = len(estimates) < len(comparison.estimates())
    of = (
        f" for {comparison.words.some(estimate.scheme for estimate in estimates.values())}"
        if some
        else ""
    )
    return f" Per {comparison.dollar} legislated it is {size}{of}."


def _meaning(comparison: Comparison) -> Iterator[str]:
    spec, clock, dollar = comparison.spec, comparison.clock, comparison.dollar
    if spec.summed:
        rate = spec.discount * (spec.kind == "present_value")
        count = f"those {clock.key + 1} {clock.unit}s" if clock.key else f"that {clock.unit}"
        yield (
            f"This is the cumulative multiplier: all the extra {comparison.output} in {count}, per "
            f"{dollar} of the whole {comparison.policy} over the same time"
            f"{f', both discounted by {100 * rate:g}% a {clock.unit}' if rate else ''}."
        )
        return
    which = "that" if spec.kind != "average" else "an average"
    period = f"{comparison.output} in {which} {clock.unit}"
    yield f"That is {period}, not a total, and is per {dollar} of {comparison.per()}."
    before = (
        f"as enacted, before any change in {comparison.output} feeds back on "
        f"{comparison.instrument}"
    )
    if spec.adjusted:
        yield f"Legislated means {before}."
    elif _legislated(comparison):
        yield f"Legislated means {before}, and actual means after."


def _lasting(comparison: Comparison) -> Iterator[str]:
    """How long the change in the instrument itself lasts."""
    clock, key, left, building = comparison.clock, comparison.clock.key, [], []
    for estimate in comparison.estimates().values():
        if (cost := comparison.cost(estimate)) is not None:
            path = cost.median(["chain", "draw"]).values[: key + 1]
            if path.max() > 0:
                left.append(path[key] / path.max())
                building.append(path[0] < _BUILDING * path.max())
    if not key:
        return
    subject = f"The {comparison.move} itself"
    if not left:
        yield f"The study does not show how long the {comparison.move} itself lasts."
        return
    typical, turned = np.median(left), sum(each < -0.005 for each in left)
    verdict = (
        "mostly fades" if typical < _FADED else "partly fades" if typical < _LASTING else "lasts"
    )
    if 2 * sum(building) > len(building):
        verdict = "builds up gradually" + ("" if verdict == "lasts" else f", and then {verdict}")
    shares = dict.fromkeys(f"{max(each, 0):.0%}" for each in (min(left), max(left)))
    text = f"it stands at {' to '.join(shares)} of its peak so far"
    beyond = (
        f"the level of {comparison.instrument} is {'higher' if comparison.spec.cut else 'lower'}"
    )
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


def _sureness(comparison: Comparison) -> Iterator[str]:
    bands = [estimate.band for estimate in _estimates(comparison).values()]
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
        actual = f"Per actual {comparison.dollar} it" if _legislated(comparison) else "It"
        yield f"{_CHANCES} {actual} {listed(parts)}."
    elif count:
        (band,) = bands
        yield (
            f"{_CHANCES} The 95% interval is "
            f"{number(band[0])} to {number(band[4])}, which "
            f"{'includes' if band[0] <= 0 <= band[4] else 'excludes'} zero."
        )
    study = comparison.study
    having = {estimate.scheme for estimate in comparison.estimates().values()}
    if lacking := [name for name in study.fits if name not in having]:
        yield f"There is no such multiplier for {comparison.words.some(lacking)}."
    if study.weights and (comparison.spec, comparison.quantity) not in study.pooled:
        yield "The schemes are not pooled, since one that has a weight gives no estimate."


def _others(others: list[Comparison]) -> Iterator[str]:
    said = [
        f"{ends([estimate.band[2] for estimate in estimates.values()])} {each.dollars} of "
        f"{each.output} {each.when()} for a {each.policy}"
        for each in others[:2]
        if (estimates := _estimates(each))
    ]
    if others[2:]:
        said.append(f"{len(others) - 2} more")
    if said:
        yield f"The report has other multipliers: {listed(said)}."


def _table(
    comparison: Comparison, rules: ElasticityCurve, labels: list[str], curved: bool
) -> Listing:
    key, estimates = comparison.clock.key, comparison.estimates()
    columns = {rules.heading(k): (k, comparison.estimates(k)) for k in rules.quantities}
    if comparison.per_series and not comparison.spec.summed:
        columns = dict(
            zip([f"per {comparison.dollar}", *list(columns)[1:]], columns.values(), strict=True)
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
    weights = comparison.study.weights
    if (comparison.spec, comparison.quantity) in comparison.study.pooled:
        schemes = [estimate.scheme for estimate in estimates.values()]
        shares = [
            weights.get(estimates[k].scheme, 0) / schemes.count(estimates[k].scheme) for k in labels
        ]
        shown["weight"] = [f"{share:.0%}" for share in shares]
    note = ""
    if len(labels) < len(estimates):
        note = (
            f"These are {len(labels)} of {len(estimates)} estimates, the lowest and highest among "
            "them."
        )
    title = (
        f"{sentence(comparison.dollars)} of {comparison.output} {comparison.when()}, with 68% "
        "intervals"
    )
    frame = pd.DataFrame(rows, columns=["scheme", "quantity", *QUANTILES])
    return Listing(
        title,
        frame,
        note,
        shown,
        pens=[estimates[k].pen for k in labels],
        name="the-answer-in-numbers",
    )
