"""The keys of local projections."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fiscalvar._limits import LIMITS
from fiscalvar._spec import Names, Number, Whole, require
from fiscalvar.data.sample import Sample
from fiscalvar.models.transition import REGIMES, StateOptions
from fiscalvar.models.var.spec import VAR


class ProjectionOptions(StateOptions):
    """Which regressions are run, and how their uncertainty is measured."""

    var: VAR = Field(kw_only=False)
    """The outcomes, lags, trend and sample. A criterion chooses the lags at each horizon."""
    shocks: Annotated[dict[str, str] | Names, Field(min_length=1)]
    """For each shock, the column of its narrative series, in percent of output. Or the name of one
    variable, for a recursive shock: its change, given those of the variables before it."""
    instrumented: bool = False
    """Take each series as a proxy, in any units, for the variable that its shock is named after."""
    horizon: Annotated[Whole, Field(ge=0, le=LIMITS["horizon"])] = 20
    """The last horizon that is estimated."""
    controls: dict[str, Annotated[Whole, Field(ge=0, le=LIMITS["lags"])]] | Names | None = None
    """The variables whose lags are controls. Default: all. A table such as
    `{ gdp = 2, debt = 1 }` gives each its own number of lags, in place of `var.lags`."""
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
    estimator: Literal["bayes", "classical"] = "bayes"
    """`classical` gives the least-squares estimate, and draws of its sampling error."""
    covariance: Literal["hc3", "newey_west", "cluster", "driscoll_kraay"] = "hc3"
    """The residuals in the Newey-West covariance: leave-one-out, or plain as in most papers. In a
    completely pooled panel: `cluster` by country, `driscoll_kraay`, or their leave-one-out form."""

    @property
    def series(self) -> dict[str, str]:
        """Each narrative shock's column. A recursive shock has none."""
        return self.shocks if isinstance(self.shocks, dict) else {}

    @property
    def recursive(self) -> str | None:
        """The variable whose own surprise is the shock, if there is no narrative series."""
        return None if isinstance(self.shocks, dict) else self.shocks[0]

    @property
    def series_lags(self) -> list[tuple[str, int]]:
        """Each narrative column with each lag at which it is read, zero included."""
        return [(name, lag) for name in self.series.values() for lag in range(self.shock_lags + 1)]

    @property
    def longest_lag(self) -> int:
        """The periods before t that a regression may read of the variables."""
        if isinstance(self.controls, dict):
            return max([1, *self.controls.values()])
        return self.var.max_lags if isinstance(self.var.lags, str) else self.var.lags

    def control_lags(self, lags: int) -> dict[str, int]:
        """Each control's number of lags, in a sample that has `lags` initial periods."""
        if isinstance(self.controls, dict):
            return self.controls
        return dict.fromkeys(self.var.variables if self.controls is None else self.controls, lags)

    def coords(self, sample: Sample) -> dict[str, Any]:
        """The dimensions of `coefficients`, in order, with their labels."""
        return {
            "horizon": np.arange(self.horizon + 1),
            "variable": sample.names,
            "shock": list(self.shocks),
            "regime": REGIMES if self.state else ["all"],
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        variables = self.var.variables
        own = self.shocks if self.instrumented or self.recursive is not None else ()
        for name in (*(self.controls or ()), *own):
            require("variable", name, variables)
        for name in (*self.shares, self.output) if self.shares else ():
            require("variable", name, variables)
            if not variables[name].is_log:
                raise ValueError(f"shares need the level of {name!r}: enter it as a log")
        if len(own) > 1:
            raise ValueError("instrumented and recursive projections take one shock at a time")
        if self.recursive is not None:
            if self.instrumented or self.shock_lags:
                raise ValueError("a recursive shock has no series: remove instrumented, shock_lags")
            if not self.control_lags(1).get(self.recursive):
                raise ValueError(f"a recursive shock needs {self.recursive!r} among the controls")
        if self.var.prior_distribution.proper or self.var.drop_explosive:
            raise ValueError(
                'projections fit no VAR: set var = { prior = "flat", drop_explosive = false }'
            )
        if isinstance(self.controls, dict) and isinstance(self.var.lags, str):
            raise ValueError(
                f'controls give the lags, so lags = "{self.var.lags}" has none to choose: list '
                "the controls by name, or set lags to a number"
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
