"""Dominance on a date, and the weights of Antolín-Díaz and Rubio-Ramírez (2018).

A narrative restriction truncates the likelihood, which is then divided by the chance that
standard normal shocks would meet it. A draw's weight is the inverse of that chance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.models.errors.gaussian import Gaussian, Mahalanobis
from fiscalvar.models.evidence.restrictions.matrix import Episode, Restrictions

_SUCCESSES = 12  # the relative variance of a simulated weight is below one over this
_PATIENCE = 50_000_000  # simulations of one group, after which it counts as impossible
_BLOCK = 500_000  # simulated numbers held at once


def dominates(episode: Episode, position: int, effects: Any, shocks: Any) -> Any:
    """Whether the shock at `position` dominates, (..., trials).

    `effects` is (..., dates, n) and `shocks` (..., dates, n, trials), in NumPy or PyTensor.
    """
    sizes = abs((effects[..., None] * shocks).sum(axis=-3))
    own = sizes[..., position, :]
    return 2 * own > sizes.sum(axis=-2) if episode.over_all else own >= sizes.max(axis=-2)


@dataclass(frozen=True)
class NarrativeRestrictions:
    """Narrative restrictions that share dates. Different groups are independent."""

    dates: list[int]  # rows of the features
    episodes: list[tuple[Episode, int]]  # each with its shock's position
    signs: list[tuple[int, int, float]]  # place in `dates`, the shock's position, its sign

    def holds(self, rotated: Any, shocks: Any) -> Any:
        """(..., trials), for rotated features (..., rows, n) and shocks (..., dates, n, trials)."""
        met: Any = np.array(True)
        for episode, position in self.episodes:
            effects = rotated[..., list(episode.effects), :]
            first = self.dates.index(episode.dates[0])
            during = shocks[..., first : first + len(episode.dates), :, :]
            met = dominates(episode, position, effects, during) & met
        for place, position, sign in self.signs:
            met = (sign * shocks[..., place, position, :] > 0) & met
        return met


def narrative_groups(restrictions: Restrictions) -> list[NarrativeRestrictions]:
    """The groups whose chance depends on the parameters: those with a dominance in them.

    A sign on any other date has a chance of one half, whatever the parameters.
    """
    groups: list[set[int]] = []
    for episode in sorted(restrictions.episodes, key=lambda each: each.dates):
        if groups and episode.dates[0] in groups[-1]:
            groups[-1].update(episode.dates)
        else:
            groups.append(set(episode.dates))
    return [_group(sorted(group), restrictions) for group in groups]


def _group(dates: list[int], restrictions: Restrictions) -> NarrativeRestrictions:
    columns, positions = restrictions.in_drawing_order, restrictions.positions
    episodes = [
        (each, positions[column.name])
        for column in columns
        for each in column.episodes
        if each.dates[0] in dates
    ]
    signs = [
        (dates.index(row), positions[column.name], sign)
        for column in columns
        for row, sign in zip(column.signed, column.signs, strict=True)
        if row in dates
    ]
    return NarrativeRestrictions(dates, episodes, signs)


def inverse_chance(
    group: NarrativeRestrictions, rotated: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An unbiased estimate (draws,) of one over the chance of the group.

    Shocks are simulated until the group has come true a set number of times. The mean wait is
    the inverse of the chance exactly, which the inverse of a simulated frequency is not.
    """
    draws, _, n = rotated.shape
    waited, wanted = np.zeros(draws), np.full(draws, _SUCCESSES)
    trials = _SUCCESSES
    while len(pending := np.flatnonzero(wanted > 0)):
        trials = min(2 * trials, max(_BLOCK // (len(pending) * len(group.dates) * n), _SUCCESSES))
        shocks = rng.standard_normal((len(pending), len(group.dates), n, trials))
        successes = group.holds(rotated[pending], shocks).cumsum(axis=1)
        before = (successes < wanted[pending, None]).sum(axis=1)
        waited[pending] += np.minimum(before + 1, trials)
        wanted[pending] -= successes[:, -1]
        if waited.max() > _PATIENCE:
            raise _too_rare(group)
    return waited / _SUCCESSES


def as_told(
    restrictions: Restrictions,
    names: Sequence[str],
    errors: Gaussian,
    residuals: np.ndarray,
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Simulated residuals (draws, T, n), with those of the restricted dates drawn anew."""
    told, dates = residuals_as_told(restrictions, names, parameters, rng), restrictions.dates
    if errors.scaled:  # What is told of a period bears not on its size.
        both = residuals[:, dates], told
        sizes = (Mahalanobis.of(each, parameters["covariance"]).squares for each in both)
        told *= np.sqrt(np.divide(*sizes))[..., None]
    residuals = residuals.copy()
    residuals[:, dates] = told
    return residuals


def residuals_as_told(
    restrictions: Restrictions,
    names: Sequence[str],
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Residuals (draws, dates, n) whose shocks are standard normal, but for what is told of them.

    The first shocks are those of `impact`, in the order of `names`; the others are uniform.
    """
    factor = np.linalg.cholesky(parameters["covariance"])
    features, positions = (
        restrictions.features(parameters["coefficients"], factor),
        restrictions.positions,
    )
    named = np.linalg.solve(factor, parameters["impact"][..., [names.index(k) for k in positions]])
    rotation = restrictions.completed(features, named, rng)
    impact, rotated = factor @ rotation, features @ rotation
    draws, n, first = len(impact), impact.shape[-1], restrictions.first_date
    shocks = rng.standard_normal((draws, len(restrictions.dates), n))
    for column in restrictions.columns:
        for row, sign in zip(column.signed, column.signs, strict=True):
            if row >= first:
                at = np.s_[:, row - first, positions[column.name]]
                shocks[at] = sign * np.abs(shocks[at])
    for group in narrative_groups(restrictions):
        for draw in range(draws):
            shocks[draw, np.array(group.dates) - first] = _come_true(group, rotated[draw], rng)
    return shocks @ impact.mT


def _come_true(
    group: NarrativeRestrictions, rotated: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Shocks (dates, n) in which the group holds."""
    for _ in range(_PATIENCE // 1000):
        trials = rng.standard_normal((len(group.dates), rotated.shape[-1], 1000))
        if (met := group.holds(rotated, trials)).any():
            return trials[..., met.argmax()]
    raise _too_rare(group)


def _too_rare(group: NarrativeRestrictions) -> InputError:
    return InputError(
        f"for some parameters, normal shocks almost never bring about "
        f"'{group.episodes[0][0].label}' and what else is told of those dates. Tell less of them, "
        "or let the shock move that variable more."
    )
