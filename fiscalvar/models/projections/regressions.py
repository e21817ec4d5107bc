"""One regression for each horizon."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fiscalvar.data.checks import check_rank
from fiscalvar.errors import InputError
from fiscalvar.models.projections.sandwich import Sandwich, choose_bandwidth

_SPARE = 10  # the fewest periods beyond the number of regressors


@dataclass(frozen=True, eq=False)
class Regressions:
    """Demirel's equation 1 at every horizon. A period with a missing value is left out."""

    outcomes: np.ndarray  # (horizons, T, n), missing where t + horizon is beyond the sample
    shocks: np.ndarray  # (T, k): each narrative series times each regime's weight
    shock_names: list[str]
    controls: np.ndarray  # (T, c)
    control_names: list[str]
    control_lags: np.ndarray  # (c,): the lag order from which each control is included
    criterion: str | None  # what chooses that order, if anything does

    def _rows(self, horizon: int) -> np.ndarray:
        parts = self.outcomes[horizon], self.shocks, self.controls
        return ~np.isnan(np.hstack(parts)).any(axis=1)

    def _used(self, rows: np.ndarray, lags: float = np.inf) -> np.ndarray:
        """The controls up to `lags`, less dummies for periods that are not among `rows`."""
        return (self.control_lags <= lags) & self.controls[rows].any(axis=0)

    def check(self) -> None:
        """Refuse what cannot be estimated at the last horizon, which has the fewest periods."""
        last = len(self.outcomes) - 1
        rows = self._rows(last)
        used = self._used(rows)
        needed = used.sum() + self.shocks.shape[1] + self.outcomes.shape[2] + _SPARE
        if rows.sum() < needed:
            raise InputError(
                f"too few observations: horizon {last} leaves {rows.sum()} periods, and needs "
                f"{needed}. Use a shorter horizon, or fewer lags, controls or dummies."
            )
        for name, count in zip(self.shock_names, (self.shocks[rows] != 0).sum(0), strict=True):
            if count < 2:
                raise InputError(
                    f"at horizon {last}, {name} has {count or 'no'} event, and a band needs at "
                    "least two. Use a shorter horizon, another center, or a smooth transition."
                )
        names = [name for name, kept in zip(self.control_names, used, strict=True) if kept]
        matrix = np.hstack([self.controls[np.ix_(rows, used)], self.shocks[rows]])
        check_rank(matrix, names + self.shock_names)

    @cached_property
    def lags(self) -> list[int]:
        """The lag order at each horizon, chosen on the same periods for all outcomes together."""
        most = int(self.control_lags.max(initial=0))
        if self.criterion is None or not most:
            return [most] * len(self.outcomes)
        return [1 + int(np.argmin([*self._criteria(h, most)])) for h in range(len(self.outcomes))]

    def _criteria(self, horizon: int, most: int) -> Iterator[float]:
        rows = self._rows(horizon)
        y, periods = self.outcomes[horizon][rows], rows.sum()
        cost = {"aic": 2, "bic": np.log(periods), "hq": 2 * np.log(np.log(periods))}
        for lags in range(1, most + 1):
            x = np.hstack([self.controls[np.ix_(rows, self._used(rows, lags))], self.shocks[rows]])
            root = np.diag(np.linalg.qr(np.hstack([x, y]), mode="r"))[x.shape[1] :]
            count = x.shape[1] * y.shape[1] / periods
            yield 2 * np.log(np.abs(root)).sum() + cost[str(self.criterion)] * count

    def _design(self, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = self._rows(horizon)
        used = self._used(rows, self.lags[horizon])
        return rows, self.shocks[rows], self.controls[np.ix_(rows, used)]

    def surprises(self, series: np.ndarray) -> np.ndarray:
        """What the controls at impact leave of `series` (T, m), over the periods that have all."""
        rows = self._rows(0) & ~np.isnan(series).any(axis=1)
        basis = np.linalg.qr(self.controls[np.ix_(rows, self._used(rows, self.lags[0]))])[0]
        return series[rows] - basis @ (basis.T @ series[rows])

    def sandwich(self, bandwidth: int | None, *, leave_out: bool) -> Sandwich:
        """Least squares at every horizon. With no `bandwidth`, the shocks' persistence sets it."""
        horizons, periods, n = self.outcomes.shape
        k = self.shocks.shape[1]
        estimates, residuals = np.empty((horizons, n, k)), np.full((horizons, periods, n), np.nan)
        weights, leverage = np.zeros((horizons, k, periods)), np.zeros((horizons, periods))
        for h, outcomes in enumerate(self.outcomes):
            rows, shocks, controls = self._design(h)
            basis, triangle = np.linalg.qr(np.hstack([controls, shocks]))
            y = outcomes[rows]
            left = y - basis @ (basis.T @ y)
            # A recursive shock fits some impacts exactly, and leaves them only rounding error.
            residuals[h, rows] = left * (left.std(axis=0) > 1e-9 * y.std(axis=0))
            weights[h][:, rows] = np.linalg.solve(triangle[-k:, -k:], basis[:, -k:].T)
            estimates[h], leverage[h, rows] = (weights[h][:, rows] @ y).T, (basis**2).sum(axis=1)
        if bandwidth is None:
            bandwidth = choose_bandwidth(self.surprises(self.shocks))
        return Sandwich(estimates, residuals, weights, leverage, bandwidth, leave_out)
