"""A bill, or a package of measures, as a budget office states it."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from fiscalvar._spec import Date, Names, Number, Spec, Whole, within
from fiscalvar.data.roles import Roles
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.responses.baseline import Baseline, BaselinePaths
from fiscalvar.responses.paths import Path
from fiscalvar.responses.schedule import Calendar, Entries, Schedule, Window, require_whole

_Positive = Annotated[Number, Field(gt=0)]
Side = Literal["revenue", "spending"]
STOCKS = ("debt", "debt_ratio")  # the parts of a score that are read at a year's end
_OWN = ("instrument", "share", "base", "mean_rate", "side")  # a measure's keys, and a bill's
_LARGE, _IMPOSSIBLE = 10.0, 50.0  # percent of output
_LONGEST = 600  # periods


class Measure(Spec):
    """One measure of a package. A path alone stands for a measure with no other key."""

    path: Path = Field(kw_only=False)
    """Its static change in the instrument, as for a bill. Zeros hold the instrument fixed."""
    instrument: str | None = None
    """The fiscal variable. Measures on the same one are added up. Default: the measure's name."""
    share: _Positive | None = None
    """The instrument over output, as a fraction. Default: as for a bill."""
    base: str | None = None
    """For a tax rate: the variable that is the log of its base."""
    mean_rate: _Positive | None = None
    """With `base`: the mean tax rate. Default: the sample mean."""
    side: Side | None = None
    """Whether the instrument is `revenue` or `spending`. Default: what its role or name says."""
    label: str | None = None
    """Its name in the report."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_whole(self.path)
        return self


def _as_measure(given: Any) -> Any:
    keyed = isinstance(given, Mapping) and not given.keys().isdisjoint(Measure.model_fields)
    return given if keyed or isinstance(given, Measure) else {"path": given}


def _by_name(given: Any) -> Any:
    return dict(given.items()) if isinstance(given, pd.DataFrame) else given


def is_package(path: Any) -> bool:
    """Whether it holds paths by name, and not numbers by date."""
    if not isinstance(path, Mapping):
        return isinstance(path, pd.DataFrame)
    named = any(isinstance(key, str) and not any(map(str.isdigit, key)) for key in path)
    return named or any(isinstance(v, Mapping | Measure) or np.ndim(v) for v in path.values())


class Policy(Spec):
    """A bill, or a package of measures: what it does to revenue and spending at unchanged
    activity."""

    path: Path | None = Field(default=None, kw_only=False)
    """The static change in the instrument, in order or by date; a cut is negative. Each entry is
    the whole gap from the baseline, so a lasting cut repeats, and one that has expired is 0."""
    measures: Annotated[
        dict[str, Annotated[Measure, BeforeValidator(_as_measure)]], BeforeValidator(_by_name)
    ] = Field(default_factory=dict)
    """A package, in place of `path`: each instrument's path, or each measure's keys, by name."""
    instrument: str = "tax"
    """The fiscal variable, which the shock of the same name moves."""
    output: str = "gdp"
    """The variable whose response is reported. Costs are in percent of the economy's output."""
    by: Literal["period", "quarter", "month", "year"] | None = None
    """What one entry of `path` covers. Default: what its dates say, or a period of the data."""
    unit: Literal["percent", "money"] = "percent"
    """Percent of output, or the money that is lost or spent within the entry's period or year."""
    annual_rate: bool = False
    """The money of a quarter or a month is stated at an annual rate."""
    annual_output: (
        Annotated[
            tuple[_Positive, ...],
            BeforeValidator(lambda v: tuple(v) if np.ndim(v) else (v,)),
            Field(min_length=1),
        ]
        | None
    ) = None
    """Nominal output without the bill, in the money of `path`, for each fiscal year or for the
    first. A path in money needs it; with one in percent, it adds tables in money."""
    growth: Annotated[Number, Field(gt=-50, lt=1000)] | None = None
    """The percent by which output grows in each year after the last of `annual_output`.
    Default: the baseline's."""
    money: str = "money"
    """The name of the money, for tables, such as "$ billion"."""
    years: Annotated[Whole, Field(ge=1, le=150)] | None = None
    """The fiscal years to score. The path's last share of output lasts until their end.
    Default: the length of the path."""
    start: Date | None = None
    """The period or fiscal year of horizon 0: that in which the policy takes effect, or is
    `announced`."""
    fiscal_year_start: Annotated[Whole, Field(ge=1, le=12)] = 1
    """The month in which a fiscal year begins. It is named for the year in which it ends."""
    revenue: str | None = None
    """For a spending bill: the tax whose yield grows with output. Default: `tax`, if the
    instrument is `spending` and the scheme identifies both."""
    share: _Positive | None = None
    """The instrument over output, as a fraction, as for a multiplier. Default: the sample mean."""
    revenue_share: _Positive | None = None
    """The same for `revenue`."""
    base: str | None = None
    """For a tax rate: the variable that is the log of its base, as for a multiplier."""
    revenue_base: str | None = None
    """The same for `revenue`."""
    mean_rate: _Positive | None = None
    """With `base`: the mean tax rate. Default: the sample mean."""
    side: Side | None = None
    """Whether the instrument is `revenue` or `spending`. Default: what its role or name says."""
    baseline: Baseline | None = None
    """Debt, interest and growth without the policy, such as `{ debt = 135, interest = 3,
    growth = 3 }`. With it, the score has interest, debt and the debt ratio."""
    announced: bool = False
    """The whole path is known at horizon 0. Otherwise each change is a surprise."""
    fiscal: Names = ()
    """All the variables that a budget sets. The feedback is the rule's reaction to the others.
    Default: those with a shock of their own, or with a name such as `spending` or `transfers`."""
    label: str | None = None
    """Its name in the report."""

    @model_validator(mode="before")
    @classmethod
    def _accept_package(cls, keys: Any) -> Any:
        if is_package(keys.get("path")) and not keys.get("measures"):
            return {k: v for k, v in keys.items() if k != "path"} | {"measures": keys["path"]}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.path is None) == (not self.measures):
            raise ValueError("give either path, for one bill, or measures, for a package")
        if self.path is not None:
            require_whole(self.path)
        changed = dict(self.__repr_args__())
        for key in filter(changed.__contains__, _OWN if self.measures else ()):
            raise ValueError(
                f"in a package, {key} belongs to a measure, as in "
                f"tax = {{ path = [-1], {key} = ... }}"
            )
        if not self.annual_output:
            for key in filter(changed.__contains__, ("growth", "money", "unit")):
                raise ValueError(
                    f"{key} = {getattr(self, key)!r} needs annual_output: a year's nominal "
                    "output, in the same money"
                )
        if self.annual_rate and self.unit != "money":
            raise ValueError('annual_rate applies only to a path with unit = "money"')
        dated = any(isinstance(each.path, dict) for each in self.all_measures.values())
        if self.fiscal_year_start > 1 and not (self.start or dated):
            raise ValueError("fiscal_year_start needs start, or a path by date")
        if self.revenue in self.instruments:
            raise ValueError("revenue is for a spending bill: a tax's own yield is its feedback")
        return self

    @property
    def all_measures(self) -> dict[str, Measure]:
        """The measures by name, each with its instrument. A single bill is one measure."""
        if self.path is not None:
            keys = {key: getattr(self, key) for key in _OWN}
            return {self.instrument: Measure(self.path, **keys)}
        return {k: v.replace(instrument=v.instrument or k) for k, v in self.measures.items()}

    @property
    def instruments(self) -> dict[str, dict[str, Any]]:
        """For each instrument, the `share`, `base`, `mean_rate` and `side` that are given."""
        found: dict[str, dict[str, Any]] = {}
        for measure in self.all_measures.values():
            keys = found.setdefault(str(measure.instrument), {})
            for key, value in measure.model_dump(include={*_OWN[1:]}, exclude_none=True).items():
                if keys.setdefault(key, value) != value:
                    raise InputError(f"two measures on {measure.instrument!r} differ in {key}.")
        return found

    def with_roles(self, roles: Roles) -> Self:
        """The policy with the instrument and the output that it leaves to the roles."""
        keys = roles.defaults(type(self)).items()
        settled = {*self.model_fields_set, *(["instrument"] if self.measures else [])}
        missing = {key: name for key, name in keys if key not in settled}
        return self.replace(**missing) if missing else self

    def schedule(self, per_year: int) -> Schedule:
        """The policy on data with so many periods a year."""
        entries = self._entries(per_year)
        window = self._window(Calendar(per_year, self.fiscal_year_start), entries)
        output = self._output(window)[window.years] / per_year
        paths = {name: self._static(each, window, output) for name, each in entries.items()}
        self._check_size(np.abs([*paths.values()]).max())
        return Schedule(window, paths, output)

    def baseline_along(self, window: Window) -> BaselinePaths:
        assert self.baseline
        entries = self._entries(window.calendar.per_year).values()
        return self.baseline.along(window, yearly=any(each.yearly for each in entries))

    def by_year(self, score: xr.Dataset, *, money: bool = False) -> xr.Dataset:
        """The result of `Fit.score` for this policy by fiscal year, draw by draw: in percent of
        each year's output, or summed in the money of `annual_output`. `debt` and `debt_ratio` are
        those of the year's end, and the ratio is always in points."""
        if money and not self.annual_output:
            raise InputError("a table in money needs annual_output.")
        if "periods_per_year" not in score.attrs:
            raise InputError("give the Dataset that fit.score returns, with all its draws.")
        schedule = self.schedule(score.attrs["periods_per_year"])
        window = schedule.window
        if not np.array_equal(score.horizon, np.arange(window.length)):
            raise InputError("the score is of another policy: their horizons differ.")
        if "debt" in score and not self.baseline:
            raise InputError("the score has a baseline, and this policy has none: give it that.")
        if money and "output" in score:
            score = score.assign(output=score.output * score.attrs.get("output_share", 1.0))
        if money and "debt" in score:  # Summed in money, the lines of a table add up.
            worth = xr.DataArray(schedule.output / 100, dims="horizon")
            interest, debt = self.baseline_along(window).in_money(score.balance * worth)
            score = score.assign(interest=interest / worth, debt=debt)
        yearly = score.map(partial(_weighted, schedule.weights(money=money)))
        for name in filter(score.__contains__, STOCKS):
            ends = score[name].isel(horizon=window.ends).drop_vars("horizon")
            yearly[name] = ends.rename(horizon="year")
        return yearly.transpose("chain", "draw", "year", ...)

    def _entries(self, per_year: int) -> dict[str, Entries]:
        calendar, found = Calendar(per_year, self.fiscal_year_start), {}
        for name, measure in self.all_measures.items():
            with within(f"the path of {name!r}" if self.measures else "path"):
                found[name] = calendar.entries(measure.path, self.by)
        return found

    def _window(self, calendar: Calendar, entries: Mapping[str, Entries]) -> Window:
        per_year = calendar.per_year
        dates = [each.first for each in entries.values() if each.first is not None]
        with within("start"):
            first = calendar.count(self.start) if self.start else min(dates, default=0)
        ends = {}
        for name, each in entries.items():
            step = per_year if each.yearly else 1
            begin = first - first % step if each.first is None else each.first
            if first >= begin + step or (first < begin and not (self.measures or self.announced)):
                raise InputError(
                    f"start: {self.start} is not in the path's first entry: leave it out."
                )
            if each.first is None and dates and not self.start and len(each.values) > 1:
                raise InputError(
                    f"the path of {name!r} has no dates, and another has: date it, or set start."
                )
            ends[name] = begin + step * len(each.values) - first
        given = max(ends.values())
        length = self.years * per_year - first % per_year if self.years else given
        for name, each in () if self.years else entries.items():
            constant = each.first is None and len(each.values) == 1
            if ends[name] < given and each.values[-1] and not constant:
                raise InputError(
                    f"the path of {name!r} ends before another. Finish it with 0 if the measure "
                    "expires, or set years if its last share of output lasts."
                )
        if length < given:
            raise InputError(f"the path is longer than years = {self.years}: cut it, or add years.")
        if length > _LONGEST:
            raise InputError(f"{length:,} periods are above the limit of {_LONGEST}. Ask for less.")
        return Window(calendar, first, length, bool(self.start or dates))

    def _static(self, entries: Entries, window: Window, output: np.ndarray) -> np.ndarray:
        """A measure's path (H,) in percent of output: zero before it, and lasting after it."""
        per_year, places = window.calendar.per_year, window.places(entries)
        places = places[places < len(entries.values)]
        static = np.where(places < 0, 0.0, entries.values[np.maximum(places, 0)])
        if self.unit == "money":
            periods = per_year if entries.yearly or self.annual_rate else 1
            static *= 100 / output[: len(static)] / periods
        if entries.yearly:  # The first year's cost falls in the periods in which it is law.
            static[: per_year - window.before] *= per_year / (per_year - window.before)
        lasting = static[-1] if self.unit == "money" else entries.values[-1]
        return np.pad(static, (0, window.length - len(static)), constant_values=lasting)

    def _output(self, window: Window) -> np.ndarray:
        """Nominal output without the policy in each fiscal year; ones if it is not given."""
        years = len(window.ends)
        if not self.annual_output:
            return np.ones(years)
        known = np.array(self.annual_output)
        if len(known) > years:
            raise InputError(
                f"annual_output has {len(known)} values, and {years} fiscal years are scored. Give "
                "one for each year and none by quarter, or set years."
            )
        if len(known) < years and self.growth is None and not self.baseline:
            raise InputError(
                f"annual_output covers {len(known)} of the {years} fiscal years that are scored. "
                "Give one value for each, or set growth, in percent a year."
            )
        factors = np.full(years, 1 + (self.growth or 0) / 100)
        if self.growth is None and self.baseline:
            factors = self.baseline_along(window).yearly_growth(window)
        return np.r_[known, known[-1] * factors[len(known) :].cumprod()]

    def _check_size(self, largest: float) -> None:
        mend = (
            "Check that path and annual_output are in the same money."
            if self.unit == "money"
            else 'If it is in money, set unit = "money" and annual_output.'
        )
        said = f"he path reaches {largest:,.3g} percent of output"
        if largest > _IMPOSSIBLE:
            raise InputError(f"t{said}. {mend}")
        if largest > _LARGE:
            text = f"T{said}, far beyond what a VAR has seen. {mend}"
            warnings.warn(text, DataWarning, stacklevel=6)


def _weighted(weights: xr.DataArray, path: xr.DataArray) -> xr.DataArray:
    return xr.dot(path, weights, dim="horizon")
