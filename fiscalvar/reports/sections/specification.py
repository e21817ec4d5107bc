"""The uncertainty of the specification: the answer under other usual choices."""

from collections.abc import Iterator, Sequence

import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.answers import refit_chart
from fiscalvar.reports.sections.blocks import Block, Item, Listing, Section
from fiscalvar.reports.style.numbers import ends, interval, number
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.answer import Answer
from fiscalvar.reports.summaries.robustness import Robustness

_GLOSS = {
    "with Student errors": ", which discount outliers",
    "with Gaussian errors": ", which give outliers full weight",
    "with a Minnesota prior": ", which favours simple dynamics",
}


def _varied(answer: Answer) -> Robustness | None:
    found = Robustness(answer.comparison, answer.comparison.study.alternatives)
    return found if found.moves else None


def _subject(answer: Answer, varied: Robustness, several: bool) -> str:
    comparison = answer.comparison
    whose = "the answer"
    if varied.scheme != answer.leader.name:
        whose = f"the estimate of {comparison.words.all([varied.scheme])}"
    return f"{whose} for a {comparison.policy}" if several else whose


def specification_range(found: Sequence[Answer]) -> Iterator[str]:
    """For each answer, its range over the alternatives and the choice that moves it most."""
    start = "Under other usual specifications, "
    for answer in found:
        if varied := _varied(answer):
            span = ends(varied.estimates)
            text = f"{start}{_subject(answer, varied, len(found) > 1)} "
            if " " in span:
                text += f"runs from {span}; {varied.farthest.refit.choice} moves it most."
            yield sentence(text if " " in span else f"{text}stays at {span}.")
            start = ""


def specification_caveats(found: Sequence[Answer]) -> Iterator[Item]:
    """Where one other choice takes the estimate out of its own interval."""
    for answer in found:
        varied = _varied(answer)
        if varied and (outside := [each for each in varied.moves if each.outside]):
            worst = max(outside, key=lambda each: each.distance)
            yield Item(
                "The specification matters.",
                f"{sentence(worst.refit.label)}{_GLOSS.get(worst.refit.label, '')}, "
                f"{_subject(answer, varied, len(found) > 1)} is {number(worst.band[2])}, outside "
                "its own 68% interval.",
            )


def specification_section(found: Sequence[Answer]) -> Section:
    blocks: list[Block] = []
    for answer in found:
        if varied := _varied(answer):
            title = f"The {answer.comparison.full_name} under other specifications"
            blocks.append(refit_chart(title, varied, "as specified"))
            blocks.append(Section("As a table", [_table(title, varied)], folded=True))
            scheme = answer.comparison.words.all([varied.scheme])
    if blocks:
        blocks.insert(
            0,
            f"{' '.join(specification_range(found))} Each refit of {scheme} changes one choice, so "
            "several changes together may move it further: a sweep tries every combination. A "
            "change that the scheme refuses, or that would be slow to fit, is left out.",
        )
    return Section("Other specifications", blocks)


def _table(title: str, varied: Robustness) -> Listing:
    moves = sorted(varied.moves, key=lambda each: -each.distance)
    rows = [(each.own.name, each.refit.choice, each.refit.label, *each.band) for each in moves]
    shown = {
        "specification": [each.label for each in moves],
        "estimate": [interval(each.band) for each in moves],
        "change": [number(each.band[2] - each.own.band[2]) for each in moves],
    }
    return Listing(
        title,
        pd.DataFrame(rows, columns=["scheme", "choice", "specification", *QUANTILES]),
        f"{sentence(varied.comparison.unit)}, {varied.comparison.when()}, with 68% intervals. "
        "Refits take fewer draws, so a small change may be chance.",
        pd.DataFrame(shown),
        name=f"{title} in numbers",
    )
