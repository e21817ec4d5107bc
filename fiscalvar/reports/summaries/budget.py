"""The numbers of a study's forecast and policies: by scheme, pooled, and as rows of the summary."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._spec import require, within
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import describe
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.track_record import Windows, forecast_record
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.leader import POOLED
from fiscalvar.reports.summaries.quantity import Summary, as_rows, described, table
from fiscalvar.reports.summaries.scores import Key, chance_lower, read_policy, views
from fiscalvar.responses.bill import Bill
from fiscalvar.responses.forecast import Forecast, Future
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.pooling import pool

FORECAST = ("forecast", "")


@contextmanager
def _naming() -> Iterator[None]:
    """A request does not apply to a scheme that lacks a variable or a shock that it names."""
    try:
        yield
    except InputError as error:
        raise Undefined(str(error)) from None


def read_forecast(spec: Forecast, scheme: Scheme, sample: Sample) -> Future:
    """The request on one scheme, checked. `Undefined` means that it does not apply to it."""
    future, shocks = scheme.future(sample, spec), scheme.catalogue(sample).shock_names
    with _naming():
        for name in spec.given:
            require("variable", name, future.accepted)
        for name in spec.shocks or ():
            require("shock", name, shocks)
    future.check(shocks)
    return future


def check_budget(
    prepared: Mapping[str, tuple[Scheme, Sample]],
    forecast: Forecast | None,
    policies: Mapping[str, Policy],
    record_from: str | None,
) -> None:
    """Refuse what is faulty, or applies to no scheme. This needs no draws."""
    requests: dict[str, Callable[[Scheme, Sample], object]] = {
        f"policy {name!r}": partial(read_policy, each) for name, each in policies.items()
    }
    if forecast:
        requests["forecast"] = partial(read_forecast, forecast)
    if record_from and not forecast:
        raise InputError("record_from applies only together with a forecast.")
    if record_from:
        requests["record_from"] = partial(_first_window, record_from)
    for label, read in requests.items():
        reasons = []
        for name, pair in prepared.items():
            with within(f"{label}, in scheme {name!r}"), warnings.catch_warnings():
                warnings.simplefilter("ignore", FiscalvarWarning)  # The results raise them.
                try:
                    read(*pair)
                except Undefined as reason:
                    reasons.append(f"{label}, in scheme {name!r}: {reason}")
        if len(reasons) == len(prepared):
            raise InputError(reasons[0])


def _first_window(start: str, scheme: Scheme, sample: Sample) -> None:
    scheme.future(sample, Forecast())
    end = Windows(start=start).ends(sample)[0]
    scheme.split(sample.frame, str(end + 1))[0].prepare(sample.frame)


@dataclass(eq=False)
class Answers:
    """One request's summaries by scheme, the pool among them, and the schemes that are left out."""

    summaries: dict[str, dict[Key, Summary]] = field(default_factory=dict)
    facts: dict[str, dict[str, float]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # scheme: reason
    flags: dict[str, list[FiscalvarWarning]] = field(default_factory=dict)
    pooled: dict[Key, Summary] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)  # of the pool, summing to one

    def across(self, key: Key) -> dict[str, Summary]:
        return {name: each[key] for name, each in self.summaries.items() if key in each}


@dataclass(frozen=True, eq=False)
class Budget:
    """What a study asks of the future."""

    summaries: Mapping[str, FitSummary]
    weights: Mapping[str, float]  # of the study's pool; empty if there is none
    forecast: Forecast | None
    policies: Mapping[str, Policy]
    record_from: str | None

    @cached_property
    def forecasts(self) -> Answers:
        """Under the key ("forecast", ""). A classical estimate is its path without shocks."""
        spec = self.forecast
        if spec is None:
            return Answers()

        def compute(fit: Fit, is_point: bool) -> tuple[dict[Key, xr.DataArray], dict[str, float]]:
            read_forecast(spec, fit.scheme, fit.sample)
            draws = fit.forecast(spec.replace(noise=False) if is_point else spec)
            return {("forecast", ""): draws}, draws.attrs

        return self._answers("The forecast", compute)

    @cached_property
    def scores(self) -> dict[str, Answers]:
        def answers(name: str, policy: Policy) -> Answers:
            policy = policy.replace(label=policy.label or name)
            return self._answers(f"The policy {name!r}", lambda fit, _: views(policy, fit))

        return {name: answers(name, each) for name, each in self.policies.items()}

    @cached_property
    def bills(self) -> dict[str, dict[str, Bill]]:
        """Each policy as it is read by each scheme that scores it."""
        fits, scores = {name: each.fit for name, each in self.summaries.items()}, self.scores
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)  # The scores hold them.
            return {
                name: {
                    k: read_policy(each, fits[k].scheme, fits[k].sample)
                    for k in scores[name].summaries
                }
                for name, each in self.policies.items()
            }

    @cached_property
    def records(self) -> dict[tuple[str, ...], pd.DataFrame]:
        """The record of each reduced form, under the schemes that share it."""
        sharing: dict[tuple[object, bytes], list[str]] = {}
        for name in self.forecasts.summaries if self.record_from else ():
            fit = self.summaries[name].fit
            sharing.setdefault((fit.scheme.var, fit.sample.y.tobytes()), []).append(name)
        found = {}
        for names in sharing.values():
            fit, start = self.summaries[names[0]].fit, str(self.record_from)
            found[tuple(names)] = forecast_record(fit.scheme.var, fit.data, start, seed=fit.seed)
        return found

    def flags(self, scheme: str) -> list[FiscalvarWarning]:
        every = (self.forecasts, *self.scores.values())
        return [flag for each in every for flag in each.flags.get(scheme, ())]

    def rows(self) -> list[pd.DataFrame]:
        """Parts of the summary. A year stands at its last horizon, and a forecast at its number
        of periods after the sample. All the years together have no horizon."""
        parts = []
        for name, answers in [(None, self.forecasts), *self.scores.items()]:
            for scheme, summaries in [*answers.summaries.items(), (POOLED, answers.pooled)]:
                rows = [self._rows(name, key, each.figures) for key, each in summaries.items()]
                rows += [
                    self._rows(name, (f"whole_{view}", part), each.figures.isel(year=-1, drop=True))
                    for (view, part), each in summaries.items()
                    if "year" in each.figures.dims
                ]
                if name and (ratio := summaries.get(("score", "debt_ratio"))):
                    chance = xr.Dataset({"estimate": chance_lower(ratio.draws)})
                    rows.append(
                        as_rows(chance, quantity="probability_debt_ratio_lower", shock=name)
                    )
                if rows := [each for each in rows if each]:
                    parts.append(table(rows).assign(scheme=scheme))
        return parts

    def _rows(self, name: str | None, key: Key, figures: xr.Dataset) -> dict[str, np.ndarray]:
        view, part = key
        if name is None:
            ahead = np.arange(figures.sizes["period"]) + 1
            figures = figures.drop_vars("period").rename_dims(period="horizon")
            return as_rows(figures.assign_coords(horizon=ahead), quantity=view)
        if view == "elasticity" or (view == "score" and part.startswith("effect_")):
            return {}
        policy, bills = self.policies[name], list(self.bills[name].values())
        if "year" in figures.dims:
            figures = figures.isel(year=slice(-1)).drop_vars("year").rename_dims(year="horizon")
            figures = figures.assign_coords(horizon=bills[0].schedule.window.ends)
        labels = {"quantity": f"{view}_{part}", "shock": name}
        if part == "output":
            labels["variable"] = policy.output
        elif part == "revenue":
            labels["variable"] = max(each.revenue_name for each in bills)
        elif part in ("static", "feedback", "actual", "net") and not policy.measures:
            labels["variable"] = policy.instrument
        return as_rows(figures, **labels)

    def _answers(
        self,
        title: str,
        compute: Callable[[Fit, bool], tuple[dict[Key, xr.DataArray], dict[str, float]]],
    ) -> Answers:
        found = Answers()
        for name, summaries in self.summaries.items():
            fit = summaries.fit
            try:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", FiscalvarWarning)
                    draws, facts = compute(fit, False)
                    warnings.simplefilter("ignore", FiscalvarWarning)
                    points = compute(fit.point, True)[0] if fit.point else {}
            except InputError as reason:
                found.left_out[name] = str(reason)
                if not isinstance(reason, Undefined):  # Only the draws could show it.
                    found.flags[name] = [FiscalvarWarning(f"{title} is left out: {reason}")]
                continue
            raised = (each.message for each in caught)
            found.flags[name] = [each for each in raised if isinstance(each, FiscalvarWarning)]
            found.summaries[name] = {
                k: described(summaries.fit, v, points.get(k)) for k, v in draws.items()
            }
            found.facts[name] = facts
        self._pool(found)
        return found

    def _pool(self, found: Answers) -> None:
        """The mixture of the schemes that answer, by the study's weights or else equally."""
        weights = self.weights or dict.fromkeys(self.summaries, 1.0)
        if POOLED in self.summaries or not set(weights) <= set(self.summaries):  # One has failed.
            return
        weights = {name: each for name, each in weights.items() if name in found.summaries}
        kinds = {name: _kind(each) for name, each in found.summaries.items()}
        best = max((kinds[name] for name in weights), default=None)
        weights = {name: each for name, each in weights.items() if kinds[name] == best}
        if sum(kind == best for kind in kinds.values()) < 2:
            return
        for key in found.summaries[next(iter(weights))]:
            draws = {k: each.draws for k, each in found.across(key).items() if k in weights}
            if len(draws) == len(weights) and len(set(map(outline, draws.values()))) == 1:
                mixture = pool(draws, weights)
                found.pooled[key] = Summary(mixture, describe(mixture, diagnose=False))
        found.weights = {name: each / sum(weights.values()) for name, each in weights.items()}


def _kind(summaries: Mapping[Key, Summary]) -> tuple[bool, bool]:
    """Whether a score holds its paths by a rule, and whether it has a balance. A pool is of one
    kind, so that all its lines mean the same and come from the same schemes."""
    return any(view == "elasticity" for view, _ in summaries), ("score", "balance") in summaries


def outline(draws: xr.DataArray) -> tuple[tuple[object, ...], ...]:
    """Equal for two forecasts exactly when they are of the same things in the same periods."""
    return tuple(
        tuple(draws[k].values)
        for k in ("period", "variable", "unit", "instrument")
        if k in draws.coords
    )
