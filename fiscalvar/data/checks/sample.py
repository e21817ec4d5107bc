"""What makes a sample unusable, and what makes it suspect."""

from collections.abc import Iterator

import numpy as np

from fiscalvar.data.outliers import outlier_flags
from fiscalvar.data.patterns import is_events, seasonal_share
from fiscalvar.data.sample import Sample
from fiscalvar.data.units.columns import log_flags, period_flags, projection_flags
from fiscalvar.errors import DataWarning, InputError

_COLLINEAR = 1e-9  # the share of a column's length left once the earlier columns are removed


def check_sample(sample: Sample, *, shrunk: bool = False, discounted: bool = False) -> Sample:
    """Refuse a sample that cannot be fitted; return it with warnings about what looks odd.

    Under a proper prior (`shrunk`) there may be more regressors than periods. Outliers are no
    cause for a warning if the errors have a scale, by which they are `discounted`.
    """
    x, y = sample.x, sample.y
    (periods, regressors), n = x.shape, y.shape[1]
    needed = regressors + n + 2
    least = sample.lags + sample.fixed.shape[1] + n + 2 if shrunk else needed
    if periods < least:
        raise InputError(
            f"too few observations: {sample.periods[0]} to {sample.periods[-1]} leaves {periods} "
            f"periods after the lags, and {n} variables with {regressors} regressors each need "
            f"at least {least}. Use a longer sample, fewer lags or fewer variables."
        )
    for name, series in zip(sample.names, y.T, strict=True):
        if np.ptp(series) <= 1e-12 * np.abs(series).max():
            raise InputError(f"variable {name!r} is constant over the sample: leave it out.")
    fixed = sample.fixed.to_numpy(float)
    check_rank(np.hstack([fixed, y]), [*sample.fixed.columns, *sample.names])
    projected = list(projection_flags(sample))
    # The smoothness of projections would pass for interpolation, and the kinks of either for
    # seasons and outliers.
    borrowed = {} if projected else period_flags(sample)
    measured = [name for name in sample.names if name not in borrowed]
    flags = [*log_flags(sample), *projected, *borrowed.values(), *_seasonal(sample, measured)]
    if periods >= needed:
        check_rank(np.hstack([x, y]), [*sample.regressors, *sample.names])
        if not (borrowed or projected):
            flags += outlier_flags(sample, discounted=discounted)
    return sample.with_flags(flags)


def check_rank(matrix: np.ndarray, names: list[str]) -> None:
    """Refuse the first column that the earlier ones determine, naming those."""
    lengths = np.linalg.norm(matrix, axis=0)
    if (lengths == 0).any():
        raise InputError(f"{names[int(lengths.argmin())]!r} is zero throughout the sample.")
    r = np.linalg.qr(matrix / lengths, mode="r")
    dependent = np.flatnonzero(np.abs(np.diag(r)) < _COLLINEAR)
    if len(dependent):
        j = dependent[0]
        weights = np.abs(np.linalg.solve(r[:j, :j], r[:j, j]))
        others = [repr(names[i]) for i in np.flatnonzero(weights > 1e-6 * weights.max())]
        raise InputError(
            f"{names[j]!r} is collinear with {', '.join(others[:8])} over the sample: "
            "leave one of them out."
        )


def _seasonal(sample: Sample, names: list[str]) -> Iterator[DataWarning]:
    seasonal = [
        f"{sample.variables[name].sources(name)[0]!r} ({share:.0%})"
        for name in names
        if not is_events(sample.values[name].to_numpy()) and (share := seasonal_share(sample, name))
    ]
    if seasonal and sample.seasons:
        yield DataWarning(
            f"Seasons explain much of the changes in {', '.join(seasonal)} even with seasonal = "
            "true, since their pattern drifts. Use seasonally adjusted data, or a shorter sample."
        )
    elif seasonal:
        yield DataWarning(
            f"Seasons explain much of the changes in {', '.join(seasonal)}, and will be taken for "
            "shocks and dynamics. Set seasonal = true in [var], or use seasonally adjusted data."
        )
