"""Sentences that go with an answer: its definition, its units, and what else moves."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from fiscalvar.reports.style.numbers import ends
from fiscalvar.reports.summaries.answer import Answer
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.leader import POOLED, Leader, pieces
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.units import shares_from_data

CHANCES = "A 68% interval has about two chances in three of holding the truth."
_BUILDING, _FADED, _LASTING = 0.5, 0.5, 0.75  # of the largest size that the policy has reached


def definition(found: Sequence[Answer]) -> str:
    """What the number is, before it is given."""
    first = found[0].comparison
    if len(found) == 1:
        return f"The answer is {_defined(found[0], first.policy)}. {_feedback(found[0])}".strip()
    told = [_defined(each, "change in policy") for each in found]
    if len(set(told)) == 1:
        return f"Each answer is {told[0]}."
    parts = [f"For a {k.comparison.policy} it is {_defined(k, k.comparison.move)}." for k in found]
    return " ".join(["The answers are defined differently, so they do not compare.", *parts])


def _defined(answer: Answer, policy: str) -> str:
    comparison = answer.comparison
    spec, clock, dollar = comparison.spec, comparison.clock, comparison.dollar
    if spec.summed:
        rate = spec.discount * (spec.kind == "present_value")
        count = (
            f"the {clock.key + 1} {clock.span(clock.key)}"
            if clock.key
            else f"the first {clock.unit}"
        )
        discounted = f", both discounted by {100 * rate:g}% a {clock.unit}" if rate else ""
        return (
            f"the cumulative multiplier: all the extra {comparison.output} in {count}, per "
            f"{dollar} of the whole {policy} over the same time{discounted}"
        )
    per = comparison.per(among=answer.schemes).replace(comparison.policy, policy)
    total = ", not a total over time" * bool(clock.key)
    return f"the change in {comparison.output} {comparison.when()}{total}, per {dollar} of {per}"


def _feedback(answer: Answer) -> str:
    comparison = answer.comparison
    feeds = f"the economy's response feeds back on {comparison.instrument}"
    if comparison.spec.adjusted:
        return f"Legislated means as enacted, before {feeds}."
    taxed = comparison.spec.instrument not in comparison.study.roles.spending
    actual = not comparison.spec.summed and not set(answer.schemes) <= set(comparison.per_series)
    return f"Actual means after {feeds}." if taxed and actual else ""


def share(comparison: Comparison, schemes: Collection[str]) -> str:
    """What was taken for the instrument's share of output. A slip of units shows in it."""
    shares = {name: each for name, each in comparison.shares().items() if name in schemes}
    if not shares:
        recorded = set(schemes) <= set(comparison.per_series)
        what = "The record of changes in" if recorded else "The change in"
        return f"{what} {comparison.instrument} is read as percent of {comparison.output}."
    span = " to ".join(dict.fromkeys(f"{pick(shares.values()):.1%}" for pick in (min, max)))
    catalogue = comparison.study.fits[next(iter(shares))].catalogue
    given = comparison.asked.instrument in catalogue.roles.shares
    given = given or shares_from_data(comparison.asked, catalogue) is None
    return (
        f"The share of {comparison.instrument} in {comparison.output}, which turns percent into "
        f"{comparison.dollars}, "
        f"{f'is set at {span}' if given else f'averages {span} in these data'}."
    )


def shares(found: Sequence[Answer]) -> str:
    """As `share`, for answers that stand side by side."""
    first, *rest = (share(each.comparison, each.schemes) for each in found)
    return " ".join(
        [first, *(re.sub(r"The share (.*), which turns [^,]*,", r"That \1", k) for k in rest)]
    )


def why_it_leads(study: StudySummary, leader: Leader, unit: str = "assumption") -> str:
    """`unit` is what gets equal weight in a pool."""
    name, reason = leader
    if name == POOLED:
        how = "the study's weights" if study.weights else f"equal weight for each {unit}"
        why = "as the study asks" if reason == "asked" else "since none combines the evidence"
        return f"The answer pools the schemes, {why}. It takes {how}: a judgement, not an estimate."
    why = {
        "asked": "because the study chooses it",
        "combined": f"because it joins {len(pieces(study.fits[name].scheme))} pieces of evidence",
        "only": "the only one that gives it",
        "first": "the study's first",
    }[reason]
    if reason == "only" and len(study.fits) == 1:
        why = "the only one here, so the study cannot show how far others would differ"
    elif reason == "first" and study.weights:
        why += ": the schemes are not pooled, since one that has a weight gives no estimate"
    elif reason == "first":
        why += ": all its schemes make one assumption" * (unit == "assumption")
    if study.answer not in (None, name):
        why += ". The study's own choice gives no such estimate"
    return f"The answer comes from the scheme {study.words.all([name])}, {why}."


def lasting(answer: Answer) -> Iterator[str]:
    """How long the change in the instrument itself lasts."""
    comparison, left, building = answer.comparison, [], []
    key = comparison.clock.key
    for each in comparison.estimates().values():
        if each.scheme in answer.schemes and (cost := comparison.cost(each)) is not None:
            path = cost.median(["chain", "draw"]).values[: key + 1]
            if path.max() > 0:
                left.append(path[key] / path.max())
                building.append(path[0] < _BUILDING * path.max())
    if not (key and left):
        return
    typical = np.median(left)
    verdict = "has partly faded" if typical < _LASTING else "is still in place"
    if typical < _FADED:
        verdict = "has mostly faded" if typical > -_FADED / 5 else "is more than undone"
    start = "builds up gradually, and " if 2 * sum(building) > len(building) else ""
    yield f"The {comparison.move} itself {start}{verdict} {comparison.clock.when(key)}."


def other_policy(answer: Answer) -> Iterator[str]:
    """That the other side of the budget moves too, where it clearly does."""
    comparison, moves = answer.comparison, list(answer.other_policy())
    if not moves:
        return
    sizes, name = [size for _, size in moves], comparison.words.variable(moves[0][0])
    way = "a rise" if min(sizes) > 0 else "a fall" if max(sizes) < 0 else "a change"
    some = " in some schemes" if len(moves) < len(answer.schemes) else ""
    reach = "sums to" if comparison.spec.summed else "reaches"
    yield (
        f"Other policy moves too, and the answer includes that: with a {comparison.policy} comes "
        f"{way} in {name}{some}, which {reach} {ends(sizes)} {comparison.dollars} per "
        f"{'actual ' * comparison.spec.adjusted}{comparison.dollar}."
    )
