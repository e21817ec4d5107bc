"""The report's section on a combined scheme, and the brief's words on what its answer rests on."""

from collections.abc import Iterator, Sequence

import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.answers import evidence_chart
from fiscalvar.reports.sections.blocks import Block, Item, Listing, Section
from fiscalvar.reports.style.numbers import interval, likely, number
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.answer import Answer
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.robustness import Pieces
from fiscalvar.reports.summaries.study import StudySummary


def rests_on(pieces: Pieces, whose: str = "It") -> Iterator[str]:
    """The piece whose loss would change the answer most, and the answer without it."""
    if (found := pieces.pivotal) is None:
        return
    name, without = found
    if without is None:
        yield f"{whose} rests on {pieces.words[name]}: without that there is no answer."
    else:
        yield (
            f"{whose} rests most on {pieces.words[name]}: without that it is "
            f"{number(without.band[2])} ({likely(without.band)})."
        )


def evidence_caveats(found: Sequence[Answer]) -> Iterator[Item]:
    for answer in found:
        pieces = Pieces(answer.comparison, answer.leader.name)
        if pieces.pivotal:
            yield Item(
                "A precise piece of evidence takes over, even if it is wrong.",
                f"The interval holds only if {pieces.words[pieces.pivotal[0]]} does, and the check "
                "for conflicts catches only gross ones.",
            )


def evidence_section(study: StudySummary, comparisons: Sequence[Comparison]) -> Section:
    blocks: list[Block] = []
    for scheme in study.parts:
        own: list[Block] = []
        for pieces in (Pieces(each, scheme) for each in comparisons):
            if pieces.moves:
                name = pieces.comparison.full_name
                own += [" ".join(rests_on(pieces, f"The {name}")), evidence_chart(pieces)]
                own.append(Section("As a table", [_estimates(pieces)], folded=True))
        own = [*filter(None, own), *_conflicts(study, scheme)]
        blocks.append(Section(study.words.schemes[scheme], own, name=scheme))
    return Section("The evidence, piece by piece", blocks)


def _estimates(pieces: Pieces) -> Listing:
    comparison, moves = pieces.comparison, pieces.moves
    rows = [("all", *moves[0].own.band), *((each.refit.label, *each.band) for each in moves)]
    shown = [(label, interval(band)) for label, band in pieces.rows.items()]
    return Listing(
        f"The {comparison.full_name} by evidence",
        pd.DataFrame(rows, columns=["evidence", *QUANTILES]),
        f"{sentence(comparison.unit)}, {comparison.when()}, with 68% intervals.",
        pd.DataFrame(shown, columns=["evidence", "estimate"]),
        name=f"The {comparison.full_name} by evidence in numbers",
    )


def _conflicts(study: StudySummary, scheme: str) -> Iterator[Block]:
    table, words = study.conflicts[scheme], study.words.pieces(study.fits[scheme])
    if table.empty:
        yield "No two parts of the evidence speak of the same elasticity, so none can conflict."
        return
    shown = {
        "piece": [sentence(words[name]) for name in table.index],
        "elasticity of": table.shock.map(study.words.variable).to_numpy(),
        "alone": table.elasticity_alone.map(number).to_numpy(),
        "by the others": table.elasticity_without.map(number).to_numpy(),
        "overlap": table.overlap.map(number).to_numpy(),
        "p-value": [number(each, 3) for each in table.p_value],
    }
    yield Listing(
        "Conflicts",
        table.reset_index(),
        "Each piece alone against all the others, by the elasticity that they imply. A p-value "
        "below 0.05 points to a conflict. The check catches a gross one, and may miss one that "
        "halves the answer: read the answer without each piece too.",
        pd.DataFrame(shown),
    )
