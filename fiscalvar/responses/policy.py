"""A bill's static cost as a budget office states it, and the calendar of its fiscal years."""

import re
import warnings
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from fiscalvar._spec import Date, Names, Number, Spec, Whole, within
from fiscalvar.data.files.periods import FREQUENCIES, UNITS, parse_period, to_index
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.responses.paths import Path, by_date

_Positive = Annotated[Number, Field(gt=0)]
_YEAR = re.compile(r"\s*(?:FY ?)?(\d{4})\s*", re.IGNORECASE)
_LARGE, _IMPOSSIBLE = 10.0, 50.0  # percent of output
_LONGEST = 600  # periods


class Policy(Spec):
    """A bill: what it does to revenue or to spending if output stays as it is."""

    path: Path = Field(kw_only=False)
    """The static change in the instrument, in order or by date; a cut is negative. Each entry is
    the whole gap from the baseline, so a lasting cut repeats, and one that has expired is 0."""
    instrument: str = "tax"
    """The fiscal variable, which the shock of the same name moves."""
    output: str = "gdp"
    """The output variable."""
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
    """The percent by which output grows in each year after the last of `annual_output`."""
    money: str = "money"
    """The name of the money, for tables, such as "$ billion"."""
    years: Annotated[Whole, Field(ge=1, le=150)] | None = None
    """The fiscal years to score. The path's last share of output lasts until their end.
    Default: the length of the path."""
    start: Date | None = None
    """The period or fiscal year in which the bill takes effect. It only arranges the years."""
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
    fiscal: Names = ()
    """All the variables that a budget sets. The feedback is the rule's reaction to the others.
    Default: those with a shock of their own, or with a name such as `spending` or `transfers`."""
    label: str | None = None
    """Its name in the report."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        entries = self.path.items() if isinstance(self.path, dict) else enumerate(self.path, 1)
        for place, value in entries:
            if value is None:
                where = place if isinstance(place, str) else f"entry {place}"
                raise ValueError(f"the path has a gap in {where}: write 0 where nothing changes")
        if not self.annual_output:
            for key in ("growth", "money", "unit"):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(
                        f"{key} = {getattr(self, key)!r} needs annual_output: a year's nominal "
                        "output, in the same money"
                    )
        if self.annual_rate and self.unit != "money":
            raise ValueError('annual_rate applies only to a path with unit = "money"')
        if self.fiscal_year_start > 1 and not (self.start or isinstance(self.path, dict)):
            raise ValueError("fiscal_year_start needs start, or a path by date")
        if self.revenue == self.instrument:
            raise ValueError("revenue is for a spending bill: a tax's own yield is its feedback")
        return self

    def schedule(self, per_year: int) -> "Schedule":
        """The bill on data with so many periods a year."""
        with within("path"):
            values, yearly, dated = self._entries(per_year)
        with within("start"):
            first = self._count(self.start, per_year) if self.start else dated or 0
            inside = dated is None or 0 <= first - dated < (per_year if yearly else 1)
            if not inside:
                raise InputError(f"{self.start} is not in the path's first entry: leave it out.")
        year, before = divmod(first, per_year)
        given = len(values) * per_year - before if yearly else len(values)
        count = self.years * per_year - before if self.years else given
        if count < given:
            raise InputError(f"the path is longer than years = {self.years}: cut it, or add years.")
        if count > _LONGEST:
            raise InputError(f"{count:,} periods are above the limit of {_LONGEST}. Ask for less.")
        years = (before + np.arange(count)) // per_year
        output = self._output(years[-1] + 1)[years] / per_year
        static = values[years[:given]] if yearly else values.copy()
        if self.unit == "money":
            static *= 100 / output[:given] / (per_year if yearly or self.annual_rate else 1)
        if yearly:  # The first year's cost falls in the periods in which the bill is law.
            static[: per_year - before] *= per_year / (per_year - before)
        lasting = static[-1] if self.unit == "money" else values[-1]
        static = np.pad(static, (0, count - given), constant_values=lasting)
        self._check_size(np.abs(static).max())

        prefix = "FY" if self.fiscal_year_start > 1 else ""
        named = self.start or dated is not None
        names = [f"{prefix}{year + i}" if named else f"year {i + 1}" for i in range(years[-1] + 1)]
        if rest := (before + count) % per_year:
            names[-1] += f" ({rest} {UNITS[per_year]}{'s' * (rest > 1)})"
        return Schedule(static, years, names, output, before)

    def by_year(self, score: xr.Dataset, *, money: bool = False) -> xr.Dataset:
        """The result of `Fit.score` for this policy by fiscal year, draw by draw: in percent of
        each year's output, or summed in the money of `annual_output`."""
        if money and not self.annual_output:
            raise InputError("a table in money needs annual_output.")
        if "periods_per_year" not in score.attrs:
            raise InputError("give the Dataset that fit.score returns, with all its draws.")
        schedule = self.schedule(score.attrs["periods_per_year"])
        if not np.array_equal(score.horizon, np.arange(len(schedule.static))):
            raise InputError("the score is of another policy: their horizons differ.")
        weights = schedule.weights(money=money)
        yearly = score.map(lambda each: xr.dot(each, weights, dim="horizon"))
        return yearly.transpose("chain", "draw", "year", ...)

    def _entries(self, per_year: int) -> tuple[np.ndarray, bool, int | None]:
        """The values in order, whether each is a year's, and the count of the first if dated."""
        own = ("period", UNITS[per_year])
        if self.by not in (None, "year", *own):
            raise InputError(
                f"it is by {self.by}, and the data are {FREQUENCIES[per_year]}. Give it by "
                f"{' or by '.join(dict.fromkeys([own[1], 'year']))}."
            )
        if not isinstance(self.path, dict):
            return np.array(self.path, float), self.by == "year", None
        yearly = all(map(_YEAR.fullmatch, self.path))
        if per_year > 1 and self.by and yearly != (self.by == "year"):
            raise InputError(f'its dates contradict by = "{self.by}": leave that key out.')
        path = {_YEAR.sub(r"\1", k) if yearly else k: v for k, v in self.path.items()}
        series = by_date(path, to_index([], 1 if yearly else per_year).freqstr, gaps=False)
        first = series.index[0]
        count = first.year * per_year if yearly else self._fiscal(first, per_year)
        return series.to_numpy(float), yearly, count

    def _count(self, text: str, per_year: int) -> int:
        if year := _YEAR.fullmatch(text):
            return int(year[1]) * per_year
        return self._fiscal(parse_period(text, to_index([], per_year).freqstr), per_year)

    def _fiscal(self, period: pd.Period, per_year: int) -> int:
        """The periods since fiscal year 0 began."""
        lead, rest = divmod((13 - self.fiscal_year_start) % 12 * per_year, 12)
        if rest and per_year > 1:
            raise InputError(
                f"a fiscal year that begins in month {self.fiscal_year_start} cuts through a "
                "quarter. Give the path by year, or check fiscal_year_start."
            )
        return int(period.ordinal + 1970 * per_year + lead)

    def _output(self, years: int) -> np.ndarray:
        if not self.annual_output:
            return np.ones(years)
        known = np.array(self.annual_output)
        if len(known) > years:
            raise InputError(
                f"annual_output has {len(known)} values, and {years} fiscal years are scored. Give "
                "one for each year and none by quarter, or set years."
            )
        if len(known) < years and self.growth is None:
            raise InputError(
                f"annual_output covers {len(known)} of the {years} fiscal years that are scored. "
                "Give one value for each, or set growth, in percent a year."
            )
        later = (1 + (self.growth or 0) / 100) ** np.arange(1, years - len(known) + 1)
        return np.r_[known, known[-1] * later]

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


@dataclass(frozen=True, eq=False)
class Schedule:
    """A bill period by period, from the one in which it takes effect."""

    static: np.ndarray  # (H,), in percent of output
    years: np.ndarray  # (H,): each period's place among `names`
    names: list[str]  # of the fiscal years; one that is cut short says so
    output: np.ndarray  # (H,): within each period, without the bill
    before: int  # periods of the first year in which the bill is not yet law

    def weights(self, *, money: bool) -> xr.DataArray:
        """(horizon, year): what turns percent of output by period into a year's figure."""
        inside = self.years[:, None] == np.arange(len(self.names))
        periods = inside.sum(axis=0)
        periods[0] += self.before
        weights = inside * (self.output[:, None] / 100 if money else 1 / periods)
        return xr.DataArray(weights, {"horizon": np.arange(len(inside)), "year": self.names})
