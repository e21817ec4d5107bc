"""What the regimes' parameters imply: impacts, responses, simulated data and densities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import InputError
from fiscalvar.models.state_paths import SimulatedState, state_rule
from fiscalvar.models.transition import State, Transition, low_weight
from fiscalvar.responses.generalised import Histories, Regimes, generalised_responses, run_regimes
from fiscalvar.responses.impulse import Size
from fiscalvar.responses.recursion import lag_block, propagate

_NEAREST = 0.1  # the share of the sample's periods from which generalised responses start
_BATCH = 400_000  # path values held at a time


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Draws (draws, ...) of the parameters, named as in the posterior, on one sample."""

    sample: Sample
    transition: Transition
    own: int  # the position of the shock's own variable
    parameters: Mapping[str, np.ndarray]
    order: Sequence[int] = ()  # the positions of all variables, if the shock is a recursive one

    @cached_property
    def regimes(self) -> Regimes:
        return Regimes(self.parameters["coefficients"], self.parameters["covariance"])

    @cached_property
    def _speed(self) -> np.ndarray:
        """(draws, 1)."""
        fixed = np.full(len(self.regimes.coefficients), self.transition.speed)
        return self.parameters.get("speed", fixed)[:, None]

    def weight(self, states: Any) -> np.ndarray:
        """The low regime's weight (draws, k) at k values of the state."""
        return low_weight(np.asarray(states, float) - self.transition.center, self._speed)

    def _moments(self, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Ω κ'` (draws, n, k) and the standard deviation of `κ u` (draws, k)."""
        weights = self.parameters["shock_weights"]
        low, high = np.moveaxis(self.regimes.covariances @ weights[:, None, :, None], 1, 0)
        moment = high + weight[:, None, :] * (low - high)
        return moment, np.sqrt((weights[..., None] * moment).sum(axis=1))

    def impacts(self, states: Any) -> tuple[np.ndarray, np.ndarray]:
        """The impact (draws, n, k) of one standard deviation, equation 13, and its size (draws, k)
        in the cyclically adjusted own variable. As in the linear model, that size is positive."""
        if order := list(self.order):
            low, high = np.moveaxis(self.regimes.covariances[..., order, :][..., order], 1, 0)
            omega = high[:, None] + self.weight(states)[..., None, None] * (low - high)[:, None]
            impact = np.linalg.cholesky(omega)[..., np.argsort(order), order.index(self.own)].mT
            return impact, impact[:, self.own]
        moment, spread = self._moments(self.weight(states))
        own = self.parameters["shock_weights"][:, [self.own]]
        return moment * (np.sign(own) / spread)[:, None, :], spread / np.abs(own)

    def _sized(self, states: Any, size: Size) -> np.ndarray:
        impact = self.impacts(states)[0]
        if size == "sd":
            return impact
        return impact * ((1.0 if size == "unit" else size) / impact[:, [self.own]])

    def lagged(self, states: Any) -> np.ndarray:
        """The lag coefficients (draws, k, n p, n) at k values of the state."""
        low, high = np.moveaxis(lag_block(self.regimes.coefficients, self.sample.lags), 1, 0)
        return high[:, None] + self.weight(states)[..., None, None] * (low - high)[:, None]

    def fixed(self, states: list[float], horizon: int, size: Size) -> np.ndarray:
        """Responses (draws, horizon + 1, n, k) with the state held at each of k values."""
        impact = self._sized(states, size).mT[:, :, None, :, None]
        return np.moveaxis(propagate(self.lagged(states), impact, horizon + 1)[..., 0], 1, -1)

    def generalised(
        self, state: State, states: list[float], horizon: int, size: Size, paths: int
    ) -> np.ndarray:
        """As `fixed`, averaged over paths that start from the periods nearest to each value."""
        rule, sample = state_rule(state, self.sample), self.sample
        assert rule is not None
        result = np.empty((len(self._speed), horizon + 1, len(sample.names), len(states)))
        batch = max(1, _BATCH // (paths * (horizon + 1 + sample.lags) * len(sample.names)))
        for i, value in enumerate(states):
            starts = np.tile(np.resize(self._nearest(value), -(-paths // 2)), 2)
            histories = self._histories(state, starts, horizon + 1)
            push = self._sized(self.transition.observed[starts], size)
            rng = np.random.default_rng(0)  # Responses are a function of the draws alone.
            for first in range(0, len(result), batch):
                some = slice(first, first + batch)

                def weight(values: np.ndarray, speed: Any = self._speed[some]) -> np.ndarray:
                    return low_weight(values - self.transition.center, speed)

                result[some, ..., i] = generalised_responses(
                    self.regimes[some], rule, weight, histories, push[some], rng
                )
        return result

    def _nearest(self, value: float) -> np.ndarray:
        """The periods whose state is nearest to `value`, on its side of the center."""
        observed, center = self.transition.observed, self.transition.center
        order = np.argsort(np.abs(observed - value), kind="stable")
        same_side = order[(observed[order] > center) == (value > center)]
        return same_side[: max(1, round(_NEAREST * len(observed)))]

    def _histories(self, state: State, starts: np.ndarray, steps: int) -> Histories:
        sample, reach = self.sample, len(state.filter_weights())
        dates = pd.period_range(sample.periods[0], periods=len(sample.periods) + steps)
        terms = sample.fixed_at(dates, dummies=False)  # No path meets a dummy.
        values, fixed = sample.values.to_numpy(float), terms.to_numpy(float)
        ahead = starts + np.arange(steps)[:, None]
        index = state.unfiltered(sample.frame)
        return Histories(
            values[starts + np.arange(sample.lags)[:, None]].mT,
            fixed[ahead].mT,
            np.array([index.reindex(sample.periods - j) for j in range(reach, 0, -1)])[:, starts],
        )

    def _residuals(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """(draws, n, T), of variables (..., lags + T, n) at weights (draws, T)."""
        x = regressor_matrix(values, self.sample.fixed.to_numpy(float)).mT
        low, high = np.moveaxis(self.regimes.coefficients.mT, 1, 0)
        return (
            values[..., self.sample.lags :, :].mT - high @ x - weight[:, None] * ((low - high) @ x)
        )

    def _signal(self, residuals: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """ψ times the shock: (draws, T)."""
        shocks = (self.parameters["shock_weights"][..., None] * residuals).sum(axis=1)
        return self.parameters["proxy_loading"][:, None] * shocks / self._moments(weight)[1]

    def log_density(self, proxy: np.ndarray) -> np.ndarray:
        """Each period's term of equation 17 (draws, T) but for censoring, with its constant.

        `proxy` (T,) is missing where it says nothing.
        """
        weight = self.weight(self.transition.observed)
        residuals = self._residuals(self.sample.values.to_numpy(float), weight)
        factor, ratios = self.regimes.diagonalised()
        variances = 1 + weight[:, None] * (ratios[..., None] - 1)
        squares = (np.linalg.inv(factor) @ residuals) ** 2 / variances
        total = -(squares + np.log(2 * np.pi * variances)).sum(axis=1) / 2
        total -= np.linalg.slogdet(factor)[1][:, None]
        if self.order:
            return total
        noise = self.parameters["noise_sd"][:, None] ** 2
        misses = (proxy - self._signal(residuals, weight)) ** 2 / noise + np.log(2 * np.pi * noise)
        return total - np.nan_to_num(misses) / 2

    def simulate(
        self, source: SimulatedState, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Variables (draws, lags + T, n), the uncensored proxy (draws, T), the state's columns."""
        self._check_shapes()
        sample, draws, rule = self.sample, len(self._speed), state_rule(source.state, self.sample)
        initial = sample.values.to_numpy(float)[: sample.lags]
        weights = np.empty((draws, len(sample.periods)))
        if rule is None:
            lagged, columns = source.exogenous(rng)
        tracker = (lambda t, _: lagged[t]) if rule is None else rule.tracker(source.start())

        def weight(t: int, lags: np.ndarray) -> np.ndarray:
            weights[:, [t]] = self.weight(tracker(t, lags))
            return weights[:, [t]]

        normals = rng.standard_normal((*weights.shape, len(sample.names), 1))
        fixed = sample.fixed.to_numpy(float)[..., None]
        path = run_regimes(self.regimes, weight, initial[..., None], fixed, normals)[..., 0]
        values = np.concatenate([np.broadcast_to(initial, (draws, *initial.shape)), path], axis=1)
        proxy = np.zeros_like(weights)
        if not self.order:
            noise = self.parameters["noise_sd"][:, None] * rng.standard_normal(weights.shape)
            proxy = self._signal(self._residuals(values, weights), weights) + noise
        if rule is None:
            return values, proxy, {k: np.tile(each, (draws, 1)) for k, each in columns.items()}
        return values, proxy, source.following(values)

    def _check_shapes(self) -> None:
        n, r = len(self.sample.names), len(self.sample.regressors)
        shapes: dict[str, tuple[int, ...]] = {"coefficients": (2, r, n), "covariance": (2, n, n)}
        if not self.order:
            shapes |= {"shock_weights": (n,), "proxy_loading": (), "noise_sd": ()}
        for name, shape in shapes.items():
            if (given := self.parameters[name].shape[1:]) != shape:
                raise InputError(
                    f"{name} must have the shape {shape}, not {given}. The low regime comes "
                    f"first, and the regressors are {', '.join(self.sample.regressors)}."
                )
        if (np.linalg.eigvalsh(self.regimes.covariances) <= 0).any():
            raise InputError("each regime's covariance must be positive definite.")
        if not self.order and not self.parameters["shock_weights"].any(axis=1).all():
            raise InputError("shock_weights must not all be zero.")
