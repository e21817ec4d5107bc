"""What every identification scheme can do, and the hooks through which it does so."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from threadpoolctl import threadpool_limits

from fiscalvar._spec import within
from fiscalvar.data.design import Design
from fiscalvar.data.frames import as_frame
from fiscalvar.data.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import dummies_within
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.responding import Responding
from fiscalvar.inference.run import Draws, Run, Sampling
from fiscalvar.models.cautions import cautions
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.simulation import as_columns, starting_point
from fiscalvar.responses.conversion import Multiplier


class Scheme(Responding):
    """An identification scheme: a frozen specification that can fit data and simulate them."""

    var: Design = Field(kw_only=False)

    def model(self, data: pd.DataFrame) -> Any:
        """The `pm.Model` that defines the scheme on these data."""
        return self.statement(self.prepare(as_frame(data)))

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
        fit = self.fit_sample(self.prepare(as_frame(data)), Run(settings, self.title, progress))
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
        rng = np.random.default_rng(seed)
        sample, given = starting_point(self.var, parameters, periods, rng)
        values, columns = self.generate(sample, given, rng)
        return self.as_data(sample, values[0], {name: each[0] for name, each in columns.items()})

    def split(self, data: pd.DataFrame, at: str) -> tuple[Self, Self]:
        """The scheme on the periods before `at`, and on those from `at` on.

        The second part takes its first lags from the first, so every period is explained once.
        """
        sample = self.prepare(as_frame(data))
        periods = sample.periods
        with within("split"):
            date = parse_period(at, periods.freqstr)
        if not periods[0] < date <= periods[-1]:
            raise InputError(f"split: {date} is not inside {periods[1]} to {periods[-1]}.")

        whole = self.settled(sample)

        def part(first: pd.Period, last: pd.Period) -> Design:
            dummies = dummies_within(self.var.dummies, first, last)
            start = first - self.initial_lags(sample)
            return whole.var.replace(sample=(str(start), str(last)), dummies=dummies)

        early, late = part(periods[0], date - 1), part(date, periods[-1])
        return whole.replace(var=early), whole.replace(var=late)

    def settled(self, sample: Sample) -> Self:
        """The scheme with what the data chose written in, so that its parts cannot differ in it."""
        return self.replace(var=self.var.replace(lags=self.initial_lags(sample)))

    def initial_lags(self, sample: Sample) -> int:
        """The periods of `var.sample` that come before the first one explained."""
        return sample.lags

    def fit_sample(self, sample: Sample, run: Run) -> Fit:
        self.check_size(sample, run.draws)
        # Small matrices gain nothing from threads, and lose much when processes compete.
        with threadpool_limits(1):
            draws = self.all_draws(sample, run)
            fit = Fit(self, sample, draws, run.settings)
            flags = (*sample.flags, *draws.flags, *fit.convergence(), *self.flags(fit))
            flags += tuple(cautions(self.var, fit))
        return Fit(self, sample, replace(draws, flags=flags), run.settings)

    def all_draws(self, sample: Sample, run: Run) -> Draws:
        return self.draw(sample, run)

    # Every scheme defines these.

    def prepare(self, frame: pd.DataFrame) -> Sample:
        """Align the data and make every check of input, without importing PyMC."""
        raise NotImplementedError

    def statement(self, sample: Sample) -> Any:
        """The `pm.Model`."""
        raise NotImplementedError

    def draw(self, sample: Sample, run: Run) -> Draws:
        """The posterior. With `run.settings.sampler == "pymc"` it must come from `statement`."""
        raise NotImplementedError

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Simulated variables (draws, lags + T, n) and further columns (draws, T).

        `parameters` are (draws, ...). Of `sample.values`, only the initial lags may be read.
        """
        raise NotImplementedError

    def assumptions(self) -> str:
        """What the scheme takes on trust, in a few plain sentences for the report."""
        raise NotImplementedError

    # A scheme defines these where they apply.

    def as_data(
        self, sample: Sample, values: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> pd.DataFrame:
        """One draw of `generate`, as data that `fit` reads."""
        return as_columns(sample, values, columns)

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        """As `quantities`, for rows that depend on a study's horizon or multipliers."""
        return {}

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        return ()

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        return []

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        """Draws (size, ...) from a proper prior, named as in the posterior."""
        raise Undefined("the prior is improper, so nothing can be drawn from it.")
