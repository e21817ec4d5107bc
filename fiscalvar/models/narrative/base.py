"""What the regressions on a narrative series have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Whole
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import calendar_terms
from fiscalvar.data.units.measures import odd_units
from fiscalvar.data.variables import require_complete
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.inference.bootstrap import Replicates, bootstrap
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.conjugate import ConjugateScheme
from fiscalvar.models.evidence.events import FEW_EVENTS
from fiscalvar.models.linear import Classical
from fiscalvar.models.narrative.columns import source_columns
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var.foreign import require_domestic
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock, Size, impulse_responses
from fiscalvar.responses.structure import Structure

ShockLags = Annotated[Whole, Field(ge=0, le=120)]


def lagged_name(name: str, lag: int) -> str:
    return f"{name}.L{lag}" if lag else name


def lag_columns(series: np.ndarray, lags: int) -> np.ndarray:
    """A series (..., lags + T) at lags 0 to `lags`: (..., T, lags + 1)."""
    return np.lib.stride_tricks.sliding_window_view(series, lags + 1, axis=-1)[..., ::-1]


class NarrativeScheme(Classical, ConjugateScheme):
    """A regression in which narrative series, taken to be the shocks themselves, are regressors."""

    required: ClassVar[tuple[str, ...]] = ("coefficients", "covariance")

    shocks: Annotated[dict[str, str], Field(min_length=1)]
    """For each shock its column. For multipliers, the column must be in percent of output."""
    shock_lags: ShockLags = 0
    """The lags of each narrative series that enter beside its current value."""

    @model_validator(mode="after")
    def _check_shocks(self) -> Self:
        if len(set(self.shocks.values())) < len(self.shocks):
            raise ValueError("a column stands for two shocks: each needs one of its own")
        require_domestic(self.var.foreign, list(self.shocks))
        return self

    def sources(self) -> Iterable[str]:
        return self.shocks.values()

    def terms(self, shock: str) -> list[str]:
        """The names of a shock's regressors, from lag 0."""
        return [lagged_name(f"{shock} shock", lag) for lag in range(self.shock_lags + 1)]

    def start_sample(self, frame: pd.DataFrame) -> Sample:
        """The dependent variables with their own lags and the deterministic terms."""
        return self.var.align(frame, self.sources())

    def further(self, sample: Sample) -> dict[str, pd.Series]:
        """Lagged regressors besides those of the shocks, over the sample's periods."""
        return {}

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.start_sample(frame)
        own: dict[str, pd.Series] = {}
        for shock, name in self.shocks.items():
            require_complete(sample.series(name), f"the narrative series {name!r}")
            own |= {term: sample.series(name, lag) for lag, term in enumerate(self.terms(shock))}
        further = self.further(sample)
        if twice := (set(own) | set(further)) & set(sample.regressors) | set(own) & set(further):
            raise InputError(f"two regressors would be named {min(twice)!r}: rename one.")
        regressors = pd.DataFrame(own | further)
        sample = _from_first_complete(sample, regressors, self.var).with_fixed(regressors)
        flags = list(self.event_flags(sample))
        return self.var.check(sample).with_flags(flags)

    def event_flags(self, sample: Sample) -> Iterator[DataWarning]:
        span = f"from {sample.periods[0]} to {sample.periods[-1]}"
        for shock, name in self.shocks.items():
            terms = sample.fixed[self.terms(shock)]
            count = int((terms != 0).sum().min())
            if not count or np.ptp(terms.iloc[:, 0]) == 0:
                raise InputError(
                    f"the narrative series {name!r} does not vary {span}"
                    f"{' at each of its lags' if self.shock_lags else ''}. "
                    "Check the column, the sample and shock_lags."
                )
            if count < FEW_EVENTS:
                yield DataWarning(f"The narrative series {name!r} has only {count} events {span}.")
            yield from odd_units(name, terms.to_numpy())

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [
            Shock(
                name,
                name if name in sample.names else None,
                regressor_sd=float(sample.fixed[self.terms(name)[0]].std()),
                column=self.shocks[name],
            )
            for name in self.shocks
        ]

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {}  # The impact is among the coefficients.

    def estimate(self, sample: Sample, run: Run) -> Draws:
        return self.bootstrapped(sample, *bootstrap(sample, self, run, estimates))

    def impulses(
        self,
        sample: Sample,
        posterior: xr.Dataset,
        size: Size,
        paths: Mapping[str, Sequence[str]] | None = None,
    ) -> xr.DataArray:
        """What each shock adds to the equations: (chain, draw, horizon, variable, shock).

        `paths` gives some shocks the regressor that each moves at each horizon. Default: all the
        shocks, through their series and its lags.
        """
        parts, paths = [], paths or {name: self.terms(name) for name in self.shocks}
        for shock in (each for each in self.named_shocks(sample) if each.name in paths):
            amount = {"sd": shock.regressor_sd, "unit": 1.0}.get(str(size), size)
            rows = posterior.coefficients.sel(regressor=list(paths[shock.name]))
            rows = rows.drop_vars("regressor").rename(regressor="horizon")
            parts.append(amount * rows.expand_dims(shock=[shock.name], axis=-1))
        return xr.concat(parts, "shock")

    def responses(
        self, sample: Sample, posterior: xr.Dataset, horizon: int, size: Size
    ) -> xr.DataArray:
        impulses = self.impulses(sample, posterior, size)
        return impulse_responses(posterior.coefficients, impulses, sample.lags, horizon)

    def structure(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        return Scheme.structure(self, sample, posterior)

    def with_series(
        self, sample: Sample, rng: np.random.Generator, draws: int
    ) -> tuple[Sample, dict[str, np.ndarray]]:
        """The sample on which to simulate, and its narrative columns (draws, T).

        The series are those observed, repeated if the sample was lengthened. Where there are no
        data they are standard normal.
        """
        fixed, columns = sample.fixed.copy(), {}
        for shock, name in self.shocks.items():
            terms = self.terms(shock)
            series = fixed[terms[0]] if terms[0] in fixed else rng.standard_normal(len(fixed))
            fixed[terms] = lag_columns(np.r_[self._before(sample, shock), series], self.shock_lags)
            columns[name] = np.tile(series, (draws, 1))
        return replace(sample, fixed=fixed), columns

    def _before(self, sample: Sample, shock: str) -> np.ndarray:
        """The `shock_lags` values of a series before the sample; zero without data."""
        return sample.fixed.reindex(columns=self.terms(shock), fill_value=0.0).values[0, :0:-1]

    def as_data(
        self,
        sample: Sample,
        values: np.ndarray,
        columns: Mapping[str, np.ndarray],
        divisors: Mapping[str, pd.Series] | None = None,
    ) -> pd.DataFrame:
        lags, periods = self.initial_lags(sample), sample.periods
        data = source_columns(self.var, sample, values[-len(periods) :], lags, divisors or {})
        dates = pd.period_range(periods[0] - self.shock_lags, periods[-1])
        for shock, name in self.shocks.items():
            data[name] = pd.Series(np.r_[self._before(sample, shock), columns[name]], dates)
        return pd.DataFrame(data).rename_axis("period")

    def exogeneity(self) -> str:
        return (
            f"The series {' and '.join(self.shocks.values())} is taken to be the shock itself: "
            "unrelated to all other shocks, on the right scale and free of measurement error. "
            "Error in it usually pulls the responses toward zero."
        )


def estimates(fits: Replicates) -> Mapping[str, np.ndarray]:
    return {"coefficients": fits.coefficients, "covariance": fits.covariance}


def without_first(sample: Sample, count: int, var: VAR) -> Sample:
    """The sample less its first periods and their dummies. Trends start anew."""
    fixed = sample.fixed.iloc[count:]
    fixed = fixed.drop(columns=[name for name in sample.dummies if not fixed[name].any()])
    fixed = fixed.assign(**calendar_terms(var.trend, var.seasonal, fixed.index, fixed.index[0]))
    return replace(sample, values=sample.values.iloc[count:], fixed=fixed)


def _from_first_complete(sample: Sample, regressors: pd.DataFrame, var: VAR) -> Sample:
    """The sample without the first periods, if their lags reach before the data."""
    complete = regressors.notna().all(axis=1).to_numpy()
    if complete[0]:
        return sample
    missing = regressors.columns[regressors.iloc[0].isna()][-1]
    if not complete.any():
        raise InputError(
            f"the regressor {missing!r} has no value in any period: use fewer lags or more data."
        )
    lost = int(complete.argmax())
    flag = DataWarning(
        f"The data do not reach back far enough for {missing!r} in {sample.periods[0]}, so the "
        f"regression starts in {sample.periods[lost]}."
    )
    return without_first(sample, lost, var).with_flags([flag])
