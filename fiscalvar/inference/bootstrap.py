"""Least squares, and the recursive bootstrap of a VAR."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from fiscalvar._spec import Spec, Whole
from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.inference.run import Run
from fiscalvar.responses.recursion import explosive, lag_block, simulate_values

_BATCH = 2_000_000  # regressor values held at a time
_FOR_BIAS = 1000  # replications from which a bias is estimated
_NAMES = {"block": "moving-block", "wild": "wild", "residual": "residual"}


class Estimator(Spec):
    """The keys of a scheme that has a classical estimator beside its posterior."""

    estimator: Literal["bayes", "classical"] = "bayes"
    """`classical` gives a point estimate, and bootstrap replications in place of draws."""
    bootstrap: Literal["block", "wild", "residual"] = "block"
    """Moving blocks, random signs, or single periods. Wild bands are too narrow for proxies."""
    block_length: Annotated[Whole, Field(ge=1)] | None = None
    """Periods in a block. Default: 5.03 T^(1/4), as in Jentsch and Lunsford (2019)."""
    bias_correction: bool = False
    """Take the bootstrap's bias of least squares off the estimate and off each replication, as in
    Kilian (1998). For persistent data, where bands may otherwise miss their own estimate."""

    @property
    def bootstrap_name(self) -> str:
        return f"{'bias-corrected ' * self.bias_correction}{_NAMES[self.bootstrap]} bootstrap"

    def idle_flags(self) -> Iterator[FiscalvarWarning]:
        """A warning that names the keys which its estimator or its bootstrap ignores."""
        fields = Estimator.model_fields
        given = [key for key, field in fields.items() if getattr(self, key) != field.default]
        if self.estimator == "bayes" and given:
            keys = f"keys {' and '.join(given)} do" if given[1:] else f"key {given[0]} does"
            yield FiscalvarWarning(f'The {keys} nothing without estimator = "classical".')
        elif self.block_length and self.bootstrap != "block":
            yield FiscalvarWarning('The key block_length does nothing without bootstrap = "block".')


@dataclass(frozen=True, eq=False)
class Replicates:
    """Least-squares fits of a batch of samples, and where their residuals came from."""

    coefficients: np.ndarray  # (b, r, n)
    residuals: np.ndarray  # (b, T, n)
    rows: np.ndarray  # (b, T): the original period behind each period
    signs: np.ndarray  # (b, T): the sign that it was given

    @property
    def covariance(self) -> np.ndarray:
        """U'U / (T - r)."""
        freedom = self.residuals.shape[-2] - self.coefficients.shape[-2]
        return self.residuals.mT @ self.residuals / freedom


def least_squares(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (..., r, n) and residuals (..., T, n), by QR."""
    count = x.shape[-1]
    r = np.linalg.qr(np.concatenate([x, y], axis=-1), mode="r")
    coefficients = np.linalg.solve(r[..., :count, :count], r[..., :count, count:])
    return coefficients, y - x @ coefficients


def original(sample: Sample) -> Replicates:
    """The sample itself, as a batch of one."""
    rows = np.arange(len(sample.periods))[None]
    return Replicates(*least_squares(sample.x[None], sample.y[None]), rows, np.ones(rows.shape))


def resample(
    residuals: np.ndarray, spec: Estimator, rng: np.random.Generator, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """New residuals (size, T, n), with the rows and signs (size, T) that made them."""
    periods = len(residuals)
    if spec.bootstrap == "wild":
        signs = rng.choice([-1.0, 1.0], (size, periods))
        return signs[..., None] * residuals, np.tile(np.arange(periods), (size, 1)), signs
    length = spec.block_length or min(round(5.03 * periods**0.25), periods // 3)
    length = 1 if spec.bootstrap == "residual" else length
    if length > periods // 2:
        raise InputError(f"block_length {length} is more than half of the {periods} periods.")
    starts = periods - length + 1
    block, place = np.divmod(np.arange(periods), length)
    rows = rng.integers(starts, size=(size, block[-1] + 1))[:, block] + place
    # Each place in a block is centred on the mean of the residuals that can fill it.
    means = np.array([residuals[i : i + starts].mean(axis=0) for i in range(length)])
    return residuals[rows] - means[place], rows, np.ones(rows.shape)


def corrected(coefficients: np.ndarray, bias: np.ndarray, lags: int) -> np.ndarray:
    """B (b, r, n) less as much of its bias (r, n), to a sixteenth, as leaves the VAR stable.

    A VAR that is explosive already is left as it is (Kilian 1998).
    """

    def stable(rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return ~explosive(lag_block(coefficients[rows] - shares[:, None, None] * bias, lags))

    rows, shares = np.arange(len(coefficients)), np.zeros(len(coefficients))
    rows = rows[stable(rows, shares)]
    shares[rows] = stable(rows, np.ones(len(rows)))
    rows = rows[shares[rows] == 0]
    for step in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
        shares[rows] += step * stable(rows, shares[rows] + step)
    return coefficients - shares[:, None, None] * bias


def missed(replications: xr.DataArray, point: xr.DataArray) -> xr.DataArray:
    """For responses (chain, draw, horizon, ...): 1 where the 68% band leaves out the estimate,
    0 where it holds it, and NaN where the scheme fixes the response."""
    estimate = point.isel(chain=0, draw=0, drop=True)
    above = (replications > estimate).mean(["chain", "draw"])
    spread = replications.std(["chain", "draw"])
    return (abs(above - 0.5) > 0.34).where(spread > 1e-9 * spread.max("horizon"))


def bootstrap(
    sample: Sample,
    spec: Estimator,
    run: Run,
    estimate: Callable[[Replicates], Mapping[str, np.ndarray]],
    refit: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]] | None = None,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], int]:
    """The point estimate (1, ...), its replications (draws, ...), and a count of those redrawn.

    Data are rebuilt from the first values, with the fixed regressors as observed. A replication
    in which `estimate` is not finite, as when it holds no event, is drawn again. A model
    that is not linear gives `refit`: from B and new residuals, the `least_squares` of its data.
    """
    if run.settings.sampler == "pymc":
        raise InputError('sampler = "pymc" does not apply to estimator = "classical".')
    if spec.bias_correction and refit:
        raise InputError("bias_correction needs a linear VAR: with debt, set it to false.")
    fitted = original(sample)
    initial, fixed = sample.values.to_numpy(float)[: sample.lags], sample.fixed.to_numpy(float)

    def linear(coefficients: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, ...]:
        values = simulate_values(coefficients, initial, fixed, residuals)
        return least_squares(regressor_matrix(values, fixed), values[:, sample.lags :])

    # Residuals are smaller than the errors: give them the covariance that was estimated. The wild
    # bootstrap is there to replicate published bands, which do without this.
    periods, count = sample.x.shape
    factor = 1.0 if spec.bootstrap == "wild" else np.sqrt(periods / (periods - count))
    batch_size = max(1, _BATCH // max(sample.x.size, 1))
    bias = np.zeros(fitted.coefficients.shape[1:])
    if spec.bias_correction:
        for first in range(0, _FOR_BIAS, batch_size):
            size = min(batch_size, _FOR_BIAS - first)
            residuals = resample(factor * fitted.residuals[0], spec, run.rng, size)[0]
            bias += (linear(fitted.coefficients[0], residuals)[0] - fitted.coefficients).sum(axis=0)
        bias /= _FOR_BIAS
        fitted = replace(fitted, coefficients=corrected(fitted.coefficients, bias, sample.lags))
    point = dict(estimate(fitted))
    kept, done, tried = [], 0, 0
    with run.bar(run.draws) as advance:
        while done < run.draws:
            size = min(batch_size, run.draws - done)
            residuals, rows, signs = resample(factor * fitted.residuals[0], spec, run.rng, size)
            coefficients, left = (refit or linear)(fitted.coefficients[0], residuals)
            if spec.bias_correction:
                coefficients = corrected(coefficients, bias, sample.lags)
            batch = estimate(Replicates(coefficients, left, rows, signs))
            good = np.all([np.isfinite(a).reshape(size, -1).all(1) for a in batch.values()], 0)
            kept.append({name: array[good] for name, array in batch.items()})
            done, tried = done + int(good.sum()), tried + size
            if tried > 100 and done < tried / 2:
                raise InputError(
                    "most bootstrap replications have no estimate: the events are too few or too "
                    "close together. Use more events, or the Bayesian estimator."
                )
            advance(done)
    return point, {name: np.concatenate([k[name] for k in kept]) for name in point}, tried - done
