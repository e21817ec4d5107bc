"""What a combined answer rests on: the answer with each piece of evidence alone, and without it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fiscalvar.fit.fit import Fit
from fiscalvar.reports.summaries.leader import pieces
from fiscalvar.reports.summaries.refits import Refit
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.scenario import Scenario


def label_of(side: str, piece: str) -> str:
    return f"with {piece} alone" if side == "alone" else f"without {piece}"


def is_combined(fit: Fit) -> bool:
    """Whether the fit joins several pieces, and may be taken apart."""
    wanted = dict(fit.scheme).get("check_conflicts", False)
    return wanted and len(pieces(fit.scheme)) > 1 and not fit.edited


def part_refits(
    scheme: str, fit: Fit, multipliers: Sequence[Multiplier], horizon: int
) -> Iterator[Refit]:
    """One for each part of the evidence, with the multipliers of which that part says something.
    Its `choice` is the piece's name, and its `source` lists the pieces that it keeps."""
    made: dict[str, Refit] = {}
    for (side, piece), part in fit.parts.items():
        source = ", ".join(pieces(part.scheme))
        keys = {"scheme": scheme, "choice": piece, "label": label_of(side, piece), "source": source}
        if source not in made:
            informed = part.scheme.informed(part.sample)
            wanted = [k for k in multipliers if set(_shocks(k)) <= set(informed)]
            part = replace(part, sample=replace(part.sample, roles=fit.sample.roles))
            made[source] = Refit.of(part, wanted, horizon, **keys)
        yield made[source].replace(**keys)


def _shocks(spec: Multiplier) -> Sequence[str]:
    return list(spec.shock.steering()) if isinstance(spec.shock, Scenario) else [spec.shock_name]
