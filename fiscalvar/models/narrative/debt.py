"""The specification of debt feedback, and the budget identity on the observed data."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from fiscalvar._spec import Date, Number, Spec, Whole, require, within
from fiscalvar.data.files.periods import parse_period, per_year
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, check_transformable, level, transform
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.responses.conversion import output_share
from fiscalvar.responses.debt import Budget, Position

LARGEST_RATIO = 5.0  # above it, a debt ratio is taken for a percentage
_DRIFT = 20.0  # percent of annual output: how far debt from the identity alone may stray


class Debt(Spec):
    """Lagged debt in every equation, and the budget identity as its law of motion.

    `d_t = (1 + i_t) / (1 + x_t) d_{t-1} + (G_t - T_t) / Y_t`, where x is the growth of nominal
    output. The interest rate and the deficit are brought to one period.
    """

    ratio: Variable = Field(kw_only=False)
    """Debt at the end of the period as a fraction of annual output: a column, or a table with
    `column`, `divide_by` and `scale`."""
    tax: str = "tax"
    """The variable that is the log of real receipts, in the units of spending and output."""
    spending: str = "spending"
    """The variable that is the log of real spending without interest, transfers included."""
    output: str = "gdp"
    """The variable that is the log of real output."""
    inflation: str = "inflation"
    """The variable that is the log of prices, its difference, or inflation in percent."""
    interest: str = "interest"
    """The variable that is the cost of debt in percent: interest over last period's debt."""
    interest_per: Literal["year", "period"] = "year"
    """Whether `interest` is at an annual rate."""
    inflation_per: Literal["year", "period"] = "year"
    """Whether `inflation`, unless it is a log, is at an annual rate."""
    population: str | None = None
    """The column of population, if output is per head. Projections use its mean growth."""
    target: Number = 0.0
    """The equations react to debt less this ratio. With a constant, it changes no response."""
    start: Date = "end"
    """The last observed period before the shock: `end`, a date, or `history` to average over
    every period of the sample."""
    start_ratio: Annotated[Number, Field(ge=-LARGEST_RATIO, le=LARGEST_RATIO)] | None = None
    """The debt ratio from which to start, as a fraction. Default: the observed one."""
    years: Annotated[Whole, Field(ge=10, le=150)] = 50
    """The years within which debt must settle in order to count as stabilising."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.01
    """Debt has settled if its ratio moves by less than this in each of the last five `years`."""
    name: str = "debt"
    """The name under which debt responds, in percent of output."""

    @field_validator("ratio", mode="before")
    @classmethod
    def _accept_column(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ratio.is_log or self.ratio.is_change or self.ratio.conversions:
            raise ValueError("ratio takes only column, divide_by and scale")
        if len(set(self._roles.values())) < len(self._roles):
            raise ValueError("tax, spending, output, inflation and interest must all differ")
        return self

    @property
    def _roles(self) -> dict[str, str]:
        roles = ("tax", "spending", "output", "inflation", "interest")
        return {role: getattr(self, role) for role in roles}

    @property
    def regressor(self) -> str:
        return f"{self.name}.L1"

    @property
    def sources(self) -> list[str]:
        return [*self.ratio.sources(self.name), *filter(None, [self.population])]

    def check_variables(self, variables: Mapping[str, Variable]) -> None:
        if self.name in variables:
            raise InputError(
                f"{self.name!r} is a variable of the VAR, but debt follows the identity and has "
                "no equation. Leave the variable out, or give debt another name."
            )
        for role, name in self._roles.items():
            with within(role):
                require("variable", name, variables)
            if role in ("tax", "spending", "output") and not variables[name].is_log:
                raise InputError(f'the identity needs {name!r} as a log: set transform = "log".')
            ready_made = variables[name].is_change and not variables[name].difference
            if ready_made and role != "inflation":
                raise InputError(
                    f"the identity needs the level of {name!r}, and cumulate says that its column "
                    "is a change. Give a column of levels."
                )
        rates = [self.interest, *[self.inflation] * (not variables[self.inflation].is_log)]
        for name in rates:
            if variables[name].is_log or variables[name].difference:
                raise InputError(
                    f"the identity needs {name!r} as a rate in percent, neither logged nor "
                    "differenced."
                )

    def check_data(self, sample: Sample) -> None:
        """Refuse holes, and units that are plainly wrong."""
        known = sample.frame.loc[sample.periods[0] - 1 : sample.periods[-1]]
        check_transformable(self.name, self.ratio, known)
        if self.population:
            check_transformable(self.population, Variable(transform="log"), known)
        if (typical := self.observed(sample).abs().median()) > LARGEST_RATIO:
            raise InputError(
                f"the ratio is about {typical:.3g}, and must be a fraction of annual output. For a "
                "percentage set scale = 0.01; for an amount, divide_by nominal output."
            )
        for name in (self.tax, self.spending):
            try:
                output_share(sample, name, self.output)
            except InputError:
                raise InputError(
                    f"{name!r} is not a plausible share of {self.output!r}. The identity needs "
                    "both in the same units: one deflator, one population, and no index."
                ) from None
        self.starts(sample, self.start)

    def observed(self, sample: Sample) -> pd.Series:
        """The debt ratio from the period before the sample to its end: (1 + T,)."""
        return transform(self.name, self.ratio, sample.frame).reindex(_with_eve(sample))

    def budget(self, sample: Sample) -> Budget:
        frequency = per_year(sample.periods)
        rates = {self.inflation: self.inflation_per, self.interest: self.interest_per}
        reads, changes = np.zeros((5, len(sample.names))), []
        for row, name in enumerate(self._roles.values()):
            variable = sample.variables[name]
            periods = frequency if rates.get(name) == "year" else 1
            unit = variable.scale if variable.is_log else periods
            reads[row, sample.names.index(name)] = 1 / (100 * unit)
            changes.append(variable.is_change or not variable.is_log)
        simple = not sample.variables[self.inflation].is_log
        return Budget(reads, np.array(changes[:4]), simple, frequency)

    def position(self, sample: Sample, dates: pd.PeriodIndex) -> Position:
        """The observed position at each of k dates."""
        logs = np.zeros((4, len(dates)))
        for row, name in enumerate(list(self._roles.values())[:4]):
            if sample.variables[name].is_log:
                logs[row] = level(name, sample.variables[name], sample.frame).reindex(dates) / 100
        return Position(logs, self.observed(sample).reindex(dates).to_numpy())

    def population_growth(self, sample: Sample) -> np.ndarray:
        """The change in the log of population (T,); its mean where the data have ended."""
        if not self.population:
            return np.zeros(len(sample.periods))
        growth = np.log(sample.series(self.population) / sample.series(self.population, 1))
        return growth.fillna(growth.mean()).to_numpy()

    def starts(self, sample: Sample, start: object) -> pd.PeriodIndex:
        """The last observed periods from which simulations set out."""
        dates = _with_eve(sample)
        if str(start) in ("end", "history"):
            return dates[-1:] if str(start) == "end" else dates[:-1]
        with within('start must be "end", "history" or a date'):
            date = parse_period(str(start), dates.freqstr)
        if date not in dates:
            raise InputError(f"start: {date} is not inside {dates[0]} to {dates[-1]}.")
        return dates[dates == date]

    def implied(self, sample: Sample, values: np.ndarray) -> np.ndarray:
        """The debt ratio (T,) that the identity alone makes of the variables (T, n)."""
        budget, position = self.budget(sample), self.position(sample, sample.periods[:1] - 1)
        ratios = []
        with np.errstate(all="ignore"):
            for row, growth in zip(values, self.population_growth(sample), strict=True):
                position = budget.step(position, row[:, None], growth)
                ratios.append(position.debt[0])
        return np.array(ratios)

    def tracking(self, sample: Sample) -> pd.DataFrame:
        """Observed debt, the identity one period ahead, and the identity left to itself."""
        before = self.position(sample, sample.periods - 1)
        with np.errstate(all="ignore"):
            ahead = self.budget(sample).step(before, sample.y.T, self.population_growth(sample))
        columns = {
            "observed": self.observed(sample).iloc[1:],
            "one_step": ahead.debt,
            "simulated": self.implied(sample, sample.y),
        }
        return pd.DataFrame(columns).rename_axis("period")

    def through(self, sample: Sample, date: pd.Period) -> np.ndarray:
        """The debt ratio (T,) by the identity alone, run backward and forward from `date`."""
        before, budget = self.position(sample, sample.periods - 1), self.budget(sample)
        deficits, with_one = (
            budget.step(
                Position(before.logs, debt), sample.y.T, self.population_growth(sample)
            ).debt
            for debt in np.repeat([[0.0], [1.0]], len(sample.periods), axis=1)
        )
        # Discounted to the eve of the sample, debt is the sum of the deficits and a constant.
        grown = np.r_[1.0, np.cumprod(with_one - deficits)]
        summed, at = np.r_[0.0, np.cumsum(deficits / grown[1:])], _with_eve(sample).get_loc(date)
        return (grown * (summed - summed[at] + self.observed(sample)[date] / grown[at]))[1:]

    def tracking_facts(self, sample: Sample) -> dict[str, float]:
        """In percent of annual output."""
        table = 100 * self.tracking(sample)
        errors = (table.observed - table.one_step).to_numpy()
        return {
            "identity_error_mean": float(errors.mean()),
            "identity_error_sd": float(errors.std(ddof=1)),
            "identity_largest_gap": float(np.abs((table.observed - table.simulated).values).max()),
        }

    def tracking_flags(self, sample: Sample) -> Iterator[DataWarning]:
        facts, table = self.tracking_facts(sample), self.tracking(sample)
        error = np.hypot(facts["identity_error_mean"], facts["identity_error_sd"]) / 100
        unchanged = np.sqrt((self.observed(sample).diff() ** 2).mean())
        if error <= unchanged and facts["identity_largest_gap"] <= _DRIFT:
            return
        last = table.iloc[-1]
        per_head = "" if self.population else " If output is per head, set population."
        yield DataWarning(
            "The budget identity does not track observed debt, so the paths of debt are not to be "
            f"trusted. Left to itself it ends at {last.simulated:.3g} of output against "
            f"{last.observed:.3g}, and one period ahead it errs by {error:.2g} (assuming no change "
            f"errs by {unchanged:.2g}). This usually means wrong units: {self.interest!r} should "
            f"be in percent per {self.interest_per}, {self.spending!r} should leave out interest "
            f"and nothing else, and debt should be a fraction of annual output.{per_head}"
        )


def _with_eve(sample: Sample) -> pd.PeriodIndex:
    return pd.period_range(sample.periods[0] - 1, sample.periods[-1])
