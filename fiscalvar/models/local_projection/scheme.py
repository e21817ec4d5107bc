"""Local projections (Jordà 2005), linear or state-dependent, with a sandwich posterior."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._limits import LIMITS
from fiscalvar._spec import Names, Number, Whole, require
from fiscalvar.data.checks import check_sample
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError, Undefined, WeakProxyWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.nuts import sample_model
from fiscalvar.inference.run import Draws, Run, flat, in_chains
from fiscalvar.models import state_results
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.local_projection import design, regressions
from fiscalvar.models.narrative.base import odd_units
from fiscalvar.models.proxy.diagnostics import WEAK_F
from fiscalvar.models.proxy.events import FEW_EVENTS, ProxyOptions
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.transition import REGIMES, StateOptions, StatesArgument
from fiscalvar.models.var import VAR
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier, output_share
from fiscalvar.responses.impulse import Shock, Size, in_order, rescale

_DIMS = {"coefficients": ("horizon", "variable", "shock", "regime")}


class LocalProjection(StateOptions, Scheme):
    """Each variable's change from t - 1 to t + h, regressed on a narrative series dated t.

    With a `state`, the series and the lagged controls have coefficients in each of two regimes.
    The posterior is Gaussian around least squares, with a Newey-West covariance that is joint over
    horizons and variables. `Fit.irf` and `Fit.multiplier` take the option `states`.
    """

    type_name: ClassVar[str] = "local_projection"
    title: ClassVar[str] = "Local projections"

    var: VAR = Field(kw_only=False)
    """The outcomes, lags, trend and sample. A criterion chooses the lags at each horizon."""
    shocks: Annotated[dict[str, str], Field(min_length=1)]
    """For each shock, the column of its narrative series, in percent of output."""
    instrumented: bool = False
    """Take each series as an instrument for the variable that its shock is named after."""
    horizon: Annotated[Whole, Field(ge=0, le=LIMITS["horizon"])] = 20
    """The last horizon that is estimated."""
    controls: Names | None = None
    """The variables whose lags are controls. Default: all."""
    shock_lags: Annotated[Whole, Field(ge=0, le=LIMITS["lags"])] = 0
    """The number of lags of the narrative series among the controls."""
    shares: Names = ()
    """Log variables whose changes are taken in percent of lagged `output`, in common units."""
    output: str = "gdp"
    """The variable by which `shares` are divided."""
    bandwidth: Annotated[Whole, Field(ge=0, le=200)] | None = None
    """The lags in the Newey-West covariance. Default: 4 (T / 100)^(2/9), or more for a
    persistent series."""
    prior_sd: Annotated[Number, Field(gt=0)] | None = None
    """The standard deviation of a normal prior on each response to one unit. Default: flat."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        variables = self.var.variables
        for name in (*(self.controls or ()), *(self.shocks if self.instrumented else ())):
            require("variable", name, variables)
        for name in (*self.shares, self.output) if self.shares else ():
            require("variable", name, variables)
            if not variables[name].is_log:
                raise ValueError(f"shares need the level of {name!r}: enter it as a log")
        if self.instrumented and len(self.shocks) > 1:
            raise ValueError("instrumented projections take one shock at a time")
        if self.var.prior != "flat" or self.var.drop_explosive:
            raise ValueError(
                'projections fit no VAR: set var = { prior = "flat", drop_explosive = false }'
            )
        if self.var.lags == 0:
            raise ValueError(
                "changes are taken from t - 1: set lags = 1, and controls = [] for none"
            )
        if self.state is None:
            for key in StateOptions.model_fields:
                if getattr(self, key) != StateOptions.model_fields[key].default:
                    raise ValueError(f"{key} applies only together with state")
        return self

    def prepare(self, frame: pd.DataFrame) -> Sample:
        var = (
            self.var.replace(lags=self.var.max_lags) if isinstance(self.var.lags, str) else self.var
        )
        columns = [*self.shocks.values(), *self.state_columns()]
        sample = var.align(frame, columns)
        if span := self.narrowed(var, sample):
            sample = var.replace(sample=span).align(frame, columns)
        sample = check_sample(sample, shrunk=True)
        for name in set(self.shares) - {self.output}:
            try:
                output_share(sample, name, self.output)
            except InputError:
                raise InputError(
                    f"shares: {name!r} is not a plausible share of {self.output!r}. Both must be "
                    "in the same units; leave it out of shares for a response in percent."
                ) from None
        events = ProxyOptions(demean=False).read_events(sample, list(self.shocks.values()))
        design.build(self, sample).check()
        flags: list[FiscalvarWarning] = []
        happened = dict(zip(events.names, events.filled.T != 0, strict=True))
        for name, values in zip(events.names, events.values.T, strict=True):
            if (count := happened[name].sum()) < FEW_EVENTS:
                flags.append(DataWarning(f"{name!r} has only {count} events in the sample."))
            if not self.instrumented:
                flags += odd_units(name, np.nanmax(np.abs(values)))
            if holes := np.isnan(values).sum():
                first = sample.periods[np.isnan(values)][0]
                text = (
                    f"{name!r} is missing in {holes} periods, the first {first}: they are left out."
                )
                flags.append(DataWarning(text))
        if self.state:
            flags += self.transition(sample).flags(happened)
        return sample.with_flags(flags)

    def settled(self, sample: Sample) -> Self:
        """A criterion stays: it chooses at each horizon, so the whole has no one lag order."""
        return self.pinned(sample) if self.state else self

    def named_shocks(self, sample: Sample) -> list[Shock]:
        if self.instrumented:
            return [Shock(name, name) for name in self.shocks]
        return [
            Shock(name, name if name in sample.names else None, regressor_sd=sd)
            for name, sd in self._sizes(sample).items()
        ]

    def _sizes(self, sample: Sample) -> dict[str, float]:
        return {name: float(sample.series(column).std()) for name, column in self.shocks.items()}

    def catalogue(self, sample: Sample) -> Catalogue:
        """Changes are summed before the regression, so nothing is left to cumulate."""
        summed = {
            name: each.replace(difference=False, cumulate=False) if each.cumulates else each
            for name, each in sample.variables.items()
        }
        shares = dict.fromkeys(self.shares, Variable(unit=f"percent of {self.output}"))
        bases = dict.fromkeys(self.shares, self.output)
        return Catalogue(sample, self.named_shocks(sample), summed | shares, bases)

    def coords(self, sample: Sample) -> dict[str, Any]:
        return {
            "horizon": np.arange(self.horizon + 1),
            "variable": sample.names,
            "shock": list(self.shocks),
            "regime": REGIMES if self.state else ["all"],
        }

    def shape(self, sample: Sample) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords(sample).values())

    def _sandwich(self, sample: Sample) -> tuple[np.ndarray, np.ndarray, dict[str, float | str]]:
        built = design.build(self, sample)
        bandwidth = built.bandwidth() if self.bandwidth is None else self.bandwidth
        facts: dict[str, float | str] = {"bandwidth": bandwidth}
        if built.criterion:
            facts[f"lags_by_{built.criterion}"] = ", ".join(map(str, built.lags))
        if self.state:
            facts |= self.transition(sample).facts
        return *built.sandwich(bandwidth), facts

    def statement(self, sample: Sample) -> Any:
        import pymc as pm

        estimates, factor, _ = self._sandwich(sample)
        root = factor.reshape(estimates.size, -1)
        with pm.Model(coords=self.coords(sample)) as model:
            errors = pm.Normal("whitened", shape=root.shape[1])
            values = pm.Data("estimates", estimates.ravel()) + pm.Data("factor", root) @ errors
            shaped = values.reshape(self.shape(sample))
            pm.Deterministic("coefficients", shaped, dims=_DIMS["coefficients"])
            if self.prior_sd is not None:
                pm.Potential("prior", -((values / self.prior_sd) ** 2).sum() / 2)
        return model

    def draw(self, sample: Sample, run: Run) -> Draws:
        estimates, factor, facts = self._sandwich(sample)

        def labelled(drawn: np.ndarray) -> xr.Dataset:
            shaped = drawn.reshape(-1, *self.shape(sample))
            return in_chains({"coefficients": shaped}, _DIMS, self.coords(sample))

        if run.settings.sampler == "pymc":
            draws = sample_model(self.statement(sample), run, ["coefficients"])
            return replace(
                draws, posterior=labelled(flat(draws.posterior.coefficients)), facts=facts
            )
        drawn = regressions.draw(estimates, factor, self.prior_sd, run.rng, run.draws)
        return Draws(labelled(drawn), "exact draws of the sandwich posterior", facts=facts)

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        if self.prior_sd is None:
            raise Undefined("the flat prior is improper, so nothing can be drawn: set prior_sd.")
        return {"coefficients": rng.normal(0, self.prior_sd, (size, *self.shape(sample)))}

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return design.generate(self, sample, parameters, rng)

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
        sizes = xr.DataArray([*self._sizes(sample).values()], {"shock": list(self.shocks)})
        if self.instrumented:  # The shock raises its variable, whatever the instrument's sign.
            impact = posterior.coefficients.sel(horizon=0, variable=[*self.shocks]).mean()
            sizes = sizes * np.sign(float(impact))
        return in_order(rescale(per_unit * sizes, self.named_shocks(sample), size))

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        return state_results.summaries(fit, horizon, multipliers)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        if not self.instrumented:
            return
        (name, column), *_ = self.shocks.items()
        impact = self._per_unit(fit.sample, fit.posterior.isel(horizon=0)).sel(variable=name)
        strength = impact.mean(["chain", "draw"]) ** 2 / impact.var(["chain", "draw"])
        if (least := float(strength.min())) < WEAK_F:
            where = f" in the state {strength.idxmin('state').item()!r}" if self.state else ""
            yield WeakProxyWarning(
                f"The instrument {column!r} is weak{where}: the robust first-stage F is "
                f"{least:.1f} (the usual bar is {WEAK_F:g}). Expect wide bands and heavy tails."
            )

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        if self.state is None:
            return []
        transition = self.transition(fit.sample)
        return list(state_results.exhibits(fit, self.state, transition, horizon, multipliers))

    def assumptions(self) -> str:
        series = " and ".join(self.shocks.values())
        role = "an instrument for the shock" if self.instrumented else "the shock itself"
        text = (
            f"Given the controls, {series} is {role}, unrelated to every other shock, earlier or "
            "later. Each horizon has its own regression, and the bands rest on a large sample."
        )
        if self.state:
            text += (
                f" Effects depend on {self.state.description} in the period before the shock; "
                "afterwards the state moves as it did on average in the sample."
            )
        return text
