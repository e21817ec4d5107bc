"""Future residuals of a VAR, drawn so that some variables take given values.

Stack the future as `y = mean + M e`, with e standard normal. Conditions pick rows R of M, and ask
that `R e = gap`. An unconditional draw e, moved by the least amount that closes what it leaves of
the gap, is a draw from the conditional Gaussian of all periods together (Waggoner and Zha, 1999).
If only some shocks are moved, the others keep their own distribution (Antolín-Díaz, Petrella and
Rubio-Ramírez, 2021).

Shapes: d draws, H periods, n variables, k shocks that may move, m conditions in order of time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fiscalvar.responses.recursion import propagate

_BLOCK = 2**21  # numbers of R that are held at a time
_COMPARISONS = 4000  # ordinary futures against which the needed shocks are set, at least
_CANDIDATES = (32, 200)  # paths of scales for each draw: with many conditions, and with few
_WORK, _STORE = 2e6, 2**25  # for each draw, products to weigh them; in all, numbers to hold them


class FutureErrors(NamedTuple):
    """Residuals after the sample: `u_t = factor (scales_t * z_t)`, with z standard normal.

    `scales(periods, rng)` draws (d, periods, 1) factors on all standard deviations alike, or
    (d, periods, n), one for each column of `factor`. None means Gaussian errors. Where columns
    have scales of their own, each identified shock must be one of the columns.
    """

    factor: np.ndarray  # (d, n, n)
    scales: Callable[[int, np.random.Generator], np.ndarray] | None = None

    def with_larger(self, impact: np.ndarray, size: np.ndarray, chance: np.ndarray) -> Self:
        """From errors with one scale for all: in a period, with some `chance`, the shocks of
        `impact` (d, n, k) are `size` times as large. Those two are (d,) for all shocks together,
        or (d, k) for uncorrelated shocks that each have events of their own."""
        axes = np.linalg.qr(np.linalg.solve(self.factor, impact), mode="complete").Q
        (d, n, k), size, chance = impact.shape, *(x.reshape(len(x), 1, -1) for x in (size, chance))

        def scales(periods: int, rng: np.random.Generator) -> np.ndarray:
            own = np.ones((d, periods, n))
            own[..., :k] = np.where(rng.random((d, periods, chance.shape[-1])) < chance, size, 1.0)
            return own if self.scales is None else own * self.scales(periods, rng)

        return self._replace(factor=self.factor @ axes, scales=scales)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Variable `variables[i]` must be `values[i]` in period `periods[i]`, counted from 0."""

    periods: np.ndarray
    variables: np.ndarray
    values: np.ndarray
    summed: np.ndarray  # (n,): the variables whose conditions are on their sums over the periods

    def of(self, paths: np.ndarray) -> np.ndarray:
        """What paths (d, H, n) give at the conditions: (d, m)."""
        return self._levels(paths[..., None])[:, self.periods, self.variables, 0]

    def effects(self, lagged: np.ndarray, impact: np.ndarray) -> np.ndarray:
        """R (d, m, T, k): what each shock of each period up to the last condition does to each."""
        reach = self.periods[-1] + 1
        responses = self._levels(propagate(lagged, impact[:, None], reach))
        found = np.zeros((len(lagged), len(self.periods), reach, impact.shape[-1]))
        for row, (period, variable) in enumerate(zip(self.periods, self.variables, strict=True)):
            found[:, row, : period + 1] = responses[:, period::-1, variable]
        return found

    def first_out_of_reach(self, lagged: np.ndarray, impact: np.ndarray, whole: np.ndarray) -> int:
        """The first condition that the shocks cannot move once the earlier ones are met, or -1.
        `whole` (d, n, n) is the impact of all shocks, by which rounding error is judged."""
        rows, sizes = (_rows(self.effects(lagged, each)) for each in (impact, whole))
        free = np.abs(np.diagonal(np.linalg.qr(rows.mT, mode="r"), axis1=1, axis2=2))
        stuck = (free < 1e-11 * np.linalg.norm(sizes, axis=-1)).any(axis=0)
        return int(stuck.argmax()) if stuck.any() else -1

    def _levels(self, paths: np.ndarray) -> np.ndarray:
        if self.summed.any():
            paths = paths.copy()
            paths[:, :, self.summed] = paths[:, :, self.summed].cumsum(axis=1)
        return paths


class Needed(NamedTuple):
    """For each draw (d,), the least shocks that meet the conditions, in standard deviations."""

    size: np.ndarray  # their root mean square for each condition: about 1 for an ordinary future
    largest: np.ndarray
    chance: np.ndarray  # that a future drawn from the model would need larger ones
    effort: np.ndarray  # as in `steer`, for a lone step in the first condition


def free_residuals(
    errors: FutureErrors, normals: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Unconditional residuals (d, H, n), from standard normals of that shape."""
    scales = 1.0 if errors.scales is None else errors.scales(normals.shape[1], rng)
    return (scales * normals) @ errors.factor.mT


def conditional_residuals(
    lagged: np.ndarray,
    errors: FutureErrors,
    normals: np.ndarray,
    conditions: Conditions,
    gap: np.ndarray,
    movers: np.ndarray | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, Needed]:
    """Residuals (d, H, n) that move the conditions by `gap` (d, m).

    `movers` (d, n, k) are the impacts of the shocks that may move; None means all. Then the
    conditions are an observation, and so evidence on random scales: each draw takes one of many
    paths of scales, in proportion to the density that it gives them. Named shocks are a policy,
    which says nothing of the scales.
    """
    (count, periods, n), m = normals.shape, len(conditions.periods)
    reach = conditions.periods[-1] + 1
    candidates = [np.ones((count, periods, 1), np.float32)]
    if errors.scales is not None:
        candidates = [errors.scales(periods, rng)]
        affordable = min(_WORK / (m * m * reach * n), _STORE / candidates[0].size)
        more = int(np.clip(affordable, *_CANDIDATES)) - 1 if movers is None else 0
        candidates += [errors.scales(periods, rng).astype(np.float32) for _ in range(more)]
    comparisons = -(-_COMPARISONS // count)

    def block(rows: slice) -> tuple[np.ndarray, ...]:
        factor, axes = errors.factor[rows], np.eye(n)
        if movers is not None:  # Uncorrelated shocks that span the same residuals.
            axes = np.linalg.qr(np.linalg.solve(factor, movers[rows])).Q
        impact = factor @ axes
        effects = conditions.effects(lagged[rows], impact)

        def of_movers(scales: np.ndarray) -> np.ndarray:
            """(d, T, k) from the scales of the factor's columns."""
            return np.sqrt(np.broadcast_to(scales, normals[rows].shape)[:, :reach] ** 2 @ axes**2)

        scales = candidates[0][rows]
        ordinary = of_movers(scales)[..., None] * rng.standard_normal(
            (len(factor), *effects.shape[2:], comparisons)
        )
        if len(candidates) > 1:
            scales = _resampled([each[rows] for each in candidates], effects, gap[rows], rng)
        residuals = (scales * normals[rows]) @ factor.mT
        left = gap[rows] - conditions.of(propagate(lagged[rows], residuals[..., None])[..., 0])

        step = np.broadcast_to(np.eye(m, 1), (len(factor), m, 1))
        others = _rows(effects) @ ordinary.reshape(len(factor), -1, comparisons)
        wanted = np.concatenate([left[..., None], gap[rows, :, None], step, others], axis=-1)
        shocks = _least(effects, wanted)
        moves = shocks[..., 0]
        if errors.scales is not None:
            own = of_movers(scales)
            moves = own * _least(effects * own[:, None], left[..., None])[..., 0]
        residuals[:, :reach] += moves @ impact.mT
        return residuals, *_needed(shocks[..., 1], shocks[..., 2], shocks[..., 3:], conditions)

    size = max(1, _BLOCK // (m * reach * n))
    with np.errstate(over="ignore", invalid="ignore"):
        blocks = [block(slice(start, start + size)) for start in range(0, count, size)]
    residuals, *needed = map(np.concatenate, zip(*blocks, strict=True))
    return residuals, Needed(*needed)


def _needed(shocks: np.ndarray, step: np.ndarray, ordinary: np.ndarray, at: Conditions) -> Needed:
    """From the least shocks (d, T, k) for the gap and for a step, and (d, T, k, c) for others."""
    squares, others = (shocks**2).sum(axis=(1, 2)), (ordinary**2).sum(axis=(1, 2))
    by_period, first = np.linalg.norm(step, axis=-1), at.periods[0] + 1
    later = by_period[:, (first + by_period.shape[1]) // 2 :].max(axis=1, initial=0)
    return Needed(
        np.sqrt(squares / len(at.periods)),
        np.linalg.norm(shocks, axis=-1).max(axis=1),
        (others > squares[:, None]).mean(axis=1),
        later / by_period[:, :first].max(axis=1),
    )


def _rows(effects: np.ndarray) -> np.ndarray:
    return effects.reshape(*effects.shape[:2], -1)


def _least(effects: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The shortest e (d, T, k, c) with `R e = wanted` (d, m, c)."""
    rows = _rows(effects)
    try:
        shocks = rows.mT @ np.linalg.solve(rows @ rows.mT, wanted)
        missed = np.abs(rows @ shocks - wanted).max(axis=1) - 1e-10 * np.abs(wanted).max(axis=1)
        hard = ~(missed <= 0).all(axis=-1)
    except np.linalg.LinAlgError:
        shocks, hard = np.empty((*rows.shape[::2], wanted.shape[-1])), np.ones(len(rows), bool)
    if hard.any():  # R R' has the square of R's condition, which growing shocks make large.
        basis, triangle = np.linalg.qr(rows[hard].mT)
        flipped = np.linalg.solve(triangle.mT[:, ::-1, ::-1], wanted[hard, ::-1])  # no pivoting
        shocks[hard] = basis @ flipped[:, ::-1]
    return shocks.reshape(len(rows), *effects.shape[2:], -1)


def _resampled(
    candidates: list[np.ndarray], effects: np.ndarray, gap: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each draw one of the scales (d, H, 1 or n), with the weight `N(gap; 0, R S² R')`."""
    chosen, best = candidates[0].copy(), np.full(len(gap), -np.inf)
    for scales in candidates:
        rows = _rows(effects * scales[:, None, : effects.shape[2]])
        spread = rows @ rows.mT
        distance = (gap * np.linalg.solve(spread, gap[..., None])[..., 0]).sum(axis=-1)
        score = rng.gumbel(size=len(gap)) - (np.linalg.slogdet(spread)[1] + distance) / 2
        better = score > best
        chosen[better], best[better] = scales[better], score[better]
    return chosen
