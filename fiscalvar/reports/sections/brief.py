"""The answer on one page: brief.html, and the opening of the report.

Every sentence is computed from the fits, every estimate is a row of summary.csv, and no name is
shown as it is typed in a study file.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fiscalvar.reports.charts.answers import answer_chart
from fiscalvar.reports.sections import sentences
from fiscalvar.reports.sections.bills import BillAnswer, bills
from fiscalvar.reports.sections.blocks import Block, Item, Items, Lead, Section, Supplement
from fiscalvar.reports.sections.caveats import caveats
from fiscalvar.reports.sections.evidence import evidence_caveats, rests_on
from fiscalvar.reports.sections.premises import premise
from fiscalvar.reports.sections.specification import specification_caveats, specification_range
from fiscalvar.reports.style.numbers import ends, likely, number
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.answer import Answer, answers
from fiscalvar.reports.summaries.comparison import comparisons
from fiscalvar.reports.summaries.fit import FixedWarning
from fiscalvar.reports.summaries.quantity import band_of
from fiscalvar.reports.summaries.robustness import Pieces
from fiscalvar.reports.summaries.study import StudySummary

_BILLS = 3
_RESTS = "What it rests on"


def brief(study: StudySummary, supplements: Sequence[Supplement] = ()) -> list[Block]:
    """The question, one answer, one figure, what it rests on, and three caveats."""
    every = comparisons(study)
    found = answers(every)
    remarks = [text for each in supplements for text in each.remarks]
    place = next((f" in {each.place}" for each in supplements if each.place), "")
    behind, blocks = [name for each in found for name in each.schemes], list[Block]()
    if scored := bills(study):
        first, behind = scored[0], scored[0].schemes
        more = [
            Item(f"{sentence(k.card.title)}.", " ".join([f"{k.effect()}.", *k.other_policy()]))
            for k in scored[1:_BILLS]
        ]
        remarks += [f"The report scores {len(scored) - _BILLS} more."] * (len(scored) > _BILLS)
        remarks += ["Separate scores do not add up: each lets other policy react."] * bool(more)
        remarks += [*map(_in_short, found), *_moves(found)]
        blocks = [*first.opening(place), *[Items(more)] * bool(more), " ".join(remarks).strip()]
        blocks.append(Section(_RESTS, _bill_rests_on(first)))
    elif not found:
        text = "This study has no multiplier, so its report gives the responses to shocks."
        blocks = [Lead(text), " ".join(remarks)]
    else:
        rest = len(every) - len(found)
        remarks += [f"The report has {rest} more multiplier{'s' * (rest > 1)}."] * bool(rest)
        blocks = [
            Lead(_question(found, place), question=True),
            sentences.definition(found),
            _answers(found),
            " ".join(_sureness(found)),
            " ".join([*_lasting(found), *_moves(found), *remarks]),
            *([answer_chart(found)] if any(each.leading for each in found) else []),
            Section(_RESTS, _rests_on(found)),
        ]
    extra = [item for each in supplements for item in each.caveats]
    extra += [*evidence_caveats(found), *specification_caveats(found)]
    standing = list(scored[0].caveats() if scored else _assumed(found))
    blocks.append(
        Section("What to keep in mind", [Items(caveats(study, found, behind, extra, standing))])
    )
    return [block for block in blocks if block]


def _question(found: Sequence[Answer], place: str) -> str:
    first = found[0].comparison
    if len(found) == 1:
        return f"What does a {first.policy} of one {first.dollar} do to {first.output}{place}?"
    policies = listed(f"a {each.comparison.policy}" for each in found)
    return f"What do {policies}, each of one {first.dollar}, do to {first.output}{place}?"


def _size(answer: Answer) -> str:
    """Such as "1.20 dollars (68% interval 0.80 to 1.90)", for each state if there are several."""
    comparison, parts = answer.comparison, []
    for each in answer.leading.values():
        state = each.draws.coords.get("state")
        where = "" if state is None else f" in the state “{comparison.words.spelt(state.item())}”"
        parts.append(f"{number(each.band[2])} {comparison.dollars}{where} ({likely(each.band)})")
    return listed(parts)


def _effect(answer: Answer) -> str:
    comparison = answer.comparison
    when = sentence(comparison.when())
    if not answer.leading:
        return f"{when} the change has not begun, so it has no multiplier yet."
    verb = "raises" if all(each.band[1] > 0 for each in answer.leading.values()) else "changes"
    return f"{when}, it {verb} {comparison.output} by {_size(answer)}."


def _answers(found: Sequence[Answer]) -> Block:
    if len(found) == 1:
        return Lead(_effect(found[0]))
    return Items([Item(f"A {k.comparison.policy}", _effect(k)) for k in found], abreast=True)


def _in_short(answer: Answer) -> str:
    """The multiplier, where something else leads."""
    comparison = answer.comparison
    if not answer.leading:
        return ""
    per = comparison.per(among=answer.schemes)
    per = f"the whole {comparison.policy}" if comparison.spec.summed else per
    return (
        f"The {comparison.full_name} {comparison.when()} is {_size(answer)}, per "
        f"{comparison.dollar} of {per}."
    )


def _sureness(found: Sequence[Answer]) -> Iterator[str]:
    bands = [each.band for answer in found for each in answer.leading.values()]
    if bands:
        yield sentences.CHANCES
    if len(bands) == 1:
        low, *_, high = bands[0]
        verb = "includes" if low <= 0 <= high else "excludes"
        yield f"The 95% interval is {number(low)} to {number(high)}, which {verb} zero."
    yield sentences.shares(found)


def _lasting(found: Sequence[Answer]) -> Iterator[str]:
    if len(found) == 1:
        yield from sentences.lasting(found[0])


def _moves(found: Sequence[Answer]) -> Iterator[str]:
    for answer in found:
        yield from sentences.other_policy(answer)


def _rests_on(found: Sequence[Answer]) -> list[Block]:
    first = found[0]
    said = [sentences.why_it_leads(first.comparison.study, first.leader)]
    for answer in found:
        whose = f"The answer for a {answer.comparison.policy}" if len(found) > 1 else "It"
        said += rests_on(Pieces(answer.comparison, answer.leader.name), whose)
    for answer in found[1:]:
        if answer.leader.name != first.leader.name:
            why = sentences.why_it_leads(answer.comparison.study, answer.leader)
            said.append(f"For a {answer.comparison.policy}, {why[0].lower()}{why[1:]}")
    if len(found) == 1 and len(first.others) > 1:
        which = "One by one, the schemes" if len(first.schemes) > 1 else "The other schemes"
        said.append(f"{which} give {ends([each.band[2] for each in first.others.values()])}.")
    said += specification_range(found)
    for answer in found:
        comparison = answer.comparison
        if comparison.lacking:
            per = f" per {comparison.dollar} legislated" * comparison.spec.adjusted
            said.append(
                f"There is no {comparison.full_name}{per} for "
                f"{comparison.words.some(comparison.lacking)}."
            )
    return [" ".join(said), Items(list(_assumptions(found)), small=True)]


def _assumed(found: Sequence[Answer]) -> Iterator[Item]:
    """What the data cannot settle: an elasticity that is imposed, and the choice of a scheme."""
    for answer in found:
        comparison, study = answer.comparison, answer.comparison.study
        for name in answer.schemes:
            rule = study.summaries[name].elasticities.get(comparison.asked)
            band = band_of(rule.figures) if rule else np.zeros(5)
            if np.ptp(band) < 1e-9 < abs(band[2]) and len(answer.schemes) == 1:
                yield Item(
                    "The elasticity is assumed, not estimated.",
                    f"The answer takes {number(band[2])} for the automatic reaction of "
                    f"{comparison.instrument} to the economy, and its interval allows no doubt "
                    "about that.",
                )
        if len({each.scheme for each in answer.every.values()}) > 1:
            low, *_, high = sorted(answer.every, key=lambda label: answer.every[label].band[2])
            yield Item(
                "The data cannot choose among the schemes.",
                f"“{low}” gives the lowest estimate, and “{high}” the highest.",
            )


def _bill_rests_on(bill: BillAnswer) -> list[Block]:
    study, shocks = bill.card.study, list(bill.card.table.bill.units)
    items = [
        Item(study.words.schemes[name], premise(study, name, shocks), study.pens[name])
        for name in bill.schemes
    ]
    return [sentences.why_it_leads(study, bill.leader, "scheme"), Items(items, small=True)]


def _assumptions(found: Sequence[Answer]) -> Iterator[Item]:
    """A line for each scheme of the figure."""
    study, seen = found[0].comparison.study, set()
    for answer in found:
        comparison, words = answer.comparison, study.words
        drawn = dict.fromkeys(each.scheme for each in answer.shown.values())
        hidden = set(comparison.schemes) - {each.scheme for each in answer.every.values()}
        for name in (k for k in drawn if k in study.fits and k not in seen):
            seen.add(name)
            shocks = [k.comparison.spec.shock_name for k in found if name in k.comparison.schemes]
            text, first = premise(study, name, shocks), comparison.twins.get(name, name)
            if first != name and first in drawn and len(found) == 1:
                text = f"makes the same assumption as {words.all([first])}, so they count once."
            elif repeats := [
                k for k in hidden if comparison.twins.get(k, k) == first and len(found) == 1
            ]:
                text += f" So does {words.all(sorted(repeats))}: they count once."
            if any(isinstance(flag, FixedWarning) for flag in study.flags[name]):
                text += " That fixes part of its result, so it looks surer than it is."
            yield Item(words.schemes[name], text, study.pens[name])
