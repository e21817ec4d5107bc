"""Restrictions in PyMC: a potential that gives no density to a draw that breaks one.

PyMC is imported inside the functions, since `admissible` also runs on NumPy arrays.
"""

from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.restrictions.narrative import narrative_groups

_TRIALS = 4000  # simulated shocks, from which the model takes the chance of a dominance


def reject(
    prefix: str,
    restrictions: Restrictions,
    features: Any,
    columns: Sequence[Any],
    weight: Any = 0.0,
) -> None:
    """Add `admissible` and the potential `restrictions`, each after `prefix`. `columns` (n, 1) are
    the directions in the order of `positions`, and `weight` is the log of any further weight."""
    import pymc as pm
    import pytensor.tensor as pt

    met = pt.as_tensor(admissible(restrictions, [features @ q for q in columns])).all()
    # A dated event truncates the likelihood, which is then divided by the event's chance.
    rng = np.random.default_rng(0)  # fixed, so that the density is a function
    for number, group in enumerate(narrative_groups(restrictions)):
        shape = len(group.dates), len(restrictions.names), _TRIALS
        trials = pm.Data(f"{prefix}trials_{number}", rng.standard_normal(shape))
        held = group.holds(features @ pt.concatenate(columns, axis=1), trials)
        weight -= pt.log((1.0 + held.sum()) / _TRIALS)
    met = pm.Deterministic(f"{prefix}admissible", met)
    pm.Potential(f"{prefix}restrictions", pt.where(met, weight, -np.inf))


def features_of(restrictions: Restrictions, coefficients: Any, factor: Any, residuals: Any) -> Any:
    """What each Cholesky shock does (rows, n), in the order that `Restrictions` describes."""
    import pytensor.tensor as pt

    n, size = len(restrictions.names), len(restrictions.names) * restrictions.lags
    blocks = [factor]
    if restrictions.horizon:
        power = pt.concatenate([coefficients[:size].T, np.eye(size - n, size)])  # the companion
        states = np.eye(size, n) @ factor
        for _ in range(restrictions.horizon.bit_length()):  # Each pass doubles the horizons.
            states, power = pt.concatenate([states, power @ states], axis=1), power @ power
        paths = states[:n].reshape((n, -1, n)).transpose(1, 0, 2)[: restrictions.horizon + 1]
        if restrictions.summed.any():
            paths = pt.where(restrictions.summed[:, None], paths.cumsum(axis=0), paths)
        blocks = [paths.reshape((-1, n))]
    if restrictions.long_run:
        lagged = coefficients[:size].reshape((-1, n, n)).sum(axis=0).T
        blocks.append(pt.linalg.solve(np.eye(n) - lagged, factor))
    if not restrictions.responses_only:
        equations = pt.linalg.inv(factor).T
        blocks += [equations, residuals[np.array(restrictions.dates, int)] @ equations]
    return pt.concatenate(blocks)


def admissible(restrictions: Restrictions, values: Sequence[Any]) -> Any:
    """Whether all restrictions hold (..., m), from `features @ q` (..., rows, m) for each q."""
    met = []
    for shock in restrictions.columns:
        position = restrictions.positions[shock.name]
        own = values[position]
        met.append((own[..., shock.signed, :] * shock.signs[:, None] > 0).all(axis=-2))
        for bound in shock.bounds:
            ratio = own[..., bound.top, :] / own[..., bound.bottom, :]
            met.append((ratio >= bound.low) & (ratio <= bound.high))
        for event in shock.episodes:
            effects, dates = list(event.effects), list(event.dates)
            rivals = [abs((v[..., effects, :] * v[..., dates, :]).sum(axis=-2)) for v in values]
            part = rivals.pop(position)
            met += [part > rival for rival in ([sum(rivals)] if event.over_all else rivals)]
    return reduce(and_, met)
