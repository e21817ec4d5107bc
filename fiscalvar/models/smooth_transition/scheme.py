"""The smooth-transition VAR with a censored proxy (Demirel 2016)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Whole, require
from fiscalvar.data.checks import check_rank, check_sample
from fiscalvar.data.sample import Sample
from fiscalvar.errors import ConvergenceWarning, FiscalvarWarning, IdentificationWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models import state_results
from fiscalvar.models.base import VARScheme
from fiscalvar.models.exhibits import Exhibit, Table
from fiscalvar.models.proxy.diagnostics import weakness
from fiscalvar.models.proxy.events import Events, ProxyOptions
from fiscalvar.models.proxy.reliability import Reliability
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.smooth_transition.dynamics import Dynamics
from fiscalvar.models.smooth_transition.posterior import RegimePosterior, Shrinkage
from fiscalvar.models.smooth_transition.prediction import leave_one_out
from fiscalvar.models.state_paths import SimulatedState, state_rule
from fiscalvar.models.transition import (
    REGIMES,
    Calibration,
    Speed,
    StateField,
    StateOptions,
    StatesArgument,
)
from fiscalvar.responses.conversion import Conversion, Multiplier
from fiscalvar.responses.impulse import Shock, Size
from fiscalvar.responses.recursion import explosive
from fiscalvar.responses.structure import Structure

_MOSTLY = 0.5  # the share of explosive draws at a state above which a fit is flagged


class SmoothTransitionVAR(StateOptions, ProxyOptions, VARScheme):
    """A VAR whose lags and covariance move between two regimes with the state of the economy.

    With d the state in the period before, the low regime has the weight
    `h = 1 / (1 + exp(speed (d - center)))`. One proxy reads the shock with error in its event
    periods. `Fit.irf` and `Fit.multiplier` take the options `states`, `generalised` and `paths`.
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
        "speed": (),
        "impact": ("variable", "shock", "state"),
        "adjusted_impact": ("shock", "state"),
    }

    proxies: dict[str, str]
    """One variable and its proxy column. The shock takes the variable's name."""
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
    """Fit the linear proxy model too, and report which of the two predicts better."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.proxies) != 1:
            raise ValueError('proxies must name one variable and its proxy: { tax = "column" }')
        require("variable", self._own, self.var.variables)
        if len(self.var.variables) < 2:
            raise ValueError("the only variable has a proxy, which leaves nothing to identify")
        if self.var.lags == 0:
            raise ValueError("the regimes need at least one lag")
        return self

    def linear(self) -> ProxySVAR:
        """The same model with one regime, to set beside this one in `compare_predictions`."""
        shared = [*ProxyOptions.model_fields, "var", "proxies", "reliability"]
        return ProxySVAR(**{name: getattr(self, name) for name in shared})

    @property
    def _own(self) -> str:
        return next(iter(self.proxies))

    def sources(self) -> Iterable[str]:
        purged = [name for name in self.purge if name not in self.var.variables]
        return [*self.proxies.values(), *purged, *self.state_columns()]

    def proxy_events(self, sample: Sample) -> Events:
        return self.read_events(sample, list(self.proxies.values()))

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.var.align(frame, self.sources())
        if span := self.narrowed(self.var, sample):
            sample = self.var.replace(sample=span, lags=sample.lags).align(frame, self.sources())
        sample = check_sample(sample, shrunk=self.var.prior != "flat")
        joint = self.joint(sample)
        if self.var.prior == "flat" and not self.shrinkage.coefficient_sd:
            self._check_regimes(joint)
        if self.generalised:
            self._check_moving(sample)
        events, name = joint.events, self.proxies[self._own]
        thin = joint.transition.flags({name: events.filled[:, 0] != 0})
        return sample.with_flags([*self.event_flags(sample, events), *thin])

    def _check_regimes(self, joint: RegimePosterior) -> None:
        """Under a flat prior each regime must be seen often enough to estimate its own lags."""
        sample, transition = joint.sample, joint.transition
        weight = transition.weight(transition.observed)
        needed = len(joint.switching) + len(sample.names) + 2
        for regime, count in zip(REGIMES, (weight.sum(), (1 - weight).sum()), strict=True):
            if count < needed:
                raise InputError(
                    f"the {regime} regime has the weight of {count:.0f} periods, and its "
                    f"coefficients need at least {needed}. Move center, use fewer lags, or pull "
                    "the regimes together with shrinkage = { coefficient_sd = 0.1 }."
                )
        names = [f"{sample.regressors[i]} by regime" for i in joint.switching]
        check_rank(
            np.hstack([joint.regressors, sample.y]), sample.regressors + names + sample.names
        )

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
        return [Shock(self._own, self._own)]

    def coords(self, sample: Sample) -> dict[str, Any]:
        states = list(self.transition(sample).states)
        return super().coords(sample) | {"regime": REGIMES, "state": states, "eigenvalue": [0]}

    def joint(self, sample: Sample) -> RegimePosterior:
        switching = list(range(len(sample.names) * sample.lags))
        if self.switches_constant(sample):
            switching.append(sample.regressors.index("constant"))
        return RegimePosterior(
            sample,
            self.var,
            self.transition(sample),
            self.proxy_events(sample),
            np.array(switching),
            self.speed == "estimate",
            self.shrinkage,
            self.reliability,
        )

    def _dynamics(self, sample: Sample, parameters: Mapping[str, np.ndarray]) -> Dynamics:
        return Dynamics(sample, self.transition(sample), sample.names.index(self._own), parameters)

    def statement(self, sample: Sample) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        joint = self.joint(sample)
        with pm.Model(coords=self.coords(sample)) as model:
            for name, value in joint.parameters(pt, joint.variables()).items():
                pm.Deterministic(name, value, dims=self.dims[name])
            if self.zeros == "censored":
                occurred = joint.events.occurred[joint.events.known]
                chance = pm.Beta("event_probability", 1, 1)
                pm.Binomial("events", len(occurred), chance, observed=occurred.sum())
        return model

    def _chains(self, sample: Sample, run: Run) -> Draws:
        import pymc as pm

        from fiscalvar.inference.nuts import sample_model

        joint = self.joint(sample)
        if run.settings.sampler == "pymc":
            model = self.statement(sample)
        else:  # Censoring is independent of all else, so it is left out and drawn exactly.
            with pm.Model() as model:
                joint.variables()
        if joint.estimated:  # The speed mixes slowly, so the chains run twice as long.
            longer = replace(run, settings=run.settings.replace(draws=2 * run.draws))
            draws = _halved(sample_model(model, longer, tune=600, target_accept=0.95))
        else:
            draws = sample_model(model, run, tune=400, target_accept=0.9)
        free = Dynamics.arrays(draws.posterior)
        occurred = joint.events.occurred[joint.events.known]
        chance = run.rng.beta(1 + occurred.sum(), 1 + (~occurred).sum(), run.draws)
        parameters = joint.parameters(np, free)
        arrays = self._completed(sample, parameters, free.get("event_probability", chance))
        facts = {} if joint.estimated else joint.transition.facts
        return replace(draws, posterior=self.labelled(sample, arrays), facts=facts)

    def draw(self, sample: Sample, run: Run) -> Draws:
        draws = self._chains(sample, run)
        if not self.compare_linear:
            return draws
        linear = self.linear().fit_sample(replace(sample, flags=()), run)
        fits = {"state-dependent": Fit(self, sample, draws, run.settings), "linear": linear}
        table, flags = leave_one_out(fits)
        gain = table.elpd["state-dependent"] - table.elpd["linear"]
        facts = {"elpd_gain_over_linear": gain, "elpd_gain_standard_error": table.dse.max()}
        unsure = [ConvergenceWarning(f"In the linear model: {f}") for f in linear.convergence()]
        return replace(draws, facts={**draws.facts, **facts}, flags=(*draws.flags, *flags, *unsure))

    def _completed(
        self, sample: Sample, parameters: dict[str, np.ndarray], chance: np.ndarray
    ) -> dict[str, np.ndarray]:
        dynamics = self._dynamics(sample, parameters)
        impact, adjusted = dynamics.impacts(list(dynamics.transition.states.values()))
        return parameters | {
            "event_probability": chance if self.zeros == "censored" else np.ones_like(chance),
            "impact": impact[:, :, None],
            "adjusted_impact": adjusted[:, None],
        }

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        self.var.conjugate_prior(sample)  # refuses a flat one
        return self._completed(sample, self.joint(sample).prior(rng, size), rng.random(size))

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        if "speed" in parameters and self.speed != "estimate":
            raise InputError(
                'the parameter speed applies only to a scheme with speed = "estimate".'
            )
        source = SimulatedState(self, self.state, sample, parameters)
        dynamics = Dynamics(sample, source.transition(), sample.names.index(self._own), parameters)
        values, proxy, columns = dynamics.simulate(source, rng)
        if self.zeros == "censored":
            proxy *= rng.random(proxy.shape) < parameters["event_probability"][:, None]
        return values, columns | {self.proxies[self._own]: proxy}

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
        dynamics = self._dynamics(sample, Dynamics.arrays(posterior))
        chosen = dynamics.transition.chosen(states)
        values = list(chosen.values())
        if spec.generalised:
            self._check_moving(sample)
            result = dynamics.generalised(self.state, values, horizon, size, spec.paths)
        else:
            result = dynamics.fixed(values, horizon, size)
        coords = {
            "chain": posterior.chain,
            "draw": posterior.draw,
            "horizon": np.arange(horizon + 1),
            "variable": sample.names,
            "shock": [self._own],
            "state": list(chosen),
        }
        return xr.DataArray(result.reshape([len(each) for each in coords.values()]), coords)

    def is_linear(self, options: Mapping[str, Any]) -> bool:
        return not (
            self.generalised if options.get("generalised") is None else options["generalised"]
        )

    def multiplier_size(self, units: Conversion) -> Size:
        """Where size matters, a change of one percent of output, in the multiplier's direction."""
        if self.is_linear(units.options) or self._own not in units.cost:
            return "sd"
        return (-1.0 if units.spec.cut else 1.0) / units.cost[self._own]

    def structure(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        return Scheme.structure(self, sample, posterior)

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        found = {name: posterior[name] for name in ("reliability", "speed") if name in posterior}
        if self.zeros == "censored":
            found["censoring_probability"] = 1 - posterior.event_probability
        return found

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        return state_results.summaries(fit, horizon, multipliers)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        yield from weakness(self.linear().evidence(fit.sample), fit)
        dynamics = self._dynamics(fit.sample, Dynamics.arrays(fit.thin(200).posterior))
        states = dynamics.transition.states
        shares = explosive(dynamics.lagged(list(states.values()))).mean(axis=0)
        for name, share in zip(states, shares, strict=True):
            if share > _MOSTLY and not self.generalised:
                yield IdentificationWarning(
                    f"Held for ever in the state {name!r}, the VAR is explosive in {share:.0%} of "
                    "the draws: read its responses at short horizons only."
                )

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        transition = self.transition(fit.sample)
        found = list(state_results.exhibits(fit, self.state, transition, horizon, multipliers))
        if self.compare_linear:
            facts = [[fit.facts["elpd_gain_over_linear"], fit.facts["elpd_gain_standard_error"]]]
            frame = pd.DataFrame(
                facts, columns=["Gain in log predictive density", "Standard error"]
            )
            note = (
                "Leave-one-out cross-validation. A negative gain favours the linear model, and one "
                "within two standard errors of zero favours neither."
            )
            found.append(Table("Do two regimes predict better than one?", frame, note))
        return found

    def assumptions(self) -> str:
        after = (
            "After a shock the state moves with the economy."
            if self.generalised
            else "Responses hold the state where it was, so they say less at long horizons."
        )
        return (
            f"The economy moves between two regimes with {self.state.description}, as it stood in "
            f"the period before. In both, {self.proxies[self._own]} measures the {self._own} shock "
            f"with random error when it is recorded, and is unrelated to all other shocks. {after}"
        )


def _halved(draws: Draws) -> Draws:
    """Every second draw. A divergence in one that is dropped still counts."""
    assert draws.sample_stats is not None
    posterior, stats = (
        each.isel(draw=slice(1, None, 2)).assign_coords(draw=lambda kept: kept.draw // 2)
        for each in (draws.posterior, draws.sample_stats)
    )
    stats["diverging"] = stats.diverging | draws.sample_stats.diverging.values[:, ::2]
    return replace(draws, posterior=posterior, sample_stats=stats)
