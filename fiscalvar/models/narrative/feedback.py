"""Simulations of a VAR with debt: projections, responses, and artificial histories."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.models.narrative.announced import Announcements
from fiscalvar.models.narrative.debt import Debt
from fiscalvar.responses.debt import Position, propagate_with_debt
from fiscalvar.responses.recursion import lag_block

SETTLED_YEARS = 5
_BATCH = 1_000_000  # simulated values held at a time
_EXPLODED = 100.0  # times annual output
_MOST_EXPLODED = 0.1  # the share of simulations


@dataclass(frozen=True, eq=False)
class Feedback:
    """Equation 9 of Favero and Giavazzi on one sample. Coefficients are (draws, r, n)."""

    debt: Debt
    sample: Sample
    shock_terms: Sequence[Sequence[str]]  # each shock's regressors, from lag 0
    announcements: Sequence[Announcements] = ()

    def baseline(self, coefficients: np.ndarray, steps: int) -> np.ndarray:
        """The variables, then debt in percent, with no further shock: (draws, steps, n + 1)."""
        fixed, parts = self._future(steps), []
        for at in self._batches(len(coefficients), steps):
            paths = self._project(coefficients[at], fixed)
            parts.append(_averaged(paths, _exploded(paths)))
        return _joined(parts)

    def responses(self, coefficients: np.ndarray, impulses: np.ndarray, steps: int) -> np.ndarray:
        """The simulation with an impulse, of `impulses` (draws, m, n, shocks), less that without,
        averaged over the starting dates: (draws, steps, n + 1, shocks)."""
        fixed = self._future(steps)
        parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(impulses.shape[-1])]
        for at in self._batches(len(coefficients), steps):
            without = self._project(coefficients[at], fixed)
            for j, each in enumerate(parts):
                shocked = self._project(coefficients[at], fixed, impulses[at, :steps, :, j])
                with np.errstate(invalid="ignore", over="ignore"):
                    each.append(
                        _averaged(shocked - without, _exploded(shocked) | _exploded(without))
                    )
        return np.stack([_joined(each) for each in parts], axis=-1)

    def outlook(self, coefficients: np.ndarray) -> dict[str, float]:
        """The shares of draws in which baseline debt has settled, still rises, or still falls.

        With several starting dates, at most twenty evenly spaced ones count equally.
        """
        frequency, counts = per_year(self.sample.periods), np.zeros(3)
        steps, every = self.debt.years * frequency, -(-len(self.dates) // 20)
        for date in self.dates[::every]:
            one = replace(self, debt=self.debt.replace(start=str(date)))
            fixed = one._future(steps)
            for at in one._batches(len(coefficients), steps):
                paths = one._project(coefficients[at], fixed)
                held, gone = _averaged(paths, _exploded(paths))
                debt, exploded = held[..., -1] / 100, gone[:, -1] > 0
                moves = np.diff(debt[:, frequency - 1 :: frequency])[:, -SETTLED_YEARS:]
                settled = ~exploded & (np.abs(moves) < self.debt.tolerance).all(axis=1)
                # A path that explodes is judged by the side on which it leaves.
                rising = np.where(exploded, debt[:, -1], moves.sum(axis=1)) > 0
                counts += [settled.sum(), (~settled & rising).sum(), (~settled & ~rising).sum()]
        shares = (counts / counts.sum()).tolist()
        return dict(zip(("stabilises", "rises", "falls"), shares, strict=True))

    def history(
        self, coefficients: np.ndarray, residuals: np.ndarray, *, adjusted: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variables (draws, lags + T, n) and debt (draws, 1 + T) that residuals (draws, T, n)
        give from the sample's first values. `adjusted` adds the identity's observed errors."""
        sample, debt = self.sample, self.debt
        initial = sample.values.to_numpy(float)[: sample.lags]
        position = debt.position(sample, sample.periods[:1] - 1)
        fixed = sample.fixed.assign(**{debt.regressor: -100 * debt.target}).to_numpy(float)
        paths, debts = propagate_with_debt(
            debt.budget(sample),
            *self._blocks(coefficients),
            (fixed @ coefficients[:, -fixed.shape[1] :] + residuals)[..., None],
            initial=initial[..., None],
            position=position,
            population=debt.population_growth(sample)[:, None],
            adjustments=self._adjustments if adjusted else None,
        )
        count = len(paths)
        values = np.concatenate([np.tile(initial, (count, 1, 1)), paths[..., 0]], axis=1)
        return values, np.hstack([np.tile(position.debt, (count, 1)), debts[..., 0]])

    def refit(self, coefficients: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, ...]:
        """Least squares on the histories that B (r, n) makes of residuals; NaN if one explodes."""
        values, debts = self.history(coefficients[None], residuals, adjusted=True)
        sound = (np.abs(debts) < _EXPLODED).all(axis=1)
        if len(sound) >= 16 and sound.mean() < 0.5:
            raise InputError(
                "debt explodes in most bootstrap samples. Check that the identity tracks observed "
                "debt, or use the Bayesian estimator, which does not simulate the sample."
            )
        fixed = np.tile(self.sample.fixed.to_numpy(float), (int(sound.sum()), 1, 1))
        place = self.sample.fixed.columns.get_loc(self.debt.regressor)
        fixed[..., place] = 100 * (debts[sound, :-1] - self.debt.target)
        result = np.full((len(sound), *coefficients.shape), np.nan), np.zeros(residuals.shape)
        result[0][sound], result[1][sound] = least_squares(
            regressor_matrix(values[sound], fixed), values[sound, self.sample.lags :]
        )
        return result

    @cached_property
    def _adjustments(self) -> np.ndarray:
        table = self.debt.tracking(self.sample)
        return (table.observed - table.one_step).to_numpy()

    @cached_property
    def dates(self) -> pd.PeriodIndex:
        return self.debt.starts(self.sample, self.debt.start)

    @cached_property
    def _origin(self) -> tuple[np.ndarray, Position, float]:
        """The lags (p, n, k) and the position at the k starting dates, and population growth."""
        sample, debt = self.sample, self.debt
        rows = sample.values.index.get_indexer(self.dates) + np.arange(1 - sample.lags, 1)[:, None]
        position = debt.position(sample, self.dates)
        if debt.start_ratio is not None:
            position = Position(position.logs, np.full(len(self.dates), debt.start_ratio))
        initial = sample.values.to_numpy(float)[rows].swapaxes(1, 2)
        return initial, position, float(debt.population_growth(sample).mean())

    def _blocks(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the lags, and the reaction to debt as a fraction."""
        row = self.sample.regressors.index(self.debt.regressor)
        return lag_block(coefficients, self.sample.lags), 100 * coefficients[:, row]

    def _batches(self, draws: int, steps: int) -> Iterator[slice]:
        size = max(1, _BATCH // (steps * len(self.sample.names) * len(self.dates)))
        return (slice(first, first + size) for first in range(0, draws, size))

    def _future(self, steps: int) -> np.ndarray:
        """The fixed regressors (steps, f, k) after each starting date.

        Trends and seasons go on, dummies are zero, and exogenous columns stay at their last value.
        Earlier shocks and laws run their course, and no new one comes.
        """
        fixed = self.sample.fixed
        known = self.dates.asi8 - fixed.index[0].ordinal  # rows; -1 before the first
        ahead = np.arange(1, steps + 1)[:, None]
        spans = {date: pd.period_range(date + 1, periods=steps) for date in self.dates}
        tables = [self.sample.fixed_at(v, dummies=False, known=k) for k, v in spans.items()]
        for each in self.announcements:
            for date, table in zip(self.dates, tables, strict=True):
                table.update(each.pending(self.sample, date, steps))
        future = dict(zip(fixed, np.stack(tables, axis=-1).swapaxes(0, 1), strict=True))
        for terms in self.shock_terms:
            lags = len(terms) - 1
            series = np.r_[fixed[list(terms)].to_numpy()[0, :0:-1], fixed[terms[0]]]
            for lag, term in enumerate(terms):
                past = series[np.maximum(lags + known + np.minimum(ahead - lag, 0), 0)]
                future[term] = np.where(ahead <= lag, past, 0.0)
        future[self.debt.regressor][:] = -100 * self.debt.target
        return np.stack(list(future.values()), axis=1)

    def _project(
        self, coefficients: np.ndarray, fixed: np.ndarray, impulse: np.ndarray | None = None
    ) -> np.ndarray:
        """The variables, then debt in percent: (draws, steps, n + 1, k)."""
        inputs = coefficients[:, None, -fixed.shape[1] :].mT @ fixed
        if impulse is not None:
            inputs[:, : impulse.shape[1]] += impulse[..., None]
        initial, position, growth = self._origin
        paths, debts = propagate_with_debt(
            self.debt.budget(self.sample),
            *self._blocks(coefficients),
            inputs,
            initial=initial,
            position=position,
            population=np.full((len(fixed), 1), growth),
        )
        with np.errstate(over="ignore"):
            return np.concatenate([paths, 100 * debts[:, :, None]], axis=2)


def _exploded(paths: np.ndarray) -> np.ndarray:
    """For projections (draws, steps, n + 1, k), whether each has exploded: (draws, steps, k)."""
    return np.logical_or.accumulate(~(np.abs(paths[:, :, -1]) < 100 * _EXPLODED), axis=1)


def _averaged(paths: np.ndarray, gone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over starting dates, and the share of them that are `gone`: (draws, steps).

    A path that is gone is held at its last value before that.
    """
    if gone.any():
        last = np.maximum(np.cumsum(~gone, axis=1) - 1, 0)
        paths = np.take_along_axis(paths, last[:, :, None], axis=1)
    return paths.mean(axis=-1), gone.mean(axis=-1)


def _joined(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The batches of `_averaged` as one array. Explosions are warned of, or refused if many."""
    paths, gone = (np.concatenate(each) for each in zip(*parts, strict=True))
    if not gone.any():
        return paths
    shares = gone.mean(axis=0)
    fact = (
        f"explodes in {100 * shares[-1]:.3g}% of the simulations, the first at horizon "
        f"{(shares > 0).argmax()}."
    )
    if shares[-1] > _MOST_EXPLODED or shares[0]:
        raise InputError(
            f"debt {fact} Ask for a shorter horizon, and check that the identity tracks observed "
            "debt."
        )
    warnings.warn(
        f"Debt {fact} Each is held where it stood before it passed {_EXPLODED:g} times output, so "
        "later quantiles can be off by that share of the draws. Do not read means.",
        IdentificationWarning,
        stacklevel=2,
    )
    return paths
