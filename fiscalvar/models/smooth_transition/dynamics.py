"""What the regimes' parameters imply: impacts, responses, simulated data and densities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.models.errors.gaussian import Gaussian, Mahalanobis
from fiscalvar.models.errors.kinds import ERRORS
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.state_paths import SimulatedState, state_rule
from fiscalvar.models.transition import State, Transition, low_weight
from fiscalvar.responses.generalised import (
    Histories,
    Noise,
    Regimes,
    generalised_responses,
    run_regimes,
)
from fiscalvar.responses.impulse import Size
from fiscalvar.responses.recursion import explosive, lag_block, propagate

_NEAREST = 0.1  # the share of the sample's periods from which generalised responses start
_MOSTLY = 0.5  # the share of explosive draws at a state above which a fit is flagged
_BATCH = 400_000  # path values held at a time


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Draws (draws, ...) of the parameters, named as in the posterior, on one sample."""

    sample: Sample
    transition: Transition
    own: int  # the position of the shock's own variable
    parameters: Mapping[str, np.ndarray]
    order: Sequence[int] = ()  # the positions of all variables, if the shock is a recursive one
    scales: Gaussian = ERRORS["gaussian"]
    censored: bool = True  # whether the proxy is seen in events alone
    event_variance: bool = False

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

    def flags(self) -> Iterator[IdentificationWarning]:
        """Of responses that hold the state where it is."""
        states = self.transition.states
        shares = explosive(self.lagged(list(states.values()))).mean(axis=0)
        for name, share in zip(states, shares, strict=True):
            if share > _MOSTLY:
                yield IdentificationWarning(
                    f"Held for ever in the state {name!r}, the VAR is explosive in {share:.0%} of "
                    "the draws: read its responses at short horizons only."
                )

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
                rows = slice(first, first + batch)
                some = self._of_draws(rows)
                half = some._later_shocks(horizon + 1, len(starts) // 2, rng)
                result[rows, ..., i] = generalised_responses(
                    some.regimes, rule, some.weight, histories, push[rows], half
                )
        return result

    def _of_draws(self, rows: slice) -> Self:
        return replace(self, parameters={k: each[rows] for k, each in self.parameters.items()})

    def _later_shocks(self, steps: int, paths: int, rng: np.random.Generator) -> Noise:
        """Each path has scales and events of its own."""
        draws, n = len(self._speed), len(self.sample.names)
        normals = rng.standard_normal((steps, draws, n, paths)).swapaxes(0, 1)
        scales = np.stack([self.scales.draw(self.parameters, steps, rng) for _ in range(paths)], -1)
        occurred = self._occurrences((draws, steps, paths), rng) if self.event_variance else None
        return self._noise(normals * scales[:, :, None], occurred)

    def _occurrences(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Whether each period (draws, ...) has an event."""
        if self.order or not self.censored:
            return np.ones(shape, bool)
        return (self.parameters["event_probability"] > rng.random(shape).T).T

    def _noise(self, values: np.ndarray, occurred: np.ndarray | None) -> Noise:
        """Of values (draws, steps, n, k) and events (draws, steps, k)."""
        if occurred is None or not self.event_variance:
            return Noise(values)
        sizes = np.where(occurred, self.parameters["event_scale"][:, None, None], 1.0)
        return Noise(values, self.parameters["shock_weights"], sizes)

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

    def _shocks(self, residuals: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Those that the proxy reads: (draws, T)."""
        weighted = (self.parameters["shock_weights"][..., None] * residuals).sum(axis=1)
        return weighted / self._moments(weight)[1]

    @cached_property
    def _in_sample(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (draws, n, T) and the weights (draws, T)."""
        weight = self.weight(self.transition.observed)
        return self._residuals(self.sample.values.to_numpy(float), weight), weight

    def distances(self, events: Events | None) -> Mahalanobis:
        """The size of each period's residuals, against their covariance at a scale of one."""
        (residuals, weight), (factor, ratios) = self._in_sample, self.regimes.diagonalised()
        variances = 1 + weight[:, None] * (ratios[..., None] - 1)
        squares = ((np.linalg.inv(factor) @ residuals) ** 2 / variances).sum(axis=1)
        log_root = np.log(variances).sum(axis=1) / 2 + np.linalg.slogdet(factor)[1][:, None]
        found = Mahalanobis(squares, log_root, len(self.sample.names))
        if events is None or not self.event_variance:
            return found
        sizes = np.where(events.occurred, self.parameters["event_scale"][:, None], 1.0)
        return found.with_larger(self._shocks(residuals, weight)[..., None], sizes)

    def reliability_in(self, events: Events) -> np.ndarray:
        """Reliability (draws,) with the shocks as large as they were in the events."""
        shocks = self._shocks(*self._in_sample)[:, events.occurred]
        signal = self.parameters["proxy_loading"] ** 2 * (shocks**2).mean(axis=1)
        return signal / (signal + self.parameters["noise_sd"] ** 2)

    def log_likelihood(self, events: Events | None) -> np.ndarray:
        """Each period's term of equation 17 (draws, T), with its constant."""
        given = self.parameters
        total = self.scales.log_likelihood(given, self.distances(events), self.sample.dummied)
        if events is None:
            return total
        signal = given["proxy_loading"][:, None] * self._shocks(*self._in_sample)
        noise = given["noise_sd"][:, None] ** 2
        misses = (events.filled[:, 0] - signal) ** 2 / noise + np.log(2 * np.pi * noise)
        total -= events.occurred * misses / 2
        if self.censored:
            chance = given["event_probability"][:, None]
            total += events.known * np.log(np.where(events.occurred, chance, 1 - chance))
        return total

    def simulate(
        self, source: SimulatedState, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Variables (draws, lags + T, n), the proxy (draws, T), and the state's columns."""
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
        misses = 0.0 if self.order else rng.standard_normal(weights.shape)
        occurred = self._occurrences(weights.shape, rng)
        scales = self.scales.draw(self.parameters, len(sample.periods), rng)
        normals *= np.where(sample.dummied, 1.0, scales)[..., None, None]
        noise, fixed = self._noise(normals, occurred[..., None]), sample.fixed.to_numpy(float)
        path = run_regimes(self.regimes, weight, initial[..., None], fixed[..., None], noise)
        before = np.broadcast_to(initial, (draws, *initial.shape))
        values, proxy = np.concatenate([before, path[..., 0]], axis=1), np.zeros_like(weights)
        if not self.order:
            shocks = self._shocks(self._residuals(values, weights), weights)
            loading, sd = (self.parameters[k][:, None] for k in ("proxy_loading", "noise_sd"))
            proxy = occurred * (loading * shocks + sd * misses)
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
        if self.event_variance:
            scale = self.parameters["event_scale"]
            if scale.ndim != 1 or not (np.isfinite(scale) & (scale > 0)).all():
                raise InputError("event_scale must be one number above 0.")
