"""What every identification scheme can do, and the hooks through which it does so."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from threadpoolctl import threadpool_limits

from fiscalvar._spec import Spec, within
from fiscalvar.data.design import Design
from fiscalvar.data.frames import as_frame
from fiscalvar.data.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.inference.exhibits import Exhibit
from fiscalvar.inference.limits import check_size
from fiscalvar.inference.run import Draws, Run, Sampling
from fiscalvar.responses.impulse import Shock, Size

if TYPE_CHECKING:
    from fiscalvar.inference.fit import Fit
    from fiscalvar.inference.multiplier import Conversion, Multiplier

SCHEMES: dict[str, type[Scheme]] = {}  # by `type_name`


class Undefined(InputError):
    """A result that this scheme does not define. Reports leave it out."""


class Scheme(Spec):
    """An identification scheme: a frozen specification that can fit data and simulate them."""

    type_name: ClassVar[str]  # `type` in a study file; a subclass that sets it is registered
    title: ClassVar[str]  # for headings

    var: Design = Field(kw_only=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        if "type_name" in vars(cls):
            SCHEMES[cls.type_name] = cls

    def model(self, data: pd.DataFrame) -> Any:
        """The `pm.Model` that defines the scheme on these data."""
        return self._build(self._prepare(as_frame(data)))

    def fit(
        self,
        data: pd.DataFrame,
        *,
        draws: int = 4000,
        seed: int = 0,
        sampler: Literal["auto", "pymc"] = "auto",
        tune: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> Fit:
        """Draw from the posterior, or estimate and bootstrap. `draws` counts all four chains.

        What a reader should know of the result is raised as warnings, and kept in `Fit.flags`.
        """
        settings = Sampling(
            seed=seed, draws=draws, sampler=sampler, tune=tune, target_accept=target_accept
        )
        fit = self._fit(self._prepare(as_frame(data)), Run(settings, self.title, progress))
        for flag in fit.flags:
            warnings.warn(flag, stacklevel=2)
        return fit

    def simulate(
        self, parameters: Fit | Mapping[str, Any], periods: int | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """Data from the model, under the column names that `fit` reads.

        From a fit, the parameters are its point estimate or one random draw, and the data start
        from its initial values. A mapping gives arrays named and shaped as in a fit's posterior,
        and the data start from zero. `periods` counts those after the initial lags.
        """
        from fiscalvar.inference.simulation import simulate

        return simulate(self, parameters, periods, seed)

    def split(self, data: pd.DataFrame, at: str) -> tuple[Self, Self]:
        """The scheme on the periods before `at`, and on those from `at` on.

        The second part takes its first lags from the first, so every period is explained once.
        """
        sample = self._prepare(as_frame(data))
        periods = sample.periods
        with within("split"):
            date = parse_period(at, periods.freqstr)
        if not periods[0] < date <= periods[-1]:
            raise InputError(f"split: {date} is not inside {periods[1]} to {periods[-1]}.")

        whole = self._settled(sample)

        def part(first: pd.Period, last: pd.Period) -> Design:
            dated = {text: parse_period(text, periods.freqstr) for text in self.var.dummies}
            dummies = [text for text, period in dated.items() if first <= period <= last]
            start = first - self._initial_lags(sample)
            return whole.var.replace(sample=(str(start), str(last)), dummies=dummies)

        early, late = part(periods[0], date - 1), part(date, periods[-1])
        return whole.replace(var=early), whole.replace(var=late)

    def _settled(self, sample: Sample) -> Self:
        """The scheme with what the data chose written in, so that its parts cannot differ in it."""
        return self.replace(var=self.var.replace(lags=self._initial_lags(sample)))

    def _initial_lags(self, sample: Sample) -> int:
        """The periods of `var.sample` that come before the first one explained."""
        return sample.lags

    def _fit(self, sample: Sample, run: Run) -> Fit:
        from fiscalvar.inference.fit import Fit

        self._check_size(sample, run.draws)
        # Small matrices gain nothing from threads, and lose much when processes compete.
        with threadpool_limits(1):
            draws = self._all_draws(sample, run)
            fit = Fit(self, sample, draws, run.settings)
            flags = (*sample.flags, *draws.flags, *fit._convergence(), *self._flags(fit))
        return Fit(self, sample, replace(draws, flags=flags), run.settings)

    def _all_draws(self, sample: Sample, run: Run) -> Draws:
        return self._draw(sample, run)

    def _check_size(self, sample: Sample, draws: int, horizon: int = 0) -> None:
        shocks = len(self._shocks(sample))
        size = {"variables": len(sample.names), "lags": sample.lags, "shocks": shocks}
        check_size(**size, draws=draws, horizon=horizon)

    # Every scheme defines these.

    def _prepare(self, frame: pd.DataFrame) -> Sample:
        """Align the data and make every check of input, without importing PyMC."""
        raise NotImplementedError

    def _shocks(self, sample: Sample) -> list[Shock]:
        raise NotImplementedError

    def _build(self, sample: Sample) -> Any:
        """The `pm.Model`."""
        raise NotImplementedError

    def _draw(self, sample: Sample, run: Run) -> Draws:
        """The posterior. With `run.settings.sampler == "pymc"` it must come from `_build`."""
        raise NotImplementedError

    def _responses(
        self, sample: Sample, posterior: xr.Dataset, horizon: int, size: Size
    ) -> xr.DataArray:
        """(chain, draw, horizon, variable, shock[, state]), before any cumulating.

        Further keyword arguments are options that users pass through `Fit.irf`.
        """
        raise NotImplementedError

    def _generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Simulated variables (draws, lags + T, n) and further columns (draws, T).

        `parameters` are (draws, ...). Of `sample.values`, only the initial lags may be read.
        """
        raise NotImplementedError

    def _assumptions(self) -> str:
        """What the scheme takes on trust, in a few plain sentences for the report."""
        raise NotImplementedError

    # A scheme defines these where they apply.

    def _as_data(
        self, sample: Sample, values: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> pd.DataFrame:
        """One draw of `_generate`, as data that `fit` reads."""
        from fiscalvar.inference.simulation import as_columns

        return as_columns(sample, values, columns)

    def _variables(self, sample: Sample) -> Mapping[str, Variable]:
        """What each responding variable is: a log or not, its scale, unit and cumulation."""
        return sample.variables

    def _share(self, sample: Sample, instrument: str, output: str) -> float | None:
        """The instrument's share of output, where the scheme knows better than the data."""
        return None

    def _quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """Its own rows of the summary: (chain, draw) and any of horizon, variable, shock, state.

        One further dimension, of any name, gives one row for each of its entries.
        """
        return {}

    def _summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        """As `_quantities`, for rows that depend on a study's horizon or multipliers."""
        return {}

    def _multiplier_size(self, units: Conversion) -> Size:
        """The shock behind a multiplier unless the user gives one. Linear models do not mind."""
        return "unit" if units.shock.narrative else "sd"

    def _is_linear(self, options: Mapping[str, Any]) -> bool:
        """Whether responses with these options of `Fit.irf` scale with the shock and add up."""
        return True

    def _flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        return ()

    def _exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        return []

    def _prior(self, sample: Sample, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """Draws (size, ...) from a proper prior, named as in the posterior."""
        raise Undefined("the prior is improper, so nothing can be drawn from it.")

    def _structure(self, sample: Sample, posterior: xr.Dataset) -> tuple[np.ndarray, ...]:
        """Coefficients, covariance and impact (chain, draw, ...) of a linear structural VAR."""
        raise Undefined(
            f"shock series and decompositions are not defined for {self.type_name}: "
            "they need a linear VAR whose shocks are combinations of its residuals."
        )
