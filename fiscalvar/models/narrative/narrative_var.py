"""A VAR with narrative series as regressors, and optionally with debt (Favero and Giavazzi)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator, model_validator

from fiscalvar._limits import check_horizon
from fiscalvar._spec import within
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, level
from fiscalvar.errors import InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import bootstrap
from fiscalvar.inference.run import Draws, Run, flat
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.linear import propagate_residuals
from fiscalvar.models.narrative import exhibits
from fiscalvar.models.narrative.announced import Announcements, ForeseenFuture
from fiscalvar.models.narrative.base import NarrativeScheme, estimates, lag_columns
from fiscalvar.models.narrative.debt import Debt
from fiscalvar.models.narrative.feedback import Feedback
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Conversion, Multiplier
from fiscalvar.responses.forecast import Forecast, Future
from fiscalvar.responses.impulse import Shock, Size, impulse_responses
from fiscalvar.responses.structure import Structure


class NarrativeVAR(NarrativeScheme):
    """`y_t = Σ C_i y_{t-i} + Σ δ_j m_{t-j} + γ (d_{t-1} - d*) + e_t`, for narrative series m.

    With `debt`, a response is the difference of two simulations, and `Fit.irf` and
    `Fit.multiplier` also take `start` and `start_ratio`, as `Debt` defines them. With
    `announced` they take `notice`: the periods from the announcement, at horizon 0, to the measure.
    """

    type_name: ClassVar[str] = "narrative_var"
    title: ClassVar[str] = "Narrative VAR"

    debt: Debt | None = None
    """Debt feedback: a table of its keys, or just the column of the debt ratio."""

    announced: dict[str, str] = Field(default_factory=dict)
    """For a shock, the name X of a list of laws with `ahead`, whose columns `X_announced` and
    `X_ahead_1` onward then enter too. The surprises are X, unless `shocks` names another column."""

    @model_validator(mode="before")
    @classmethod
    def _accept_announced_alone(cls, keys: Any) -> Any:
        shocks, announced = keys.get("shocks", {}), keys.get("announced")
        if announced and isinstance(announced, dict) and isinstance(shocks, dict):
            return keys | {"shocks": shocks | announced | shocks}
        return keys

    @field_validator("debt", mode="before")
    @classmethod
    def _accept_column(cls, value: Any) -> Any:
        return {"ratio": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.debt:
            with within("debt"):
                self.debt.check_variables(self.var.variables)
            if self.var.lags == 0:
                raise ValueError("debt feedback needs at least one lag")
            if self.var.drop_explosive:
                raise ValueError(
                    "drop_explosive looks at the lags alone, and feedback from debt can steady or "
                    "upset what they do: set it to false"
                )
        return self

    def baseline(
        self,
        fit: Fit,
        horizon: int = 20,
        *,
        start: str | None = None,
        start_ratio: float | None = None,
    ) -> xr.DataArray:
        """The path (chain, draw, horizon, variable) that follows `start` if no shock comes.

        Horizon 0 is the period after `start`. The variables are as they enter the VAR, and debt
        is in percent of output. The draws differ in their parameters alone.
        """
        if fit.scheme != self:
            raise InputError("the fit is of another scheme: use fit.scheme.baseline(fit).")
        check_horizon(horizon)
        sample, coefficients = fit.sample, flat(fit.posterior.coefficients)
        self.check_size(sample, len(coefficients), horizon)
        paths = self._feedback(sample, start, start_ratio).baseline(coefficients, horizon + 1)
        return self._paths(sample, fit.posterior, paths).rename("baseline")

    def debt_tracking(self, data: pd.DataFrame, start: str | None = None) -> pd.DataFrame:
        """The debt ratio by period: `observed`, by the identity from the previous period's debt
        (`one_step`), and by the identity alone (`simulated`). That runs from the start of the
        sample, or backward and forward from the observed debt of the period `start`."""
        sample, debt = self.prepare(as_frame(data)), self._debt
        table = debt.tracking(sample)
        if start is None:
            return table
        return table.assign(simulated=debt.through(sample, debt.starts(sample, start)[0]))

    @property
    def _debt(self) -> Debt:
        if self.debt is None:
            raise InputError("this needs debt feedback: give the scheme debt = fv.Debt(...).")
        return self.debt

    def _feedback(
        self, sample: Sample, start: str | None = None, start_ratio: float | None = None
    ) -> Feedback:
        given = {"start": start, "start_ratio": start_ratio}
        debt = self._debt.replace(**{k: v for k, v in given.items() if v is not None})
        terms = [self.terms(shock) for shock in self.shocks]
        return Feedback(debt, sample, terms, self._announcements(sample.frame))

    def sources(self) -> Iterable[str]:
        return [*super().sources(), *(self.debt.sources if self.debt else ())]

    def _announcements(self, frame: pd.DataFrame) -> list[Announcements]:
        return [
            Announcements.among(frame.columns, shock, stem, self.shock_lags)
            for shock, stem in self.announced.items()
        ]

    def start_sample(self, frame: pd.DataFrame) -> Sample:
        announced = [name for each in self._announcements(frame) for name in each.columns]
        return self.var.align(frame, [*self.sources(), *announced])

    def further(self, sample: Sample) -> dict[str, pd.Series]:
        found: dict[str, pd.Series] = {}
        for each in self._announcements(sample.frame):
            found |= each.regressors(sample)
        if self.debt:
            before = self.debt.observed(sample).iloc[:-1].set_axis(sample.periods)
            found[self.debt.regressor] = 100 * (before - self.debt.target)
        return found

    def named_shocks(self, sample: Sample) -> list[Shock]:
        notices = {each.shock: each.ahead for each in self._announcements(sample.frame)}
        return [replace(k, notice=notices.get(k.name, 0)) for k in super().named_shocks(sample)]

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        for each in self._announcements(sample.frame):
            sample = sample.with_flags(each.flags(sample))
        if not self.debt:
            return sample
        with within("debt"):
            self.debt.check_data(sample)
        return sample.with_flags(self.debt.tracking_flags(sample))

    def catalogue(self, sample: Sample) -> Catalogue:
        debt = {self.debt.name: Variable(unit="percent of output")} if self.debt else {}
        return Catalogue(sample, self.named_shocks(sample), {**sample.variables, **debt})

    def estimate(self, sample: Sample, run: Run) -> Draws:
        refit = self._feedback(sample).refit if self.debt else None
        return self.bootstrapped(sample, *bootstrap(sample, self, run, estimates, refit=refit))

    def facts(self, fit: Fit) -> dict[str, float | str]:
        if not self.debt:
            return super().facts(fit)
        outlook = self._feedback(fit.sample).outlook(flat(fit.posterior.coefficients))
        chances = {f"probability_debt_{name}": share for name, share in outlook.items()}
        return {**super().facts(fit), **chances, **self.debt.tracking_facts(fit.sample)}

    def responses(
        self,
        sample: Sample,
        posterior: xr.Dataset,
        horizon: int,
        size: Size,
        start: str | None = None,
        start_ratio: float | None = None,
        notice: int = 0,
    ) -> xr.DataArray:
        impulses = self.impulses(sample, posterior, size, self._with_notice(sample, notice))
        if not self.debt and start is None and start_ratio is None:
            return impulse_responses(posterior.coefficients, impulses, sample.lags, horizon)
        feedback = self._feedback(sample, start, start_ratio)
        paths = feedback.responses(flat(posterior.coefficients), flat(impulses), horizon + 1)
        return self._paths(sample, posterior, paths, list(impulses.shock.values))

    def _with_notice(self, sample: Sample, notice: int) -> dict[str, list[str]] | None:
        """The path through the regressors of each shock that may have so much notice."""
        if isinstance(notice, bool) or not isinstance(notice, Integral) or notice < 0:
            raise InputError(f"notice must be a whole number of periods, not {notice!r}.")
        if not notice:
            return None
        if not (lists := self._announcements(sample.frame)):
            raise Undefined("notice needs announced measures: give the scheme announced = {...}.")
        if notice > (longest := max(each.ahead for each in lists)):
            raise InputError(
                f"notice is {notice}, and the measures are listed only {longest} periods ahead. "
                "Ask for less, or raise ahead."
            )
        return {each.shock: each.path(notice) for each in lists if notice <= each.ahead}

    def _paths(
        self, sample: Sample, posterior: xr.Dataset, paths: np.ndarray, shocks: Sequence[str] = ()
    ) -> xr.DataArray:
        """Label (draws, horizon, variable[, shock])."""
        labels = [
            ("chain", posterior.chain.values),
            ("draw", posterior.draw.values),
            ("horizon", np.arange(paths.shape[1])),
            ("variable", list(self.catalogue(sample).variables)),
            ("shock", list(shocks)),
        ][: paths.ndim + 1]
        return xr.DataArray(paths.reshape([len(v) for _, v in labels]), labels)

    def future(self, sample: Sample, spec: Forecast) -> Future:
        if self.debt:
            raise Undefined(
                "a VAR with debt feedback gives no forecast: the budget identity is not linear. "
                "Its path without shocks is scheme.baseline(fit)."
            )
        measures = {name: self.terms(shock) for shock, name in self.shocks.items()}
        return ForeseenFuture(spec, sample, measures, self._announcements(sample.frame))

    def dynamics(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        coefficients, covariance = posterior.coefficients.values, posterior.covariance.values
        draws = {dim: posterior[dim].values for dim in ("chain", "draw")}
        return Structure(sample, [], coefficients, covariance, covariance[..., :0], draws)

    def multiplier_size(self, units: Conversion) -> Size:
        # With debt, a cut is not quite the mirror image of a rise.
        is_cut = self.debt and units.spec.cut and units.shock.narrative
        return -1.0 if is_cut else super().multiplier_size(units)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        residuals = self.var.draw_residuals(sample, parameters, rng)
        sample, columns = self.with_series(sample, rng, len(residuals))
        if self.announced and not len(sample.frame.columns):
            raise InputError("announced measures need an observed list: simulate from a fit.")
        for each in self._announcements(sample.frame):  # A lengthened sample repeats the list.
            effective = each.as_columns(sample)[each.columns[0]].to_numpy()
            sample.fixed[each.lag_terms] = lag_columns(effective, self.shock_lags)
        if not self.debt:
            return propagate_residuals(sample, parameters, residuals), columns
        if not len(sample.frame.columns):
            raise InputError("debt needs observed levels to start from: simulate from a fit.")
        return self._feedback(sample).history(parameters["coefficients"], residuals)[0], columns

    def as_data(
        self,
        sample: Sample,
        values: np.ndarray,
        columns: Mapping[str, np.ndarray],
        divisors: Mapping[str, pd.Series] | None = None,
    ) -> pd.DataFrame:
        lists = self._announcements(sample.frame)
        announced = {k: v for each in lists for k, v in each.as_columns(sample).items()}
        if not self.debt:
            return super().as_data(sample, values, columns).assign(**announced)
        debt, eve = self.debt, sample.periods[0] - 1
        population = {}
        if name := debt.population:
            seen = level(name, Variable(), sample.frame).loc[:eve]
            later = seen.iloc[-1] * np.exp(debt.population_growth(sample).cumsum())
            population[name] = pd.concat([seen, pd.Series(later, sample.periods)])
        data = super().as_data(sample, values, columns, population).assign(**announced)
        ratio = debt.observed(sample).copy()
        ratio.iloc[1:] = debt.implied(sample, values[sample.lags :])
        if not np.isfinite(ratio).all():
            raise InputError("debt explodes in this simulation. Try fewer periods or another seed.")
        source, *others = debt.ratio.sources(debt.name)
        data = data.assign(**population, **{name: 1.0 for name in others if name not in data})
        return data.assign(**{source: ratio / debt.ratio.scale * data[others].prod(axis=1)})

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        if not self.debt:
            return {}
        reaction = posterior.coefficients.sel(regressor=self.debt.regressor, drop=True)
        return {"debt_feedback": reaction}

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        found = {}
        if notice := max(shock.notice for shock in fit.catalogue.shocks):
            found["announced_response_unit"] = fit.irf(horizon, "unit", notice=notice)
        if not self.debt:
            return found
        baseline = found["baseline"] = self.baseline(fit, horizon)
        blank = baseline.isel(horizon=0, variable=0, drop=True)
        named = ("probability_debt_stabilises", "identity_error_mean", "identity_error_sd")
        return found | {k: xr.full_like(blank, fit.facts[k]) for k in named}

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        found: list[Exhibit] = [exhibits.series_table(self.shocks, fit.sample)]
        found += [exhibits.notice_bands(fit, k, horizon) for k in fit.catalogue.shocks if k.notice]
        if self.debt:
            found += exhibits.debt_exhibits(self.debt, fit, self.baseline(fit, horizon))
        return found

    def assumptions(self) -> str:
        enters = f"with {self.shock_lags} lags" if self.shock_lags else "without lags"
        text = f"{self.exogeneity()} The series enters every equation {enters}."
        if self.announced:
            text += (
                " Announced measures enter apart, both ahead and as they take effect, and a law "
                "is taken to be news on the day that it is enacted. Multipliers are of surprises."
            )
        if self.debt:
            text += (
                " So does last period's debt, which follows the budget identity. Responses are "
                f"differences of two simulations {exhibits.origin(self.debt, None)}. The share of "
                "explosive draws refers to the lags alone, with debt held still."
            )
        return text
