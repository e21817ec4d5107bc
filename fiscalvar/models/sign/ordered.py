"""The penalty method: each shock in turn takes the best direction that is left to it."""

from collections.abc import Mapping, Sequence

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.shortcuts.rejection import Arrays
from fiscalvar.models.sign.penalty import minimise

OUTCOMES = ("breaks_sign", "never_negative", "unproven")
_BATCH = 2**20  # features held at once
_NEGLIGIBLE = 1e-9  # of a row's length


def response_scales(sample: Sample, given: Mapping[str, float]) -> np.ndarray:
    """The standard deviation (n,) of each reported variable's first difference, or as given."""
    return np.array([given.get(name) or sample.changes(name).std(ddof=1) for name in sample.names])


def choose(
    restrictions: Restrictions,
    partners: Mapping[str, Sequence[str]],
    scales: np.ndarray,
    arrays: Arrays,
) -> Arrays:
    """The `rotation` (draws, n, k), proxied shocks first, and each of `OUTCOMES` (draws, shock)."""
    step, parts = max(_BATCH // (restrictions.first_date * len(scales)), 1), []
    for start in range(0, len(arrays["factor"]), step):
        part = {name: array[start : start + step] for name, array in arrays.items()}
        features = restrictions.features(part["coefficients"], part["factor"])
        parts.append(in_turn(restrictions, partners, scales, features, part["rotation"]))
    joined = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("rotation", *OUTCOMES), joined, strict=True))


def in_turn(
    restrictions: Restrictions,
    partners: Mapping[str, Sequence[str]],
    scales: np.ndarray,
    features: np.ndarray,
    given: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Minimise each shock's penalty where its zeros hold and it is orthogonal to its partners.

    `features` is (draws, rows, n), and `given` (draws, n, g) the directions of proxied shocks.
    """
    directions, outcomes = dict(zip(restrictions.given, np.moveaxis(given, -1, 0), strict=True)), []
    for column in restrictions.columns:
        position = restrictions.positions[column.name]
        peers = restrictions.peers(position)
        held = [directions[k] for k in partners[column.name] if restrictions.positions[k] in peers]
        zeros = [features[:, row] for row in (*restrictions.apart(position), *column.zeros)]
        basis = _null_space([*held, *zeros], features)
        rows = column.signed_rows(features) / scales[column.signed % len(scales), None]
        lengths, rows = np.linalg.norm(rows, axis=2), rows @ basis
        if (np.linalg.norm(rows, axis=2) <= _NEGLIGIBLE * lengths).all(axis=1).any():
            raise InputError(
                f"contradictory restrictions: the shocks before {column.name!r} leave it no way "
                "to move the variables that it has signs on. Restrict other variables or more "
                "periods, list it earlier, or shorten its orthogonal_to."
            )
        optimum = minimise(rows)
        best = optimum.direction[..., None]
        directions[column.name] = (basis @ best)[..., 0]
        broken = ((rows @ best)[..., 0] < -1e-7 * lengths).any(axis=1)
        outcomes.append((broken, optimum.never_negative, optimum.unproven))
    counted = (np.stack(each, axis=1) for each in zip(*outcomes, strict=True))
    return np.stack(list(directions.values()), axis=2), *counted


def _null_space(vectors: list[np.ndarray], features: np.ndarray) -> np.ndarray:
    """An orthonormal basis (draws, n, d) of what is orthogonal to the vectors (draws, n)."""
    draws, _, n = features.shape
    if not vectors:
        return np.broadcast_to(np.eye(n), (draws, n, n))
    held = np.stack(vectors, axis=2)
    q, r = np.linalg.qr(held, mode="complete")
    distances = np.abs(r.diagonal(axis1=1, axis2=2))
    implied = (distances <= 1e-12 * np.linalg.norm(held, axis=1)).all(axis=0)
    if implied.any():  # a condition that follows from the others must not cost a dimension
        first = int(implied.argmax())
        return _null_space(vectors[:first] + vectors[first + 1 :], features)
    return q[..., len(vectors) :]
