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
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, flat, unchained
from fiscalvar.models import state_results
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.errors.kinds import ERROR_DIMS
from fiscalvar.models.evidence.events import Events, EventVariance
from fiscalvar.models.evidence.proxies import Proxies
from fiscalvar.models.evidence.reliability import (
    Reliability,
    check_once,
)
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.posterior import agree
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy.diagnostics import weakness
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.smooth_transition.chains import chains
from fiscalvar.models.smooth_transition.dynamics import Dynamics
from fiscalvar.models.smooth_transition.regression import Regression, Shrinkage, regime_priors
from fiscalvar.models.smooth_transition.shortcut import RegimeShortcut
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

_OF_A_PROXY = (*EventVariance.model_fields, "reliability")


class SmoothTransitionVAR(StateOptions, EventVariance, Scheme):
    """A VAR whose lags and covariance move between two regimes with the state of the economy.

    With d the state in the period before, the low regime has the weight
    `h = 1 / (1 + exp(speed (d - center)))`. One proxy reads the shock with error in its event
    periods; with none, the shocks are recursive at each state. `Fit.irf` and `Fit.multiplier` take
    the options `states`, `generalised` and `paths`.
    """

    type_name: ClassVar[str] = "smooth_transition"
    title: ClassVar[str] = "Smooth-transition VAR"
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
        return ("coefficients", "covariance", "impact", *measured, *own)

    @property
    def _shocks(self) -> list[str]:
        return list(self.proxies or dict.fromkeys([*self.order, *self.var.variables]))

    def sources(self) -> Iterable[str]:
        measured = self.measurement.sources(self.var.variables) if self.measurement else ()
        return [*measured, *self.state_columns()]

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.var.align(frame, self.sources())
        if span := self.narrowed(self.var, sample):
            sample = self.var.replace(sample=span, lags=sample.lags).align(frame, self.sources())
        sample = self.var.check(sample)
        regression = self.regression(sample)
        if not (self.var.prior_distribution.proper or self.shrinkage.coefficient_sd):
            regression.check_regimes()
        if self.generalised:
            self._check_moving(sample)
        if self.measurement is None:
            return sample.with_flags(regression.transition.flags({}))
        events, flags = self.measurement.events(sample), self.measurement.check(sample)
        thin = regression.transition.flags({events.names[0]: events.filled[:, 0] != 0})
        return sample.with_flags([*flags, *thin])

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
        own = {"regressor": sample.regressors, "other_variable": sample.names}
        own["period"] = list(sample.periods.astype(str))
        return (
            super().coords(sample) | own | {"regime": REGIMES, "state": states, "eigenvalue": [0]}
        )

    def regression(self, sample: Sample) -> Regression:
        switching = list(range(len(sample.names) * sample.lags))
        if self.switches_constant(sample):
            switching.append(sample.regressors.index("constant"))
        transition = self.transition(sample)
        return Regression(sample, self.var, transition, np.array(switching), self.shrinkage)

    def dynamics_by_shock(
        self,
        sample: Sample,
        parameters: Mapping[str, np.ndarray],
        transition: Transition | None = None,
    ) -> list[Dynamics]:
        """What the parameters imply, for each shock in turn."""
        own = [sample.names.index(name) for name in self._shocks]
        transition, order = transition or self.transition(sample), () if self.proxies else own
        law = self.var.error_distribution, self.zeros == "censored", self.event_variance
        return [Dynamics(sample, transition, each, parameters, order, *law) for each in own]

    @property
    def measurement(self) -> Proxies | None:
        columns = list(self.proxies.values())
        return Proxies(self, columns, 1, self.reliability, self.event_variance) if columns else None

    def events(self, sample: Sample) -> Events | None:
        return self.measurement.events(sample) if self.measurement else None

    def proxy_size(self, sample: Sample) -> float:
        """The size of the proxy's typical event, in its own units. One if there is no proxy."""
        return float(self.measurement.sizes(sample)[0]) if self.measurement else 1.0

    def default_priors(self) -> dict[str, Prior]:
        priors = regime_priors(self.var, self.shrinkage, estimated=self.speed == "estimate")
        return priors | (self.measurement.default_priors() if self.measurement else {})

    def statement(self, sample: Sample) -> Any:
        from fiscalvar.models.smooth_transition.model import statement

        regression, own = self.regression(sample), [sample.names.index(k) for k in self._shocks]
        coords = self.model_coords(sample) | {"term": regression.terms, "pair": regression.pairs}
        proxy = self.events(sample), self.proxy_size(sample)
        return statement(regression, self.all_priors(), coords, own, *proxy)

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        return chains(model, run, estimated=self.speed == "estimate")

    def complete(self, sample: Sample, drawn: xr.Dataset, model: Any) -> xr.Dataset:
        """Responses at any state come from the regimes' parameters, so `impact` must as well."""
        posterior = super().complete(sample, drawn, model)
        implied = RegimeShortcut(self, sample).impacts(unchained(posterior))
        if not agree(flat(posterior.impact), implied["impact"]):
            behind = "'covariance' and 'shock_weights'" if self.proxies else "'covariance'"
            raise InputError(
                f"'impact' must be what {behind} give at each state, since the responses are made "
                "from those. Change the model there, and let 'impact' follow."
            )
        sizes = implied["adjusted_impact"]
        shaped = sizes.reshape(*posterior.impact.shape[:2], *sizes.shape[1:])
        return posterior.assign(adjusted_impact=(("chain", "draw", "shock", "state"), shaped))

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        return self.dynamics_by_shock(sample, unchained(posterior))[0].distances(
            self.events(sample)
        )

    def facts(self, fit: Fit) -> dict[str, float | str]:
        fixed = {} if self.speed == "estimate" else self.transition(fit.sample).facts
        return self.var.facts(fit.sample, evidence=False) | fixed

    def concluded(self, sample: Sample, draws: Draws, run: Run, *, edited: bool) -> Fit:
        fit = super().concluded(sample, draws, run, edited=edited)
        if not self.compare_linear:
            return fit
        linear = self.linear().fit_sample(replace(sample, flags=()), replace(run, model=None))
        return state_results.against_linear(fit, linear)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        if self.measurement:
            self.measurement.check_parameters(parameters)
        self.var.check_parameters(parameters)
        if "speed" in parameters and self.speed != "estimate":
            raise InputError('speed applies only to a scheme with speed = "estimate".')
        source = SimulatedState(self, self.state, sample, parameters)
        dynamics = self.dynamics_by_shock(sample, parameters, source.transition())[0]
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
        shocks = self.dynamics_by_shock(sample, unchained(posterior))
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

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        found = {k: posterior[k] for k in ("reliability", "event_scale", "speed") if k in posterior}
        measured = {"proxy_loading", "noise_sd"} <= set(posterior)
        if self.measurement and measured and self.var.error_distribution.scaled:
            dynamics, stated = (
                self.dynamics_by_shock(sample, unchained(posterior))[0],
                found["reliability"],
            )
            shares = dynamics.reliability_in(self.measurement.events(sample))
            found["reliability_in_events"] = stated.copy(data=shares.reshape(stated.shape))
        if self.zeros == "censored" and "event_probability" in posterior:
            found["censoring_probability"] = 1 - posterior.event_probability
        return found

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        return state_results.summaries(fit, horizon, multipliers)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        if self.measurement:
            yield from weakness(fit, self.measurement.events(fit.sample), list(self.proxies))
        if not self.generalised:
            yield from self.dynamics_by_shock(fit.sample, unchained(fit.thin(200).posterior))[
                0
            ].flags()

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        transition = self.transition(fit.sample)
        found = state_results.exhibits(fit, self.state, transition, horizon, multipliers)
        return [*found, *([state_results.gain_table(fit)] if self.compare_linear else [])]

    def shortcut(self, sample: Sample) -> Shortcut:
        return RegimeShortcut(self, sample)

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
