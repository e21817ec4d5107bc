"""The statistical SVAR: its keys, its priors, and what it tells a reader."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from fiscalvar._spec import Date, Names, require, within
from fiscalvar.data.checks import check_sample
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, flat, unchained
from fiscalvar.models.evidence.events import ProxyOptions
from fiscalvar.models.evidence.proxies import Proxies
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.foresight import foresight_table
from fiscalvar.models.linear import DIMS, VARScheme, propagate_residuals
from fiscalvar.models.posterior import in_label_order
from fiscalvar.models.priors import Prior
from fiscalvar.models.statistical import diagnostics, shock_distributions
from fiscalvar.models.statistical.labels import EACH, in_doubt, relabelled
from fiscalvar.models.statistical.separation import LEVEL, separation
from fiscalvar.responses.conditioning import FutureErrors
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock

_DOUBTFUL = 0.25  # the share of draws with a label in doubt, beyond which a reader is warned
_THINNING = 3  # Near two degrees of freedom a variance is barely pinned down, and mixes slowly.
# One date may stand for a list of one.
Dates = Annotated[
    tuple[Date, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else (v,))
]


class _IndependentShocks(Shortcut):
    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        reported = [self.sample.names.index(name) for name in self.scheme.shock_names]
        found = {"impact": shock_distributions.full_impact(parameters)[..., reported]}
        proxies = self.scheme.measurement
        return found | (proxies.implied(parameters) if proxies else {})

    def without_own_scale(self, posterior: xr.Dataset) -> np.ndarray | float:
        if self.scheme.by != "volatility":
            return 0.0
        return shock_distributions.without_own_volatility(self.sample, unchained(posterior))


class StatisticalSVAR(ProxyOptions, VARScheme):
    """The shocks are independent, and each has its own variance breaks, tails or volatility.

    Each shock is named, draw by draw, after the variable whose residual it explains most.
    """

    type_name: ClassVar[str] = "statistical"
    title: ClassVar[str] = "Statistical identification"
    no_foreign: ClassVar[str] = "the data alone decide what each shock moves"
    dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS | {
        "rotation": ("variable", EACH),  # Q: the impact of all n shocks is L Q
        "regime_variance": ("regime", EACH),
        "degrees_of_freedom": (EACH,),
        "volatility_persistence": (EACH,),
        "volatility_innovation": (EACH,),
        "log_variance": ("period", EACH),
        "loadings": ("variable", "proxy"),
        "noise_covariance": ("proxy", "other_proxy"),
    }
    required: ClassVar[tuple[str, ...]] = (*VARScheme.required, "rotation")
    tuning: ClassVar[dict[str, Any]] = {"tune": 600, "target_accept": 0.95}

    by: Literal["breaks", "tails", "volatility"]
    """What sets the shocks apart: their variances in given regimes, their Student tails, or their
    stochastic volatilities."""
    shocks: Names = ()
    """The variables whose shocks are reported, and checked. Default: all."""
    breaks: Dates = ()
    """For `by = "breaks"`, the first period of each regime after the first."""
    proxies: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    """For a shock its proxy column, or several, whose correlation with every shock is estimated."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        names, columns = list(self.var.variables), self.proxy_columns
        if len(names) < 2:
            raise ValueError("one variable has one shock, which leaves nothing to identify")
        if self.var.error_distribution.scaled:
            raise ValueError(
                "var.errors gives all shocks one scale, which identifies nothing, and this scheme "
                'gives each its own distribution, through by. Give it var.errors = "gaussian"'
            )
        for name in self.shocks:
            require("variable", name, names)
        if len(set(self.shocks)) < len(self.shocks):
            raise ValueError("shocks lists a variable twice")
        if self.by == "breaks" and not self.breaks:
            raise ValueError('by = "breaks" needs their dates, as in breaks = ["1984Q1"]')
        if self.by != "breaks" and self.breaks:
            raise ValueError(f'breaks need by = "breaks", not "{self.by}"')
        for name in self.proxies:
            require("shock", name, self.shock_names)
        if len(set(columns)) < len(columns) or len(columns) > len(names):
            raise ValueError(f"proxies must name each column once, and at most {len(names)}")
        for key, field in ProxyOptions.model_fields.items():
            if not columns and getattr(self, key) != field.default:
                raise ValueError(f"{key} applies to proxies, and there are none")
        for name in sorted(set(self.priors) & set(self._distribution.priors)):
            if not self.all_priors()[name].is_number:
                raise ValueError(
                    f"priors.{name} must be one distribution for all shocks, since they have no "
                    "names until they are drawn: give numbers, not lists"
                )
        return self

    def diagnostics(self, data: pd.DataFrame) -> pd.DataFrame:
        """For each `shock` and each `other`, the `p_value` of the two sharing one scale. A shock
        is identified only if all of its values are small. Nothing is sampled."""
        return self.separation(self.prepare(as_frame(data)))

    def split(self, data: pd.DataFrame, at: str) -> tuple[Self, Self]:
        early, late = (part.with_own_breaks(data) for part in super().split(data, at))
        return early, late

    def with_own_breaks(self, data: pd.DataFrame) -> Self:
        """The scheme without the breaks that lie outside its sample."""
        periods = self.var.align(as_frame(data)).periods
        kept = [each for each in self.breaks if parse_period(each, periods.freqstr) in periods[1:]]
        with within(f"split, {periods[0]} to {periods[-1]}"):
            return self.replace(breaks=kept)

    @property
    def _distribution(self) -> shock_distributions.ShockDistribution:
        return shock_distributions.BY_KEY[self.by]

    @property
    def shock_names(self) -> list[str]:
        return list(self.shocks or self.var.variables)

    @property
    def proxy_columns(self) -> list[str]:
        return [column for columns in self.proxies.values() for column in columns]

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in self.shock_names]

    @property
    def measurement(self) -> Proxies | None:
        """The proxies, which may read any mixture of the shocks."""
        columns = self.proxy_columns
        return Proxies(self, columns, len(columns)) if columns else None

    def sources(self) -> Iterable[str]:
        return self.measurement.sources(self.var.variables) if self.measurement else ()

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample, shrunk = self.var.align(frame, self.sources()), self.var.prior_distribution.proper
        sample = check_sample(sample, shrunk=shrunk, discounted=self.by != "breaks")
        shock_distributions.check_regimes(sample, self.breaks)
        if self.measurement:
            sample = sample.with_flags(self.measurement.check(sample))
        return sample.with_flags(self._unidentified(sample))

    def separation(self, sample: Sample) -> pd.DataFrame:
        kept, regimes = ~sample.dummied, shock_distributions.regimes(sample.periods, self.breaks)
        residuals = sample.y - sample.x @ self.var.point_estimate(sample)
        table = separation(self.by, residuals[kept], regimes[kept], sample.names)
        return table[table.shock.isin(self.shock_names)].reset_index(drop=True)

    def _unidentified(self, sample: Sample) -> Iterator[IdentificationWarning]:
        weak = self.separation(sample).query(f"p_value > {LEVEL}")
        pairs = {frozenset((a, b)): f"{a} and {b} (p = {p:.2f})" for a, b, p in weak.values[::-1]}
        if pairs:
            yield IdentificationWarning(
                f"The data do not identify the {' or the '.join(weak.shock.unique())} shock by "
                f"{self.by}: they cannot tell apart the shocks of "
                f"{', or of '.join(reversed(pairs.values()))}, {self._distribution.failure}. The "
                "bands may be tight and still mean nothing. Rely on a scheme that assumes more."
            )

    def default_priors(self) -> dict[str, Prior]:
        own = {
            "rotation": Prior("UniformDirection", support=None),
            **self._distribution.priors,
        }
        if self.measurement:
            own |= self.measurement.default_priors()
        return super().default_priors() | own

    def coords(self, sample: Sample) -> dict[str, Any]:
        own: dict[str, Any] = {EACH: sample.names}
        if self.breaks:
            own |= shock_distributions.regime_coords(sample.periods, self.breaks)
        if self.measurement:
            own |= self.measurement.coords()
        return super().coords(sample) | own

    def model_coords(self, sample: Sample) -> dict[str, Any]:
        return super().model_coords(sample) | {EACH: np.arange(len(sample.names))}

    def observe_series(self, sample: Sample, mean: Any, coefficients: Any, covariance: Any) -> Any:
        from fiscalvar.models.statistical.model import observe_shocks

        regimes = shock_distributions.regimes(sample.periods, self.breaks)
        return observe_shocks(self.by, sample, regimes, self.all_priors(), mean, covariance)

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        """The shocks' distributions have given `impact`. This adds any proxies."""
        from fiscalvar.models.evidence.measurement import measurement

        if self.measurement:
            measurement(self.measurement, sample, self.all_priors(), covariance, residuals)

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        every = _THINNING if self.by == "tails" else 1
        longer = run.settings.replace(draws=every * run.draws, seed=int(run.rng.integers(2**62)))
        draws = super().sample_statement(sample, model, replace(run, settings=longer))
        kept, stats = {"draw": slice(None, None, every)}, draws.sample_stats
        if stats is not None:
            every_step, stats = stats, stats.isel(kept).assign_coords(draw=np.arange(run.per_chain))
            if "diverging" in stats:  # One in a draw that is left out still counts.
                stats.diverging[:] = every_step.diverging.coarsen(draw=every).reduce(np.any).values
        return replace(draws, posterior=draws.posterior.isel(kept), sample_stats=stats)

    def complete(self, sample: Sample, drawn: xr.Dataset, model: Any) -> xr.Dataset:
        """Chains may have found the shocks in different orders, so each draw is labelled."""
        if "covariance" not in drawn or "rotation" not in drawn:
            return super().complete(sample, drawn, model)  # which says what is missing
        shared = {dim: each for dim, each in self.model_coords(sample).items() if dim != EACH}
        drawn, known = in_label_order(drawn, shared), getattr(model, "named_vars", ())
        n, rotation = len(sample.names), drawn.rotation
        if rotation.dims[2:] != ("variable", EACH) or rotation.shape[2:] != (n, n):
            raise InputError(f"'rotation' must be {n} by {n}, for variable and {EACH}.")
        if not (np.isfinite(rotation).all() and np.isfinite(drawn.covariance).all()):
            raise InputError("some draws of 'rotation' or 'covariance' are not finite.")
        if lacking := [name for name in self.dims if name not in drawn and name in known]:
            from fiscalvar.inference.graphs import named_values

            found = named_values(model, drawn, lacking)
            drawn = drawn.assign({name: each.variable for name, each in found.items()})
        named = relabelled(drawn.assign(impact=diagnostics.full_impact(drawn)), sample.names)
        impact = named.impact.sel({EACH: self.shock_names}).rename({EACH: "shock"})
        if (stated := drawn.get("impact")) is not None:
            own = diagnostics.full_impact(drawn) if EACH in stated.dims else impact
            if stated.shape != own.shape or not np.allclose(
                stated, own, 1e-6, 1e-9 * float(own.std())
            ):
                raise InputError(
                    "'impact' must be the Cholesky factor of 'covariance' times 'rotation', by "
                    "which the shocks are named. Change those two in its place."
                )
        return super().complete(sample, named.assign(impact=impact), model)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        regimes = shock_distributions.regimes(sample.periods, self.breaks)
        residuals = shock_distributions.draw_residuals(
            self.by, regimes, len(sample.names), parameters, rng
        )
        columns: dict[str, np.ndarray] = {}
        if self.measurement:
            residuals, columns = self.measurement.simulate(residuals, parameters, rng)
        return propagate_residuals(sample, parameters, residuals), columns

    def future_errors(self, sample: Sample, posterior: xr.Dataset) -> FutureErrors:
        if not set(self._distribution.reported) <= set(posterior):
            raise Undefined("the draws lack the parameters of the shocks' distributions.")
        parameters = unchained(posterior)
        impact = shock_distributions.full_impact(parameters)
        if self.by == "breaks":  # The last regime goes on.
            return FutureErrors(impact * np.sqrt(parameters["regime_variance"][:, -1:]))
        return FutureErrors(impact, partial(shock_distributions.future_scales, self.by, parameters))

    @property
    def as_var_states(self) -> bool:
        return False

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        found = {
            name: posterior[name].rename({EACH: "shock"})
            for name in self._distribution.reported
            if name in posterior
        }
        if self.proxies:
            found["proxy_correlation"] = diagnostics.proxy_correlation(posterior)
        return found

    def facts(self, fit: Fit) -> dict[str, float | str]:
        impact, names = flat(diagnostics.full_impact(fit.posterior)), fit.sample.names
        return super().facts(fit) | {
            f"{name}_label_in_doubt": float(in_doubt(impact, names.index(name)).mean())
            for name in self.shock_names
        }

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        for name in self.shock_names:
            if (share := float(fit.facts[f"{name}_label_in_doubt"])) > _DOUBTFUL:
                yield IdentificationWarning(
                    f"In {share:.0%} of the draws another shock has nearly as good a claim to the "
                    f"name {name!r}, so its responses may mix those of two shocks. Look at each "
                    "shock's share of each residual before reading it as policy."
                )
        yield from diagnostics.proxy_flags(fit.posterior, self.proxies)

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        found = list(diagnostics.exhibits(fit, self.separation(fit.sample), self.proxies))
        columns = [name for each in self.proxies.values() for name in each]
        return [*found, foresight_table(fit.sample, columns)] if columns else found

    def shortcut(self, sample: Sample) -> Shortcut:
        return _IndependentShocks(self, sample)

    def assumptions(self) -> str:
        text = (
            f"The shocks are independent, and {self._distribution.assumption} Their effects are "
            "the same in calm and in turbulent times. No timing, sign or elasticity is assumed: "
            "a shock is named after the variable whose residual it explains most, and that it "
            "is policy is an interpretation."
        ).format(breaks=" and ".join(self.breaks))
        if self.proxies:
            text += (
                f" Nothing is assumed of {' or '.join(self.proxy_columns)}: its correlation with "
                "each shock is estimated."
            )
        return text
