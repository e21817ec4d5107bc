"""Local projections (Jordà 2005), linear or state-dependent, with a sandwich posterior."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import model_validator

from fiscalvar.data.checks import check_sample
from fiscalvar.data.sample import Sample
from fiscalvar.data.units.measures import odd_units
from fiscalvar.data.variables import Variable
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import CHAINS, Draws, Run
from fiscalvar.models import state_results
from fiscalvar.models.evidence.events import FEW_EVENTS, ProxyOptions
from fiscalvar.models.exhibits import Exhibit, Table
from fiscalvar.models.priors import Prior
from fiscalvar.models.projections import design, diagnostics, simulation
from fiscalvar.models.projections.options import ProjectionOptions
from fiscalvar.models.projections.regressions import Regressions
from fiscalvar.models.projections.sandwich import Sandwich
from fiscalvar.models.projections.shortcut import SandwichShortcut
from fiscalvar.models.proxy.diagnostics import WEAK_F
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.transition import REGIMES, StatesArgument
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier, output_share
from fiscalvar.responses.impulse import Shock, Size, in_order, rescale


class LocalProjection(ProjectionOptions, Scheme):
    """Each variable's change from t - 1 to t + h, regressed on a shock dated t.

    The shock is a narrative series, or recursive. With a `state`, it and the lagged controls have
    coefficients in each of two regimes. The posterior is Gaussian around least squares, with a
    Newey-West covariance that is joint over horizons and variables. `Fit.irf` and `Fit.multiplier`
    take the option `states`.
    """

    type_name: ClassVar[str] = "local_projection"
    title: ClassVar[str] = "Local projections"
    dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "coefficients": ("horizon", "variable", "shock", "regime")
    }
    required: ClassVar[tuple[str, ...]] = ("coefficients",)

    @model_validator(mode="after")
    def _check_prior(self) -> Self:
        if self.priors and self.prior_sd is not None:
            raise ValueError("prior_sd and priors.coefficients are one prior: remove one of them")
        if self.estimator == "classical" and self._prior.proper:
            raise ValueError('estimator = "classical" takes no prior: remove prior_sd or priors')
        return self

    def default_priors(self) -> dict[str, Prior]:
        note = "each response to one unit of the shock"
        if self.prior_sd is None:
            return {"coefficients": Prior("Flat", note=note)}
        return {"coefficients": Prior("Normal", mu=0.0, sigma=self.prior_sd, note=note)}

    @property
    def _prior(self) -> Prior:
        return self.all_priors()["coefficients"]

    def check_prior(self, shape: tuple[int, ...]) -> None:
        """Refuse a parameter of the prior that does not broadcast to the coefficients."""
        for key, value in self._prior.parameters.items():
            try:
                np.broadcast_to(value, shape)
            except ValueError:
                raise InputError(
                    f"priors.coefficients: {key} must be a number, or broadcast to the shape "
                    f"{shape}, for horizon, variable, shock and regime."
                ) from None

    def prepare(self, frame: pd.DataFrame) -> Sample:
        if self.covariance == "cluster":
            raise InputError(
                'covariance = "cluster" needs several countries that are pooled: fit a panel, or '
                "remove covariance."
            )
        var = self.var.replace(lags=self.longest_lag)
        columns = [*self.series.values(), *self.state_columns()]
        sample = var.align(frame, columns)
        if span := self.narrowed(var, sample):
            sample = var.replace(sample=span).align(frame, columns)
        sample = check_sample(sample, shrunk=True)
        for name in sorted(set(self.shares) - {self.output}):
            try:
                output_share(sample, name, self.output)
            except InputError:
                raise InputError(
                    f"shares: {name!r} is not a plausible share of {self.output!r}. Both must be "
                    "in the same units; leave it out of shares for a response in percent."
                ) from None
        happened, flags = self._events(sample) if self.series else ({}, [])
        design.build(self, sample).check()
        self.check_prior(self.shape(sample))
        if self.state:
            flags += self.transition(sample).flags(happened)
        return sample.with_flags(flags)

    def _events(self, sample: Sample) -> tuple[dict[str, np.ndarray], list[FiscalvarWarning]]:
        """The periods (T,) in which each narrative series speaks, and what looks odd in them."""
        events = ProxyOptions(demean=False).read_events(sample, list(self.series.values()))
        flags: list[FiscalvarWarning] = []
        happened = dict(zip(events.names, (events.filled.T != 0) & ~sample.dummied, strict=True))
        for name, values in zip(events.names, events.values.T, strict=True):
            if (count := happened[name].sum()) < FEW_EVENTS:
                flags.append(DataWarning(f"{name!r} has only {count} events in the sample."))
            if count and not self.instrumented:
                flags += odd_units(name, values[happened[name]])
            if holes := np.isnan(values).sum():
                first = sample.periods[np.isnan(values)][0]
                text = (
                    f"{name!r} is missing in {holes} periods, the first {first}: they are left out."
                )
                flags.append(DataWarning(text))
        return happened, flags

    def settled(self, sample: Sample) -> Self:
        """A criterion stays: it chooses at each horizon, so the whole has no one lag order."""
        return self.pinned(sample) if self.state else self

    def named_shocks(self, sample: Sample) -> list[Shock]:
        if self.instrumented or self.recursive:
            return [Shock(name, name) for name in self.shocks]
        return [
            Shock(
                name,
                name if name in sample.names else None,
                regressor_sd=sd,
                column=self.series[name],
            )
            for name, sd in self.sizes(sample).items()
        ]

    def sizes(self, sample: Sample) -> dict[str, float]:
        """One standard deviation of each shock, in the units of its regressor."""
        if self.recursive:
            regressions = design.build(self, sample)
            whole = regressions.shocks.sum(axis=1, keepdims=True)  # The regimes' weights sum to 1.
            return {self.recursive: float(regressions.surprises(whole).std())}
        return {name: float(sample.series(column).std()) for name, column in self.series.items()}

    def direction(self, sample: Sample) -> float:
        """1 if the proxy raises the shock's variable, and -1 if it lowers it."""
        return diagnostics.direction(self._first_stage(sample))

    def catalogue(self, sample: Sample) -> Catalogue:
        """Changes are summed before the regression, so nothing is left to cumulate."""
        summed = {
            name: each.replace(difference=False, cumulate=False) if each.cumulates else each
            for name, each in sample.variables.items()
        }
        shares = dict.fromkeys(self.shares, Variable(unit=f"percent of {self.output}"))
        bases = dict.fromkeys(self.shares, self.output)
        return Catalogue(
            sample, self.named_shocks(sample), summed | shares, bases, last_horizon=self.horizon
        )

    def shape(self, sample: Sample) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords(sample).values())

    def sandwich(self, sample: Sample) -> Sandwich:
        return self._estimate(design.build(self, sample))

    def _estimate(self, regressions: Regressions) -> Sandwich:
        return regressions.sandwich(self.bandwidth, leave_out=self.covariance == "hc3")

    def _first_stage(self, sample: Sample, sandwich: Sandwich | None = None) -> pd.DataFrame:
        """The proxy's t statistics (horizon, state). A linear scheme's one state is ""."""
        states = diagnostics.regime_weights(self.transition(sample) if self.state else None)
        own = sample.names.index(next(iter(self.shocks)))
        return diagnostics.first_stage(sandwich or self.sandwich(sample), own, states)

    def facts(self, fit: Fit) -> dict[str, float | str]:
        sample, regressions = fit.sample, design.build(self, fit.sample)
        sandwich = self._estimate(regressions)
        facts: dict[str, float | str] = {"bandwidth": sandwich.bandwidth}
        if regressions.criterion:
            facts[f"lags_by_{regressions.criterion}"] = ", ".join(map(str, regressions.lags))
        if self.instrumented:
            facts |= diagnostics.strength_facts(self._first_stage(sample, sandwich))
        return facts | (self.transition(sample).facts if self.state else {})

    def statement(self, sample: Sample) -> Any:
        from fiscalvar.models.projections import model

        return model.statement(self.sandwich(sample), self._prior, self.coords(sample))

    @property
    def bayesian(self) -> bool:
        return self.estimator == "bayes"

    def draw(self, sample: Sample, run: Run) -> Draws:
        if self.bayesian:
            return super().draw(sample, run)
        if run.settings.sampler == "pymc" or run.model is not None:
            raise InputError('sampling a model does not apply to estimator = "classical".')
        sandwich = self.sandwich(sample)
        drawn = self.shaped(sample, sandwich.draw(run.rng, run.draws))
        point = self.shaped(sample, sandwich.estimates, chains=1)
        return Draws(drawn, "normal draws around least squares", point=point)

    def shaped(self, sample: Sample, drawn: np.ndarray, chains: int = CHAINS) -> xr.Dataset:
        coefficients = drawn.reshape(-1, *self.shape(sample))
        return self.labelled(sample, {"coefficients": coefficients}, chains)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return simulation.generate(self, sample, parameters, rng)

    def _per_unit(
        self, sample: Sample, posterior: xr.Dataset, states: StatesArgument = None
    ) -> xr.DataArray:
        """Responses to one unit of each narrative series: equation 3."""
        coefficients = posterior.coefficients
        if self.state is None:
            if states is not None:
                raise InputError("these projections are linear: give the scheme a state.")
            return coefficients.isel(regime=0, drop=True)
        transition = self.transition(sample)
        chosen = transition.chosen(states)
        weight = xr.DataArray(transition.weight([*chosen.values()]), {"state": list(chosen)})
        low, high = (coefficients.sel(regime=name, drop=True) for name in REGIMES)
        return high + (low - high) * weight

    def responses(
        self,
        sample: Sample,
        posterior: xr.Dataset,
        horizon: int,
        size: Size,
        states: StatesArgument = None,
    ) -> xr.DataArray:
        if horizon > self.horizon:
            raise InputError(
                f"the projections were estimated to horizon {self.horizon}, not {horizon}. Ask for "
                f"horizon={self.horizon} or less, or fit them with a longer one."
            )
        per_unit = self._per_unit(sample, posterior.isel(horizon=slice(horizon + 1)), states)
        sizes = xr.DataArray([*self.sizes(sample).values()], {"shock": list(self.shocks)})
        if self.instrumented:  # The shock raises its variable, whatever the proxy's sign.
            sizes = sizes * self.direction(sample)
        return in_order(rescale(per_unit * sizes, self.named_shocks(sample), size))

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        return state_results.summaries(fit, horizon, multipliers)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        sample, regressions = fit.sample, design.build(self, fit.sample)
        sandwich = self._estimate(regressions)
        yield from diagnostics.leverage_flags(sandwich, sample.periods)
        for name, column in self.series.items():
            yield from diagnostics.persistence_flags(regressions, sample, column, self.shock_lags)
            if self.instrumented:
                strength = self._first_stage(sample, sandwich) ** 2
                yield from diagnostics.strength_flags(strength, name, column)
            elif name in sample.names:
                yield from diagnostics.unit_flags(self, sample, regressions, name)

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        found: list[Exhibit] = []
        if self.instrumented:
            strength = (self._first_stage(fit.sample)[: horizon + 1] ** 2).round(1)
            found.append(
                Table(
                    "First-stage F by horizon",
                    strength.rename(columns=lambda k: f"F, {k}" if k else "F").reset_index(),
                    f"For the response of {next(iter(self.shocks))} summed to each horizon, by "
                    f"which the cumulative multiplier divides. The usual bar is {WEAK_F:g}.",
                )
            )
        if self.state:
            transition = self.transition(fit.sample)
            found += state_results.exhibits(fit, self.state, transition, horizon, multipliers)
        return found

    def shortcut(self, sample: Sample) -> Shortcut:
        return SandwichShortcut(self, sample)

    def assumptions(self) -> str:
        series = " and ".join(self.series.values())
        if own := self.recursive:
            names = list(self.var.variables)
            before = ", ".join(names[: names.index(own)])
            series = f"the change in {own}" + f" that is not explained by {before}" * bool(before)
        role = "a proxy for the shock" if self.instrumented else "the shock itself"
        text = (
            f"Given the controls, {series} is {role}, unrelated to every other shock, earlier or "
            "later. Each horizon has its own regression, and the bands rest on a large sample."
        )
        if self.shock_lags:
            text += " Later horizons include the measures that usually follow the first."
        if self.state:
            text += (
                f" Effects depend on {self.state.description} in the period before the shock; "
                "afterwards the state moves as it did on average in the sample."
            )
        return text
