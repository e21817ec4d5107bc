"""The smooth-transition VAR with a censored proxy (Demirel 2016)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Whole, require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run, in_chains, unchained
from fiscalvar.models import state_results
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.errors.kinds import ERROR_DIMS
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.evidence.reliability import (
    Reliability,
    as_beta,
    check_once,
    measurement_priors,
)
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.linear import VARScheme
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy.diagnostics import weakness
from fiscalvar.models.proxy.event_variance import EventVariance
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.smooth_transition.chains import chains
from fiscalvar.models.smooth_transition.dynamics import Dynamics
from fiscalvar.models.smooth_transition.regression import Regression, Shrinkage, regime_priors
from fiscalvar.models.smooth_transition.shortcut import Kernel, free_variables
from fiscalvar.models.state_paths import SimulatedState, state_rule
from fiscalvar.models.transition import (
    REGIMES,
    Calibration,
    Speed,
    StateField,
    StateOptions,
    StatesArgument,
    Transition,
)
from fiscalvar.responses.conversion import Conversion, Multiplier
from fiscalvar.responses.forecast import Forecast, Future
from fiscalvar.responses.impulse import Shock, Size
from fiscalvar.responses.structure import Structure

_OF_A_PROXY = (*EventVariance.model_fields, "reliability")


class SmoothTransitionVAR(StateOptions, EventVariance, VARScheme):
    """A VAR whose lags and covariance move between two regimes with the state of the economy.

    With d the state in the period before, the low regime has the weight
    `h = 1 / (1 + exp(speed (d - center)))`. One proxy reads the shock with error in its event
    periods; with none, the shocks are recursive at each state. `Fit.irf` and `Fit.multiplier` take
    the options `states`, `generalised` and `paths`.
    """

    type_name: ClassVar[str] = "smooth_transition"
    title: ClassVar[str] = "Smooth-transition VAR"
    no_foreign: ClassVar[str] = "it does not estimate one linear VAR"
    dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "coefficients": ("regime", "regressor", "variable"),
        "covariance": ("regime", "variable", "other_variable"),
        "shock_weights": ("variable",),  # the shock is `shock_weights' residuals`, standardised
        "proxy_loading": (),  # ψ, in `proxy = ψ shock + noise`
        "noise_sd": (),
        "reliability": ("eigenvalue",),
        "event_probability": (),
        "event_scale": (),
        "speed": (),
        "impact": ("variable", "shock", "state"),
        "adjusted_impact": ("shock", "state"),
        **ERROR_DIMS,
    }

    proxies: dict[str, str] = Field(default_factory=dict)
    """One variable and its proxy column. The shock takes the variable's name. Default: no proxy,
    and a recursive shock to each variable."""
    order: Names = ()
    """With no proxy: the variables, from the slowest to react. The rest follow, in VAR order."""
    state: StateField
    """The column that measures the state, or a table that builds it. It enters lagged once."""
    speed: Speed | Literal["threshold", "estimate"] | Calibration = 1.5  # type: ignore[assignment]
    """The speed of transition per unit of the state, `estimate`, `threshold`, or
    `{ high_share }`."""
    shrinkage: Shrinkage = Field(default_factory=Shrinkage)
    """The priors on the regimes' differences, as `{ coefficient_sd, covariance_sd }`."""
    reliability: Reliability = Field(default_factory=Reliability)
    """The prior on reliability, as `{ a, b }`. Default: uniform."""
    generalised: bool = False
    """Let the state move with the economy after the shock. It must be built from the variables."""
    paths: Annotated[Whole, Field(ge=2, le=10_000)] = 48
    """The number of simulated paths behind each draw of a generalised response."""
    compare_linear: bool = False
    """Fit the linear model too, and report which of the two predicts better."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.proxies) > 1:
            raise ValueError('proxies must name one variable and its proxy: { tax = "column" }')
        for name in (*self.proxies, *self.order):
            require("variable", name, self.var.variables)
        if self.proxies and len(self.var.variables) < 2:
            raise ValueError("the only variable has a proxy, which leaves nothing to identify")
        if self.proxies and self.order:
            raise ValueError("order is for recursive shocks: leave out order, or proxies")
        if len(set(self.order)) < len(self.order):
            raise ValueError("order lists a variable twice")
        for key in () if self.proxies else _OF_A_PROXY:
            default = type(self).model_fields[key].get_default(call_default_factory=True)
            if getattr(self, key) != default:
                raise ValueError(f'{key} needs a proxy: add proxies = {{ tax = "column" }}')
        if self.var.lags == 0:
            raise ValueError("the regimes need at least one lag")
        check_once(self.reliability, self.priors)
        return self

    def linear(self) -> ProxySVAR | Recursive:
        """The same model with one regime, to set beside this one in `compare_predictions`."""
        keys = {key: getattr(self, key) for key in ("proxies", *_OF_A_PROXY)}
        linear = (
            ProxySVAR(self.var, **keys) if self.proxies else Recursive(self.var, order=self.order)
        )
        shared = linear.default_priors()
        return linear.replace(priors={k: v for k, v in self.priors.items() if k in shared})

    @property
    def required(self) -> tuple[str, ...]:  # type: ignore[override]
        measured = ("shock_weights", "reliability") if self.proxies else ()
        own = [name for name in ("speed", "event_scale") if name in self.default_priors()]
        return (*VARScheme.required, *measured, *own)

    @property
    def _shocks(self) -> list[str]:
        return list(self.proxies or dict.fromkeys([*self.order, *self.var.variables]))

    def sources(self) -> Iterable[str]:
        purged = [name for name in self.purge if name not in self.var.variables]
        return [*self.proxies.values(), *purged, *self.state_columns()]

    def proxy_events(self, sample: Sample) -> Events:
        return self.read_events(sample, list(self.proxies.values()))

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.var.align(frame, self.sources())
        if span := self.narrowed(self.var, sample):
            sample = self.var.replace(sample=span, lags=sample.lags).align(frame, self.sources())
        sample = self.var.check(sample)
        regression = self.regression(sample)
        if self.var.prior == "flat" and not self.shrinkage.coefficient_sd:
            regression.check_regimes()
        if self.generalised:
            self._check_moving(sample)
        if not self.proxies:
            return sample.with_flags(regression.transition.flags({}))
        events = self.proxy_events(sample)
        self.check_quiet_periods(events)
        thin = regression.transition.flags({events.names[0]: events.filled[:, 0] != 0})
        return sample.with_flags([*self.event_flags(sample, events), *thin])

    def _check_moving(self, sample: Sample) -> None:
        if state_rule(self.state, sample) is None:
            raise InputError(
                "generalised responses need a state that moves with the VAR, and "
                f"{self.state.column!r} is not one of its variables. Add it to the variables, "
                "with the same transform and divisors as the state."
            )

    def settled(self, sample: Sample) -> Self:
        return super().settled(sample).pinned(sample)

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in self._shocks]

    def coords(self, sample: Sample) -> dict[str, Any]:
        states = list(self.transition(sample).states)
        return super().coords(sample) | {"regime": REGIMES, "state": states, "eigenvalue": [0]}

    def regression(self, sample: Sample) -> Regression:
        switching = list(range(len(sample.names) * sample.lags))
        if self.switches_constant(sample):
            switching.append(sample.regressors.index("constant"))
        transition = self.transition(sample)
        return Regression(sample, self.var, transition, np.array(switching), self.shrinkage)

    def _dynamics(
        self,
        sample: Sample,
        parameters: Mapping[str, np.ndarray],
        transition: Transition | None = None,
    ) -> list[Dynamics]:
        """Of each shock."""
        own = [sample.names.index(name) for name in self._shocks]
        transition, order = transition or self.transition(sample), () if self.proxies else own
        law = self.var.error_distribution, self.zeros == "censored", self.event_variance
        return [Dynamics(sample, transition, each, parameters, order, *law) for each in own]

    def _events(self, sample: Sample) -> Events | None:
        return self.proxy_events(sample) if self.proxies else None

    def _proxy_size(self, sample: Sample) -> float:
        """That of its typical event."""
        events = self._events(sample)
        return self.reliability.proxy_sd or (1.0 if events is None else float(events.sizes[0]))

    def default_priors(self) -> dict[str, Prior]:
        priors = regime_priors(self.var, self.shrinkage, estimated=self.speed == "estimate")
        if self.proxies:
            priors |= measurement_priors(self.reliability, 1, 1, censored=self.zeros == "censored")
        return priors | self.event_priors()

    def statement(self, sample: Sample) -> Any:
        from fiscalvar.models.smooth_transition.model import statement

        regression, own = self.regression(sample), [sample.names.index(k) for k in self._shocks]
        coords = self.model_coords(sample) | {"term": regression.terms, "pair": regression.pairs}
        proxy = self._events(sample), self._proxy_size(sample)
        return statement(regression, self.all_priors(), coords, own, *proxy)

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        return chains(model, run, estimated=self.speed == "estimate")

    def kernel(self, sample: Sample) -> Kernel | None:
        """The density with a gradient by hand, under the errors and priors that it knows."""
        prior = as_beta(self.reliability, self.all_priors()) if self.proxies else self.reliability
        other = set(self.priors) - {"reliability", "event_probability"}
        if prior is None or other or self.var.error_distribution.scaled or self.event_variance:
            return None
        proxy = self._events(sample), self._proxy_size(sample)
        return Kernel(self.regression(sample), self.speed == "estimate", prior, *proxy)

    def shortcut(self, sample: Sample, run: Run) -> Draws | None:
        from fiscalvar.inference.graphs import double_precision

        if (kernel := self.kernel(sample)) is None:
            return None
        with double_precision():
            draws = self.sample_statement(sample, kernel.model(), run)
        arrays = kernel.parameters(unchained(draws.posterior))
        arrays |= self.impacts(sample, arrays)
        if isinstance(linear := self.linear(), ProxySVAR):
            events = self.proxy_events(sample)
            occurred = events.occurred[events.known]
            arrays["event_probability"] = linear.event_probability(occurred, run.rng, run.draws)
        return replace(draws, posterior=self.labelled(sample, arrays))

    def impacts(self, sample: Sample, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """`impact` and `adjusted_impact` at the named states, from draws of the parameters."""
        shocks = self._dynamics(sample, arrays)
        states = list(shocks[0].transition.states.values())
        impacts, sizes = zip(*(each.impacts(states) for each in shocks), strict=True)
        return {"impact": np.stack(impacts, axis=2), "adjusted_impact": np.stack(sizes, axis=1)}

    def latent(self, sample: Sample, posterior: xr.Dataset) -> xr.Dataset:
        if "stacked_coefficients" in posterior:
            return posterior
        free = free_variables(
            self.regression(sample), unchained(posterior), self._proxy_size(sample)
        )
        dims = {name: [f"{name}_{i}" for i in range(1, v.ndim)] for name, v in free.items()}
        found = in_chains(free, dims, {}, posterior.sizes["chain"])
        return posterior.merge(found.assign_coords(chain=posterior.chain, draw=posterior.draw))

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        return self._dynamics(sample, unchained(posterior))[0].log_likelihood(self._events(sample))

    def observed(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        events = self._events(sample)
        return sample.y if events is None else np.c_[sample.y, events.observed(self.zeros)]

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        return self._dynamics(sample, unchained(posterior))[0].distances(self._events(sample))

    def facts(self, fit: Fit) -> dict[str, float | str]:
        fixed = {} if self.speed == "estimate" else self.transition(fit.sample).facts
        return super().facts(fit) | fixed

    def concluded(self, sample: Sample, draws: Draws, run: Run, *, edited: bool) -> Fit:
        fit = super().concluded(sample, draws, run, edited=edited)
        if not self.compare_linear:
            return fit
        linear = self.linear().fit_sample(replace(sample, flags=()), replace(run, model=None))
        return state_results.against_linear(fit, linear)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        self.check_event_scale(parameters)
        self.var.check_parameters(parameters)
        if "speed" in parameters and self.speed != "estimate":
            raise InputError('speed applies only to a scheme with speed = "estimate".')
        source = SimulatedState(self, self.state, sample, parameters)
        dynamics = self._dynamics(sample, parameters, source.transition())[0]
        values, proxy, columns = dynamics.simulate(source, rng)
        return values, columns | dict.fromkeys(self.proxies.values(), proxy)

    def responses(
        self,
        sample: Sample,
        posterior: xr.Dataset,
        horizon: int,
        size: Size,
        states: StatesArgument = None,
        generalised: bool | None = None,
        paths: int | None = None,
    ) -> xr.DataArray:
        given = {"generalised": generalised, "paths": paths}
        spec = self.replace(**{key: value for key, value in given.items() if value is not None})
        shocks = self._dynamics(sample, unchained(posterior))
        chosen = shocks[0].transition.chosen(states)
        values = list(chosen.values())
        if spec.generalised:
            self._check_moving(sample)
            found = [d.generalised(self.state, values, horizon, size, spec.paths) for d in shocks]
        else:
            found = [each.fixed(values, horizon, size) for each in shocks]
        result = np.stack(found, axis=-2)
        coords = {
            "chain": posterior.chain,
            "draw": posterior.draw,
            "horizon": np.arange(horizon + 1),
            "variable": sample.names,
            "shock": self._shocks,
            "state": list(chosen),
        }
        return xr.DataArray(result.reshape([len(each) for each in coords.values()]), coords)

    def future(self, sample: Sample, spec: Forecast) -> Future:
        raise Undefined(
            "a smooth-transition VAR gives no forecast: its coefficients move with the state, so "
            "its future is not linear in the shocks. Forecast with a linear VAR."
        )

    def is_linear(self, options: Mapping[str, Any]) -> bool:
        return not (
            self.generalised if options.get("generalised") is None else options["generalised"]
        )

    def multiplier_size(self, units: Conversion) -> Size:
        """Where size matters, a change of one percent of output, in the multiplier's direction."""
        own = units.shock.variable
        if self.is_linear(units.options) or own not in units.cost:
            return "sd"
        return (-1.0 if units.spec.cut else 1.0) / units.cost[own]

    def structure(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        return Scheme.structure(self, sample, posterior)

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        found = {k: posterior[k] for k in ("reliability", "event_scale", "speed") if k in posterior}
        if self.var.error_distribution.scaled and {"proxy_loading", "noise_sd"} <= set(posterior):
            dynamics, stated = self._dynamics(sample, unchained(posterior))[0], found["reliability"]
            shares = dynamics.reliability_in(self.proxy_events(sample))
            found["reliability_in_events"] = stated.copy(data=shares.reshape(stated.shape))
        if self.zeros == "censored" and "event_probability" in posterior:
            found["censoring_probability"] = 1 - posterior.event_probability
        return found

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        return state_results.summaries(fit, horizon, multipliers)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        if isinstance(linear := self.linear(), ProxySVAR):
            yield from weakness(linear.evidence(fit.sample), fit)
        if not self.generalised:
            yield from self._dynamics(fit.sample, unchained(fit.thin(200).posterior))[0].flags()

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        transition = self.transition(fit.sample)
        found = state_results.exhibits(fit, self.state, transition, horizon, multipliers)
        return [*found, *([state_results.gain_table(fit)] if self.compare_linear else [])]

    def assumptions(self) -> str:
        after = (
            "After a shock the state moves with the economy."
            if self.generalised
            else "Responses hold the state where it was, so they say less at long horizons."
        )
        within = self.linear().assumptions()
        for name, column in self.proxies.items():
            within = (
                f"In both, {column} measures the {name} shock with random error when it is "
                "recorded, and is unrelated to all other shocks."
            )
        if self.event_variance:
            within += " That shock, and no other, has a size of its own in those periods."
        return (
            f"The economy moves between two regimes with {self.state.description}, as it stood in "
            f"the period before. {within} {after}"
        )
