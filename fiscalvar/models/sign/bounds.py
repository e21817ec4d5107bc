"""What a multiplier can be under any prior on the rotation (Giacomini and Kitagawa 2021).

For each draw of the VAR, its least and greatest value are sought among the admissible rotations.
The search sets out from several of them, and moves the best for each end and horizon by ever
smaller random steps. A step that breaks a restriction is pulled back to the edge of the set, where
most extremes lie. Every value found is attained, so the bounds are inner ones: some draws are
searched twice, and the bounds have settled if the two searches agree.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from fiscalvar._spec import Number, Spec, Whole
from fiscalvar.errors import ConvergenceWarning, FiscalvarWarning, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, flat
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.restrictions.statement import admissible
from fiscalvar.models.shortcuts.search import Search
from fiscalvar.models.sign.model import rotate

Measure = Callable[[Fit], xr.DataArray]  # a multiplier (chain, draw[, horizon]) of any fit

_STARTS = 16  # admissible rotations from which each draw's search sets out
_RAYS = 8  # from each of them to the edge, at first
_STEPS = 20  # the least number of steps that a round tries for each draw
_HALVINGS = 14  # of the way back to the edge
_UNBOUNDED = 1000  # times the typical multiplier, beyond which an end counts as infinite
_AGREE, _UNSETTLED = 0.02, 0.1  # how near two searches must end, and the share that may fail to
_BATCH = 2**14  # draws, times variables, times shocks, that are searched at once


class Request(Spec):
    """The arguments of `Fit.robust_bounds` that are not those of a multiplier."""

    level: Annotated[Number, Field(gt=0, lt=1)]
    draws: Annotated[Whole, Field(ge=16)]
    rounds: Annotated[Whole, Field(ge=1, le=10_000)]


def robust_bounds(
    fit: Fit, restrictions: Restrictions, measure: Measure, request: Request
) -> xr.Dataset:
    """See `Fit.robust_bounds`."""
    fit, rng = fit.thin(request.draws), np.random.default_rng(fit.seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FiscalvarWarning)  # `multiplier` raises them.
        own = measure(fit)
        values = flat(own).reshape(own.chain.size * own.draw.size, -1)
        count, again = len(values), np.arange(0, len(values), 4)
        rows = np.r_[np.arange(count), again]
        batches = ceil(len(rows) * len(fit.variables) * len(fit.shocks) / _BATCH)
        found = np.concatenate(
            [
                _extremes(_Sets.of(fit, restrictions, part), measure, request.rounds, rng)
                for part in np.array_split(rows, batches)
            ]
        )
    typical = np.nanmax([1, *np.median(abs(values), axis=0)])
    found = np.where(abs(found) > _UNBOUNDED * typical, np.copysign(np.inf, found), found)
    spread = np.ptp(np.quantile(values, [0.16, 0.84], axis=0), axis=0)
    agree = np.isclose(found[count:], found[again], _AGREE, _AGREE * np.nan_to_num(spread), True)
    unsettled = 1 - agree.all(axis=1).mean(axis=0)
    if unsettled.mean() > _UNSETTLED:
        warnings.warn(
            f"The robust bounds have not settled: two searches disagree in {unsettled.mean():.0%} "
            "of the draws, so the true bounds are wider. Raise rounds.",
            ConvergenceWarning,
            stacklevel=4,
        )
    least, greatest = found[:count, 0], found[:count, 1]
    lower, upper = np.transpose(
        [shortest_cover(*ends, request.level) for ends in zip(least.T, greatest.T, strict=True)]
    )
    summaries = {
        "median_least": np.quantile(least, 0.5, axis=0, method="lower"),
        "median_greatest": np.quantile(greatest, 0.5, axis=0, method="higher"),
        "lower": lower,
        "upper": upper,
        "unbounded": np.isinf(found[:count]).any(axis=1).mean(axis=0),
        "unsettled": unsettled,
    }
    one = own.isel(chain=0, draw=0, drop=True)
    result = {"least": (own, least), "greatest": (own, greatest)}
    result |= {name: (one, each) for name, each in summaries.items()}
    return xr.Dataset({k: like.copy(data=v.reshape(like.shape)) for k, (like, v) in result.items()})


def shortest_cover(least: np.ndarray, greatest: np.ndarray, level: float) -> tuple[float, float]:
    """The shortest interval that holds the share `level` of the intervals (draws,)."""
    if np.isnan(least).any():
        return np.nan, np.nan
    needed, starts = ceil(level * len(least) - 1e-9), np.sort(least)
    starts = starts[: len(least) - needed + 1]
    ends = np.array([np.sort(greatest[least >= start])[needed - 1] for start in starts])
    # Of infinite intervals, one with a finite end says more than the whole line.
    best = np.argmin(ends.clip(max=1e12) - starts.clip(min=-1e12))
    return starts[best], ends[best]


@dataclass(frozen=True, eq=False)
class _Sets:
    """The admissible rotations of some draws. A point is the columns (k, draws, n, m) of m
    rotations for each, in the order of `positions` and without those of proxied shocks."""

    fit: Fit
    restrictions: Restrictions
    posterior: xr.Dataset  # the draws, along `chain`
    factor: np.ndarray
    features: np.ndarray
    own: np.ndarray  # each draw's own rotation (draws, n, shocks)

    @classmethod
    def of(cls, fit: Fit, restrictions: Restrictions, rows: np.ndarray) -> "_Sets":
        drawn = {k: flat(fit.posterior[k])[rows] for k in ("coefficients", "covariance", "impact")}
        posterior = fit.scheme.labelled(fit.sample, drawn, len(rows)).isel(draw=0, drop=True)
        factor = np.linalg.cholesky(drawn["covariance"])
        own = np.linalg.solve(factor, posterior.impact.sel(shock=[*restrictions.positions]).values)
        features = restrictions.features(drawn["coefficients"], factor)
        return cls(fit, restrictions, posterior, factor, features, own)

    def starts(self, rng: np.random.Generator) -> np.ndarray:
        """Rotations from all over each set: the draw's own, and those that the sampler finds."""
        search, g, own = Search(self.restrictions), len(self.restrictions.given), self.own
        search.tune(self.features, own[..., :g], rng)
        if search.narrative_groups:
            own = self.restrictions.completed(self.features, own, rng)
        points = np.repeat(own[..., None], _STARTS, axis=-1)
        for start in range(1, _STARTS):
            found = search.run(self.features, own[..., :g], rng)
            points[found.index, ..., start] = found.rotation
        return np.moveaxis(points[:, :, g:], 2, 0)

    def columns(self, points: np.ndarray) -> list[np.ndarray]:
        given = [self.own[..., j, None] for j in range(len(self.restrictions.given))]
        return rotate(self.restrictions, self.features, given, list(points))[0]

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is admissible (draws, m) as it stands, with no column turned."""
        columns = self.columns(points)
        met = admissible(self.restrictions, [self.features @ q for q in columns])
        return met & ((points * columns[-len(points) :]).sum(axis=2) > 0).all(axis=0)

    def pulled_back(self, inside: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Each point if it is admissible, and otherwise the edge on the way to it from `inside`."""
        way, reach = points - inside, 1.0 * self.holds(points)
        for step in 0.5 ** np.arange(1, _HALVINGS + 1):
            further = np.minimum(reach + step, 1)
            reach = np.where(self.holds(inside + further[:, None] * way), further, reach)
        return np.array(self.columns(inside + reach[:, None] * way)[-len(points) :])

    def scores(self, points: np.ndarray, measure: Measure) -> np.ndarray:
        """The multiplier's opposite at each horizon, and then the multiplier: (draws, m, 2 H)."""
        columns, positions = self.columns(points), self.restrictions.positions
        impacts = np.broadcast_arrays(
            *(self.factor @ columns[positions[k]] for k in self.fit.shocks)
        )
        posterior = self.posterior.expand_dims(draw=np.arange(points.shape[-1]), axis=1)
        posterior["impact"] = posterior.impact.copy(data=np.stack(impacts, -1).swapaxes(1, 2))
        values = measure(replace(self.fit, draws=Draws(posterior, "rotations"))).values
        values = values.reshape(*values.shape[:2], -1)
        return np.concatenate([-values, values], axis=2)


def _extremes(sets: _Sets, measure: Measure, rounds: int, rng: np.random.Generator) -> np.ndarray:
    """The least and the greatest multiplier (draws, 2, H) that the search finds in each set."""
    starts = sets.starts(rng)
    origins = np.tile(starts, _RAYS + 1)
    lengths = np.arange(origins.shape[-1]) >= _STARTS
    points = sets.pulled_back(origins, origins + lengths * rng.standard_normal(origins.shape))
    scores = sets.scores(points, measure)
    if not (np.ptp(scores, axis=1) > 1e-7 * (1 + abs(scores).max(axis=1))).any():
        raise Undefined(
            "given the VAR, a proxy or the zeros leave this multiplier one value, so there is no "
            "set to bound: its posterior interval owes nothing to the prior on the rotation."
        )
    copies = ceil(_STEPS / scores.shape[-1])
    for size in (*np.geomspace(0.3, 0.01, rounds), 2e-3, 5e-4, 1e-4):  # The last close in on poles.
        best = np.nan_to_num(scores, nan=-np.inf).argmax(axis=1)
        scores = np.take_along_axis(scores, best[..., None], axis=1)
        points, origins = (np.take_along_axis(x, best[None, :, None], 3) for x in (points, origins))
        steps, inside = np.tile(points, copies), np.tile(origins, copies)
        # A push away from the start keeps a step on the edge, along which it then slides.
        away = (steps - inside) / (
            1e-9 + np.linalg.norm(steps - inside, axis=(0, 2), keepdims=True)
        )
        push, power = rng.random((2, len(best), 1, steps.shape[-1]))
        steps += size * 10 ** (power - 0.5) * (rng.standard_normal(steps.shape) + 3 * push * away)
        steps = sets.pulled_back(inside, steps)
        points, origins = np.concatenate([points, steps], axis=3), np.tile(origins, copies + 1)
        scores = np.concatenate([scores, sets.scores(steps, measure)], axis=1)
    return scores.max(axis=1).reshape(len(scores), 2, -1) * [[-1], [1]]
