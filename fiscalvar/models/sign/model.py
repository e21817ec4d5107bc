"""Identification by signs (Mountford and Uhlig 2009), with zeros (Arias, Rubio-Ramírez and
Waggoner 2018) and dated events (Antolín-Díaz and Rubio-Ramírez 2018).

    y_t = x_t B + u_t,      u_t = L Q e_t,  Σ = L L'
    impact = L Q            Q has orthonormal columns q, one for each shock

Rejection: Q is the Gram-Schmidt factor of the standard normal `directions`, and so is uniform.
The potential `restrictions` gives no density to a draw that breaks one.
Penalty: Q is a function of B and Σ, the rotation of least penalty.

All that can be restricted is linear in q: a row of the *features* times q. PyMC is imported
inside the functions, since `rotate` also runs on NumPy arrays.
"""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.restrictions.statement import reject
from fiscalvar.models.priors import Prior
from fiscalvar.models.sign.ordered import OUTCOMES


def by_rejection(
    restrictions: Restrictions, prior: Prior, features: Any, proxied: Any, shocks: list[str]
) -> Any:
    """Add `directions` and `restrictions` to the current model. Return Q (n, k), for `shocks`."""
    import pymc as pm
    import pytensor.tensor as pt

    # A shock dominates all others, so then the unnamed shocks need directions too.
    names, n = [name for name in shocks if name not in restrictions.given], len(restrictions.names)
    unnamed = [f"unnamed {j + 1}" for j in range(n - len(shocks)) if restrictions.episodes]
    pm.modelcontext(None).add_coord("drawn_shock", names + unnamed)
    directions = prior.variable(
        start=np.eye(n, len(names + unnamed)), dims=("variable", "drawn_shock")
    )
    order = [(names + unnamed).index(k) for k in [c.name for c in restrictions.drawn] + unnamed]

    given = [proxied[:, j, None] for j in range(len(restrictions.given))]
    free = [directions[:, j, None] for j in order]
    columns, distances = rotate(restrictions, features, given, free)
    # A zero is the limit of a narrow band, whose chance falls as its row grows.
    log_weight = -sum((pt.log(each).sum() for each in distances), pt.zeros(()))
    reject("", restrictions, features, columns, log_weight)
    rotation = pt.concatenate(columns, axis=1)
    return rotation[:, [restrictions.positions[name] for name in shocks]]


def by_penalty(least: Callable[..., Sequence[np.ndarray]], features: Any, proxied: Any) -> Any:
    """Q (n, k), by the minimiser `least`. No density depends on it, so it needs no gradient."""
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.compile.ops import FromFunctionOp

    def least_penalty(*values: np.ndarray) -> list[np.ndarray]:
        return [each[0].copy() for each in least(*(value[None] for value in values))]

    results = [pt.dmatrix, *[pt.TensorType("bool", (None,))] * len(OUTCOMES)]
    operation = FromFunctionOp(least_penalty, [features.type, proxied.type], results, None)
    rotation, *outcomes = operation(features, proxied)
    for name, outcome in zip(OUTCOMES, outcomes, strict=True):
        pm.Deterministic(name, outcome, dims="restricted_shock")
    return rotation


def rotate(
    restrictions: Restrictions, features: Any, given: Sequence[Any], directions: Sequence[Any]
) -> tuple[list[Any], list[Any]]:
    """The columns of Q, each (..., n, m) for m rotations, in the order of `positions`.

    Each direction loses what it shares with the earlier shocks and with the rows that must be
    zero. Also returns the distance of each zero restriction's row from the vectors before it.
    """
    columns, distances = list(given), []
    for direction, shock in zip_longest(directions, restrictions.drawn):
        position, held = len(columns), list[Any]()
        for row in restrictions.apart(position):  # Foreign and domestic shocks do not mix.
            held.append(_orthogonal(features[..., row, :, None], held)[0])
        held += [columns[j] for j in restrictions.peers(position) if j < position]
        for row in shock.zeros if shock else ():
            unit, distance = _orthogonal(features[..., row, :, None], held)
            held.append(unit)
            distances.append(distance)
        q = _orthogonal(direction, held)[0]
        if shock:  # q and -q are equally likely, so take the one that has the shock's first sign.
            first = shock.signs[0] * _dot(features[..., shock.signed[0], :, None], q)
            q = q * (2.0 * (first > 0) - 1.0)
        columns.append(q)
    return columns, distances


def _dot(first: Any, second: Any) -> Any:
    return (first * second).sum(axis=-2, keepdims=True)


def _orthogonal(vector: Any, held: Sequence[Any]) -> tuple[Any, Any]:
    """The direction and the length of what orthonormal vectors leave of `vector`."""
    for each in held:
        vector = vector - _dot(vector, each) * each
    length = _dot(vector, vector) ** 0.5
    return vector / length, length
