"""Whether the evidence can identify its shocks, by counting conditions before any sampling.

Among n variables a direction takes n - 1 conditions. A zero, an instrument and an elasticity each
give one, as does every other shock that is identified; a proxy gives all.
"""

from collections.abc import Iterator

from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.fit.registry import written_by_user
from fiscalvar.models.evidence.rotation import Column, Rotation
from fiscalvar.models.evidence.signs.piece import Signs
from fiscalvar.models.evidence.timing import Timing

_MORE = "Add a Proxy or Signs, or for each missing condition a Timing, Elasticity or Instrument."


def lacking(rotation: Rotation) -> dict[str, int]:
    """For each shock that is not identified, the conditions that it lacks.

    Signs leave a set by design, and nothing is known of a user's piece, so both pass."""
    pieces = rotation.evidence.values()
    if any("observe" in written_by_user(type(piece)) for piece in pieces):
        return {}
    signed = {name for piece in pieces if isinstance(piece, Signs) for name in piece.shocks}
    columns = [each for each in rotation.columns if each.name in rotation.names]
    known = {each.name for each in columns if each.name in signed}
    abroad, n = len(rotation.var.foreign), len(rotation.sample.names)

    def missing(column: Column) -> float:
        peers = sum(each.name in known and each.foreign == column.foreign for each in columns)
        size = abroad if column.foreign else n - abroad
        return size - 1 - column.zeros - peers - rotation.conditions(column.name)

    while found := [each for each in columns if each.name not in known and missing(each) <= 0]:
        known.add(found[0].name)
    return {each.name: int(missing(each)) for each in columns if each.name not in known}


def uninformed(rotation: Rotation) -> list[str]:
    """The shocks that are not identified, and on which no piece bears but for their timing."""
    pieces = [each for each in rotation.evidence.values() if not isinstance(each, Timing)]
    named = {shock.name for piece in pieces for shock in piece.named_shocks(rotation.var)}
    return [name for name in lacking(rotation) if name not in named]


def check_identified(rotation: Rotation) -> Iterator[IdentificationWarning]:
    """Refuse a shock of which the evidence says nothing, and warn of one that it leaves open."""
    open_shocks = lacking(rotation)
    for name in uninformed(rotation):
        raise InputError(
            f"the evidence cannot identify the {name} shock: it lacks {_count(open_shocks[name])}, "
            f"so any answer would be the prior's. {_MORE}"
        )
    return (
        IdentificationWarning(
            f"The evidence does not identify the {name} shock: it lacks {_count(count)}, so the "
            f"answer is partly the prior's, however long the sample. {_MORE}"
        )
        for name, count in open_shocks.items()
    )


def _count(conditions: int) -> str:
    return f"{conditions} condition{'s' * (conditions > 1)}"
