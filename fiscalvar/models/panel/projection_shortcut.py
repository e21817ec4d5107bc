"""Exact draws of partially pooled projections, under a flat prior on the group's responses.

The entries are then independent. For each, the group and the deviations are integrated out, which
leaves a density in the spread alone: that is drawn on a grid, then the group given it, and then
each country given both (Gelman and others, Bayesian Data Analysis, section 5.4).
"""

from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from fiscalvar.models.panel.projection_evidence import Evidence

_EDGES = np.r_[0, np.geomspace(0.01, 3000, 250)]  # of the grid's cells, each 5% wide
_GRID = (_EDGES[1:] + _EDGES[:-1]) / 2
_LOG_PRIOR = np.log(np.diff(np.arctan(_EDGES)))  # of each cell, under a half-Cauchy


class Hierarchy:
    """The evidence as independent numbers: `y ~ N(x'g, 1 + (spread reach)^2)`, k for a country.

    Arrays have an entry, of horizon and outcome, in their first axis.
    """

    def __init__(self, evidence: Evidence) -> None:
        def by_entry(values: np.ndarray) -> np.ndarray:
            return values.reshape(-1, *values.shape[2:])

        self.evidence, self.shared = evidence, by_entry(evidence.shared)
        left, self.reach, self.axes = np.linalg.svd(by_entry(evidence.on_deviation))
        self.x = left.mT @ by_entry(evidence.on_group)
        self.y = (left.mT @ by_entry(evidence.values)[..., None])[..., 0]

    def _moments(self, chosen: slice) -> tuple[np.ndarray, np.ndarray]:
        """Over these countries, by entry and cell: the weighted products (k + 1, k + 1) of x and
        y, and the sum of the log weights."""
        both = np.concatenate([self.x[:, chosen], self.y[:, chosen, :, None]], axis=-1)
        size = both.shape[-1]
        products = (both[..., None] * both[..., None, :]).reshape(len(both), -1, size**2)
        moments, logs = [], []
        for reach, each in zip(self.reach[:, chosen], products, strict=True):
            weights = 1 / (1 + np.outer(_GRID**2, reach.ravel() ** 2))
            moments.append(weights @ each)
            logs.append(np.log(weights).sum(axis=1))
        return np.reshape(moments, (len(both), -1, size, size)), np.array(logs)

    @cached_property
    def _all(self) -> tuple[np.ndarray, np.ndarray]:
        return self._moments(slice(None))

    def draw_group(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
        """Draws of the spread (entries, size); of g with the shared error, by which the countries'
        deviations are judged; and of g itself, both (entries, size, k)."""
        chances, mean, covariance = _given_spread(*self._all)
        cells = np.array([rng.choice(len(_GRID), size, p=each) for each in chances])
        at = np.arange(len(cells))[:, None], cells
        normal = rng.standard_normal((2, *mean[at].shape))
        seen = mean[at] + np.einsum("edij,edj->edi", np.linalg.cholesky(covariance)[at], normal[0])
        spread = rng.uniform(_EDGES[cells], _EDGES[cells + 1])
        return spread, seen, seen - normal[1] @ self.shared.mT

    def draw_deviation(
        self, rng: np.random.Generator, country: int, spread: np.ndarray, seen: np.ndarray
    ) -> np.ndarray:
        """One country's deviation (entries, size, k), given the draws of `draw_group`."""
        loading = spread[..., None] * self.reach[:, None, country]
        residual = self.y[:, None, country] - seen @ self.x[:, country].mT
        variance = 1 / (1 + loading**2)
        normal = rng.standard_normal(residual.shape)
        standard = variance * loading * residual + np.sqrt(variance) * normal
        return spread[..., None] * standard @ self.axes[:, country]

    def responses(self, entries: np.ndarray) -> np.ndarray:
        """Draws of g (entries, size, k) as responses (size, H n, k)."""
        evidence = self.evidence
        scaled = entries * evidence.units.reshape(len(entries), 1, -1)
        moved = np.tensordot(evidence.root, scaled, 1).swapaxes(0, 1)
        return evidence.estimates.reshape(moved.shape[1:]) + moved

    def borrowed(self, spread: np.ndarray) -> np.ndarray:
        """(n, C): the weight on the group, from draws of the spread (entries, size). It is the mean
        over an outcome's horizons, where an entry counts by its share of the sampling variance."""
        parts = self.evidence.root**2
        shares = parts / parts.sum(axis=1, keepdims=True)
        importance = shares.reshape(*self.evidence.estimates.shape[:2], -1).mean(axis=0)
        typical = np.quantile(spread, np.linspace(0.025, 0.975, 20), axis=1)[..., None, None]
        return importance @ (1 / (1 + (typical * self.reach) ** 2)).mean(axis=(0, 3))

    def conflict(self, country: int) -> np.ndarray:
        """(entries,): the chance of evidence as far from what the other countries predict as this
        country's is."""
        own = self._moments(slice(country, country + 1))
        chances, mean, covariance = _given_spread(self._all[0] - own[0], self._all[1] - own[1])
        x, k = self.x[:, None, country], self.x.shape[-1]
        noise = 1 + (_GRID[:, None] * self.reach[:, None, country]) ** 2
        error = self.y[:, None, country, :, None] - x @ mean[..., None]
        squares = error.mT @ np.linalg.solve(
            x @ covariance @ x.mT + noise[..., None] * np.eye(k), error
        )
        return (chances * chdtrc(k, squares[..., 0, 0])).sum(axis=1)


def _given_spread(moments: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, ...]:
    """By entry and cell: its posterior probability, and the mean and covariance of g there."""
    # A regime that only a country left out has seen would leave the others no precision at all.
    precision = moments[..., :-1, :-1] + 1e-14 * np.eye(moments.shape[-1] - 1)
    covariance = np.linalg.inv(precision)
    mean = (covariance @ moments[..., :-1, -1:])[..., 0]
    squares = moments[..., -1, -1] - (mean * moments[..., :-1, -1]).sum(axis=-1)
    density = _LOG_PRIOR + (logs - np.linalg.slogdet(precision)[1] - squares) / 2
    chances = np.exp(density - density.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True), mean, covariance
