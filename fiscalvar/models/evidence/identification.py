"""Whether the evidence can identify its shocks, judged before any sampling.

Among n variables a direction takes n - 1 independent conditions. At a random point that meets the
exact restrictions, the question is how far each direction could turn with no condition broken
(the rank condition of Rubio-Ramírez, Waggoner and Zha 2010).
"""

from collections.abc import Collection, Iterator
from itertools import chain, combinations_with_replacement

import numpy as np

from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.fit.registry import written_by_user
from fiscalvar.models.evidence.base import Restriction
from fiscalvar.models.evidence.rotation import Rotation
from fiscalvar.models.evidence.signs import Signs
from fiscalvar.models.evidence.timing import Timing

_TINY = 1e-7
_MORE = "Add a Proxy or Signs, or for each missing condition a Timing, Elasticity or Instrument."


def lacking(rotation: Rotation, ignored: Collection[str] = ()) -> dict[str, int]:
    """For each shock that is not identified, the conditions that it lacks.

    Signs leave a set by design, and nothing is known of a user's piece, so both pass. The data and
    the signs of the `ignored` pieces do not count."""
    pieces = [piece for name, piece in rotation.evidence.items() if name not in ignored]
    if any("observe" in written_by_user(type(piece)) for piece in pieces):
        return {}
    point, q, names = rotation.point, rotation.directions, rotation.names
    n = len(rotation.sample.names)
    rows = [
        *rotation.zeros(point),
        *(row for each in pieces for row in each.measured_rows(point, q)),
    ]
    for column in rotation.in_named_order[: len(names)]:
        rows += [Restriction(column.name, row) for row in rotation.other_block(column, point)]
    for piece in pieces:
        for name, shock in piece.shocks.items() if isinstance(piece, Signs) else ():
            if shock.has_sign or shock.elasticity or shock.ratios:
                rows += [Restriction(name, row[None]) for row in np.eye(n)]

    def on(name: str, row: np.ndarray) -> np.ndarray:
        """A condition on the turns (k, n) of all directions, from one on this shock's."""
        return np.outer(np.array(names) == name, row / np.linalg.norm(row)).ravel()

    conditions = [on(each.shock, each.row) for each in rows if np.linalg.norm(each.row) > 1e-12]
    conditions += [on(a, q[b]) + on(b, q[a]) for a, b in combinations_with_replacement(names, 2)]
    _, values, axes = np.linalg.svd(conditions)
    turns = axes[(values > _TINY).sum() :].reshape(-1, len(names), n)
    free = [(np.linalg.svdvals(turns[:, j]) > _TINY).sum() for j in range(len(names))]
    return {name: int(count) for name, count in zip(names, free, strict=True) if count}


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
    return chain(
        _twins(rotation),
        (
            IdentificationWarning(
                f"The evidence does not identify the {name} shock: it lacks {_count(count)}, so "
                f"the answer is partly the prior's, however long the sample. {_MORE}"
            )
            for name, count in open_shocks.items()
        ),
    )


def _twins(rotation: Rotation) -> Iterator[IdentificationWarning]:
    """A warning of signs that seem meant for a shock that others have under another name."""
    for shock in (column.shock for column in rotation.columns):
        own = shock.variable
        if (
            own in rotation.names
            and own not in rotation.restricted
            and own != shock.name
            and not shock.delay
        ):
            yield IdentificationWarning(
                f"{shock.name!r} and {own!r} are taken as two uncorrelated shocks, though both "
                f"move {own}. If the signs are of the same shock, name it {own!r} there too."
            )


def _count(conditions: int) -> str:
    return f"{conditions} condition{'s' * (conditions > 1)}"
