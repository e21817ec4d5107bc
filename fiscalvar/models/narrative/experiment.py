"""What measurement error does to narrative regressions (Mertens and Ravn 2011, section 3.1.2)."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator
from threadpoolctl import threadpool_limits

from fiscalvar._limits import check_horizon
from fiscalvar._spec import Spec, Whole
from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import least_squares, original, resample
from fiscalvar.inference.run import CHAINS, flat, in_chains
from fiscalvar.models.evidence.events import LEAST_EVENTS
from fiscalvar.models.exhibits import Bands, Exhibit
from fiscalvar.models.linear import propagate_residuals
from fiscalvar.models.narrative.base import ShockLags, lag_columns
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.responses.conversion import Conversion, Multiplier, conversion
from fiscalvar.responses.recursion import lag_block, propagate

REGRESSIONS = ("distributed_lag", "narrative_var_with_lags", "narrative_var")
MEASURES = ("true", "noisy")
_BATCH = 1_000_000  # regressor values held at a time


class Experiment(Spec):
    """The size of the experiment."""

    replications: Annotated[Whole, Field(ge=16, le=100_000)] = 1000
    """The number of artificial samples; rounded up to a multiple of four."""
    shock_lags: ShockLags = 12
    """The lags of the narrative series in the two regressions that have them."""


class _Seeded(Experiment):
    seed: Annotated[Whole, Field(ge=0)] = 0


def measurement_error(
    fit: Fit,
    instrument: str | Multiplier | None = None,
    *,
    horizon: int = 20,
    replications: int = 1000,
    shock_lags: int = 12,
    seed: int = 0,
    **keys: Any,
) -> xr.Dataset:
    """Simulate from a fitted proxy model, and run three narrative regressions on each sample.

    Each regression is run on the `noisy` proxy, taken to be in percent of output, and on the
    `true` shock in the same event periods, in percent of output of the instrument's move on
    impact. Each sample comes from the model at one posterior draw or, for a classical fit, from
    its bootstrap.
    `keys` are those of `Multiplier`, such as `output`, `cut` and `share`.

    Returns the multipliers `estimate` (chain, draw, horizon, regression, shock_measure) by least
    squares, and `truth` (chain, draw, horizon), that of the model behind each sample.
    """
    scheme = fit.scheme if isinstance(fit, Fit) else None
    if not isinstance(scheme, ProxySVAR) or len(scheme.measurement.columns) != 1:
        raise InputError("the experiment needs the fit of a ProxySVAR that has one proxy.")
    settings = _Seeded(replications=replications, shock_lags=shock_lags, seed=seed)
    check_horizon(horizon)
    (shock,), sample = scheme.proxies, fit.sample
    spec = instrument if isinstance(instrument, Multiplier) else Multiplier(instrument or shock)
    spec = spec.replace(**keys)
    if spec.instrument != shock or spec.shock not in (None, shock) or spec.base or spec.adjusted:
        raise Undefined(
            f"the experiment gives the plain multiplier of {shock!r}, with no base, no "
            "adjustment and no other shock."
        )
    scheme.check_size(sample, settings.replications, horizon)
    _check_length(sample, settings.shock_lags)
    units = conversion(spec, fit.catalogue, horizon)
    source = fit.point or fit
    truth = flat(source.multiplier(spec, horizon=horizon))
    count = CHAINS * -(-settings.replications // CHAINS)
    with threadpool_limits(1):
        drawn, estimates = zip(*_batches(source, units, settings, count, horizon), strict=True)
    arrays = {"estimate": np.concatenate(estimates), "truth": truth[np.concatenate(drawn)]}
    dims = {"estimate": ("horizon", "regression", "shock_measure"), "truth": ("horizon",)}
    labels = {"regression": list(REGRESSIONS), "shock_measure": list(MEASURES)}
    return in_chains(arrays, dims, {"horizon": np.arange(horizon + 1), **labels})


def _check_length(sample: Sample, shock_lags: int) -> None:
    needed = len(sample.regressors) + shock_lags + len(sample.names) + 3
    if len(sample.periods) < needed:
        raise InputError(
            f"{len(sample.periods)} periods are too few for {shock_lags} lags of the shock, which "
            f"need {needed}. Lower shock_lags."
        )


def _batches(
    fit: Fit, units: Conversion, settings: _Seeded, count: int, horizon: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The draws behind some samples (b,), and their estimates (b, horizon, 3, 2)."""
    sample, rng, lags = fit.sample, np.random.default_rng(settings.seed), settings.shock_lags
    posterior = {str(name): flat(each) for name, each in fit.posterior.items()}
    shock, done, tried = units.shock.name, 0, 0
    while done < count:
        size = min(count - done, max(1, _BATCH // (sample.x.size + len(sample.y) * (lags + 1))))
        drawn = rng.integers(len(posterior["coefficients"]), size=size)
        parameters = {name: each[drawn] for name, each in posterior.items()}
        values, noisy = _artificial(fit, parameters, rng)
        x = regressor_matrix(values, sample.fixed.to_numpy(float))
        residuals = values[:, sample.lags :] - x @ parameters["coefficients"]
        impact = parameters["impact"][..., [fit.shocks.index(shock)]]
        standard = (residuals @ np.linalg.solve(parameters["covariance"], impact))[..., 0]
        true = standard * impact[:, sample.names.index(shock)] * units.cost[shock] * (noisy != 0)

        kept = (noisy[:, : noisy.shape[1] - lags] != 0).sum(axis=1) >= LEAST_EVENTS
        done, tried = done + int(kept.sum()), tried + size
        if tried > 100 and done < tried / 2:
            raise InputError("most artificial samples have too few events for the regressions.")
        if kept.any():
            found = [
                _regressions(sample, units, values[kept], series[kept], lags, horizon)
                for series in (true, noisy)
            ]
            yield drawn[kept], np.stack(found, axis=-1)


def _artificial(
    fit: Fit, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The variables (b, p + T, n) and the proxy (b, T).

    A classical fit describes no distribution, so its residuals and proxy are resampled together.
    """
    scheme, sample = fit.scheme, fit.sample
    assert isinstance(scheme, ProxySVAR)
    if scheme.estimator == "bayes":
        values, columns = scheme.generate(sample, parameters, rng)
        return values, columns[scheme.measurement.columns[0]]
    size = len(parameters["coefficients"])
    residuals, rows, signs = resample(original(sample).residuals[0], scheme, rng, size)
    proxy = scheme.measurement.events(sample).filled[rows, 0] * signs
    return propagate_residuals(sample, parameters, residuals), proxy


def _regressions(
    sample: Sample,
    units: Conversion,
    values: np.ndarray,
    series: np.ndarray,
    lags: int,
    horizon: int,
) -> np.ndarray:
    """The multipliers (b, horizon, 3) from variables (b, p + T, n) and a series (b, T)."""
    output = sample.names.index(units.spec.output)
    summed = sample.variables[units.spec.output].cumulates
    # The artificial history starts from given values, so no shock precedes it.
    terms = lag_columns(np.pad(series, ((0, 0), (lags, 0))), lags)
    x, y = regressor_matrix(values, sample.fixed.to_numpy(float)), values[:, sample.lags :]

    growth = values[..., [output]] if summed else np.diff(values[..., [output]], axis=1)
    periods = min(growth.shape[1], terms.shape[1])
    single = np.pad(terms[:, -periods:], ((0, 0), (0, 0), (0, 1)), constant_values=1)
    slopes = least_squares(single, growth[:, -periods:])[0][:, :-1, 0]
    paths = [np.pad(slopes, ((0, 0), (0, horizon)))[:, : horizon + 1].cumsum(axis=1)]
    for own in (terms, terms[..., :1]):
        coefficients = least_squares(np.concatenate([x, own], axis=-1), y)[0]
        impulses = coefficients[:, x.shape[-1] :, :, None]
        path = propagate(lag_block(coefficients, sample.lags), impulses, horizon + 1)
        paths.append(path[..., output, 0].cumsum(axis=1) if summed else path[..., output, 0])
    return np.stack(paths, axis=-1) * units.output * (-1 if units.spec.cut else 1)


class MeasurementError(Experiment, ProxySVAR):
    """The proxy scheme, with the experiment on measurement error in its summary and report."""

    type_name: ClassVar[str] = "measurement_error"
    title: ClassVar[str] = "Proxy SVAR, with narrative regressions on its simulated data"

    @model_validator(mode="after")
    def _check_one_proxy(self) -> Self:
        if len(self.measurement.columns) != 1:
            raise ValueError("the experiment on measurement error takes one proxy")
        return self

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        _check_length(sample, self.shock_lags)
        return sample

    def _experiments(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> Iterator[tuple[Multiplier, xr.Dataset]]:
        keys: dict[str, Any] = {"replications": self.replications, "shock_lags": self.shock_lags}
        for spec in multipliers:
            with suppress(Undefined):
                yield spec, measurement_error(fit, spec, horizon=horizon, seed=fit.seed, **keys)

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        rows = super().summaries(fit, horizon, multipliers)
        for spec, found in self._experiments(fit, horizon, multipliers):
            draws = found.estimate.expand_dims(shock=[spec.instrument], variable=[spec.output])
            if fit.posterior.sizes["chain"] == 1:  # A point estimate gets the mean over samples.
                draws = draws.mean(("chain", "draw"), keepdims=True)
            for regression, measure in product(REGRESSIONS, MEASURES):
                name = "_".join(filter(None, (spec.name, regression, measure, "shock")))
                one = draws.sel(regression=regression, shock_measure=measure, drop=True)
                # Multipliers without a name differ in their output.
                rows[name] = xr.concat([rows[name], one], "variable") if name in rows else one
        return rows

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        result = super().exhibits(fit, horizon, multipliers)
        titles = ["Distributed lag", "Narrative VAR with lags of the shock", "Narrative VAR"]
        for spec, found in self._experiments(fit, horizon, multipliers):
            draws = found.estimate.assign_coords(regression=titles)
            truth = found.truth.median(("chain", "draw")).expand_dims(regression=titles, axis=1)
            result.append(
                Bands(
                    "What measurement error does to narrative regressions",
                    {f"on the {k} shock": draws.sel(shock_measure=k, drop=True) for k in MEASURES},
                    "horizon",
                    "horizon",
                    f"multiplier on {spec.output}",
                    lines={"the model behind the samples": truth},
                    note=f"Least squares on {self.replications:,} samples from this fit. The bands "
                    "show how the estimates vary from sample to sample.",
                )
            )
        return result
