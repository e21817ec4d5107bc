"""A search for admissible rotations, one shock at a time, with the weight that makes it exact.

For each draw of the reduced form, many directions are tried for the first shock and one of those
that meet its restrictions is picked; then the same for the next, among directions orthogonal to
the first; and so on. The product of the shares that passed estimates, without bias, the chance
that a uniform rotation is admissible. Weighted by it, the pair of reduced form and rotation has
the posterior of plain accept-reject sampling (Rosenbluth's method). A search that stopped at
its first success would overweight reduced forms that barely admit the restrictions.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.models.evidence.restrictions import narrative
from fiscalvar.models.evidence.restrictions.matrix import Column, Restrictions, free_basis

_CACHE = 200_000  # products of a row and a direction that are held at once
_MOST_DIRECTIONS = 32_768
_WHEN_NONE_PASS = 1024


@dataclass(frozen=True)
class Found:
    """The draws for which an admissible rotation was found."""

    index: np.ndarray  # their places among those tried
    rotation: np.ndarray  # (found, n, k or n), with the columns of `Restrictions.positions`
    share: np.ndarray  # the estimated chance that a uniform rotation passes, given the zeros
    log_weight: np.ndarray


class Search:
    """Finds rotations. Proxied shocks come with each draw and are only checked."""

    def __init__(self, restrictions: Restrictions) -> None:
        self.checked = [each for each in restrictions.columns if each.name in restrictions.given]
        self.restrictions = restrictions
        self.drawn, self.positions = restrictions.drawn, restrictions.positions
        self.narrative_groups = narrative.narrative_groups(restrictions)
        self.directions: dict[str, int] = {}  # how many to try, for each drawn shock

    def tune(self, features: np.ndarray, given: np.ndarray, rng: np.random.Generator) -> None:
        """Choose how many directions to try, from draws that are not used again."""
        for column in self.drawn:
            count, held = 64, self.restrictions.held(features, given)
            while True:
                direction, share, _ = _place(column, features, held, count, rng)
                passed = share > 0
                if passed.mean() > 0.25 or share.max() * count > 16 or count >= _MOST_DIRECTIONS:
                    break
                count *= 8
            if not passed.any():
                return
            # More directions steady the weights; the root balances that against their cost,
            # which is far below that of a new reduced form.
            typical = share[passed].mean()
            wanted = max(np.sqrt(500 * features.shape[-1] / typical), 2 / typical)
            self.directions[column.name] = int(min(wanted, _MOST_DIRECTIONS))
            features, given = features[passed], np.concatenate([given, direction], 2)[passed]

    def run(
        self,
        features: np.ndarray,
        given: np.ndarray,
        rng: np.random.Generator,
        blame: Counter[str] | None = None,
    ) -> Found:
        """Search for each draw of features (draws, rows, n) and given shocks (draws, n, g).

        `blame` collects, for each restriction, the percentage of the draws that came to it and
        failed there.
        """
        found = Found(np.arange(len(given)), given, np.ones(len(given)), np.zeros(len(given)))
        for column in self.checked:
            direction = found.rotation[..., self.positions[column.name], None]
            broken = _broken(column, features[found.index] @ direction)[..., 0]
            _tally(blame, _labels(column), broken, len(broken))
            found = _keep(found, ~broken.any(axis=1))
        for column in self.drawn:
            count = self.directions.get(column.name, _WHEN_NONE_PASS)
            rows = features if len(found.index) == len(features) else features[found.index]
            held = self.restrictions.held(rows, found.rotation)
            direction, share, density = _place(column, rows, held, count, rng, blame)
            rotation = np.concatenate([found.rotation, direction], axis=2)
            found = Found(found.index, rotation, found.share * share, found.log_weight + density)
            found = _keep(found, share > 0)
        if self.narrative_groups:
            found = self._weigh_narratives(found, features[found.index], rng, blame)
        weight = found.log_weight + np.log(found.share)
        return Found(found.index, found.rotation, found.share, weight)

    def _weigh_narratives(
        self,
        found: Found,
        features: np.ndarray,
        rng: np.random.Generator,
        blame: Counter[str] | None,
    ) -> Found:
        """Keep the draws in which shocks dominate as told. The unnamed shocks are uniform."""
        complete = self.restrictions.completed(features, found.rotation, rng)
        found, rotated = replace(found, rotation=complete), features @ complete
        episodes = [each for group in self.narrative_groups for each in group.episodes]
        met = np.concatenate(
            [
                narrative.dominates(
                    each, position, rotated[:, each.effects], rotated[:, each.dates, :, None]
                )
                for each, position in episodes
            ],
            axis=1,
        )
        _tally(blame, [each.label for each, _ in episodes], ~met, len(met))
        found, rotated = _keep(found, met.all(axis=1)), rotated[met.all(axis=1)]
        weights = [
            np.log(narrative.inverse_chance(each, rotated, rng)) for each in self.narrative_groups
        ]
        return Found(found.index, found.rotation, found.share, found.log_weight + sum(weights))


def _keep(found: Found, kept: np.ndarray) -> Found:
    return Found(found.index[kept], found.rotation[kept], found.share[kept], found.log_weight[kept])


def _place(
    column: Column,
    features: np.ndarray,
    earlier: np.ndarray,
    count: int,
    rng: np.random.Generator,
    blame: Counter[str] | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One shock: its direction (draws, n, 1), the share that passed, and the zeros' log weight.

    With Z the rows that must be zero and P the projection off the earlier shocks, the density
    of `Z q` at zero is proportional to `det(Z P Z')^(-1/2)`. That is the zeros' weight.
    """
    zeros = features[:, column.zeros].mT
    basis, distances = free_basis(np.concatenate([earlier, zeros], axis=2), rng)
    distances = distances[:, earlier.shape[2] :]
    if len(zeros) and (distances <= 1e-13 * np.linalg.norm(zeros, axis=1)).any(axis=1).all():
        raise InputError(
            f"a zero restriction of the shock {column.name!r} already follows from the other "
            "restrictions. Remove it."
        )
    # All draws try the same points, but each in its own random basis, so they stay independent.
    free = basis.shape[2]
    points = rng.standard_normal((free, count if free > 1 else 1))
    points /= np.linalg.norm(points, axis=0)
    rows = column.signed_rows(features) @ basis
    forms = [basis.mT @ form @ basis for form in _forms(column, features)]
    passed = _passing(rows, forms, points)

    counts = np.count_nonzero(passed, axis=1)
    some = counts > 0
    picks = np.cumsum(counts) - counts + (rng.random(len(counts)) * counts).astype(int)
    chosen = np.zeros(len(counts), int)
    chosen[some] = np.flatnonzero(passed)[picks[some]] % points.shape[1]
    point = points.T[chosen, :, None]
    values = rows @ point
    flip = np.sign(values[:, :1]) if len(column.signed) else rng.choice([-1, 1], (len(point), 1, 1))
    some &= (values * flip > 0).all(axis=(1, 2))  # again, in double precision
    if blame is not None and not some.all():
        nearest = [_nearest_miss(column, each @ points) for each in (features @ basis)[~some]]
        _tally(blame, _labels(column), np.array(nearest), len(some))
    return basis @ (point * flip), some * counts / points.shape[1], -np.log(distances).sum(axis=1)


def _forms(column: Column, features: np.ndarray) -> list[np.ndarray]:
    """Matrices G (draws, n, n) for which `q'Gq` must not be negative."""
    forms = []
    for bound in column.bounds:
        top, bottom = features[:, bound.top], features[:, bound.bottom]
        forms.append((top - bound.low * bottom)[..., None] * (bound.high * bottom - top)[:, None])
    for episode in column.episodes:
        if episode.over_all:
            # To outweigh all others a shock must make over half of the forecast error. Asking
            # for that here changes no posterior, and saves most of the later rejections.
            part = features[:, episode.effects].mT @ features[:, episode.dates]
            error = np.trace(part, axis1=1, axis2=2)[:, None, None]
            forms.append(part / error - np.eye(part.shape[-1]) / 2)
    return forms


def _passing(rows: np.ndarray, forms: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    """Whether each point (d, count) or its opposite passes, (draws, count)."""
    draws, m, d = rows.shape
    count = points.shape[1]
    passed = np.empty((draws, count), bool)
    single, stacked = points.astype(np.float32), rows.transpose(1, 0, 2).astype(np.float32)
    squares = (points[:, None] * points).reshape(d * d, count) if forms else None
    step = max(_CACHE // (max(m, 1) * count), 1)
    for start in range(0, draws, step):
        part = slice(start, start + step)
        block = stacked[:, part]
        above = (block.reshape(-1, d) @ single > 0).reshape(*block.shape[:2], count)
        passed[part] = above.all(axis=0) | ~above.any(axis=0)
        for form in forms:
            passed[part] &= form[part].reshape(-1, d * d) @ squares >= 0
    return passed


def _labels(column: Column) -> list[str]:
    wholes = [each.label for each in column.episodes if each.over_all]
    return [*column.labels, *(each.label for each in column.bounds), *wholes]


def _broken(column: Column, values: np.ndarray) -> np.ndarray:
    """Which restrictions fail (..., labels, k), from the features times k directions."""
    broken = [values[..., column.signed, :] * column.signs[:, None] <= 0]
    for bound in column.bounds:
        ratio = values[..., [bound.top], :] / values[..., [bound.bottom], :]
        broken.append((ratio < bound.low) | (ratio > bound.high))
    return np.concatenate(broken, axis=-2)


def _nearest_miss(column: Column, values: np.ndarray) -> np.ndarray:
    """What is broken by the direction that breaks least, from features times directions."""
    broken = _broken(column, np.concatenate([values, -values], axis=1))
    nearest = broken[:, broken.sum(axis=0).argmin()]
    # A direction that breaks nothing else can only have failed to dominate.
    return np.append(nearest, np.full(len(_labels(column)) - len(nearest), not nearest.any()))


def _tally(blame: Counter[str] | None, labels: list[str], broken: np.ndarray, came: int) -> None:
    if blame is not None and came:
        named = np.array(labels[: broken.shape[1]])
        for label in dict.fromkeys(named.tolist()):
            share = round(100 * broken[:, named == label].any(axis=1).sum() / came)
            blame[label] = max(blame[label], share)
