"""What makes a sample unusable, and what makes it suspect."""

from collections.abc import Iterator

import numpy as np

from fiscalvar.data.files.frames import column
from fiscalvar.data.outliers import outlier_flags
from fiscalvar.data.patterns import interpolation, is_events, seasonal_share, spans_a_year
from fiscalvar.data.sample import Sample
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
    interpolated = dict(_interpolated(sample))
    measured = [name for name in sample.names if name not in interpolated]
    flags = [*_odd_logs(sample), *interpolated.values(), *_seasonal(sample, measured)]
    if periods >= needed:
        check_rank(np.hstack([x, y]), [*sample.regressors, *sample.names])
        if not interpolated:  # Its kinks would pass for outliers.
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


def _odd_logs(sample: Sample) -> Iterator[DataWarning]:
    for name, variable in sample.variables.items():
        label = variable.sources(name)[0]
        source = column(sample.frame, label).reindex(sample.values.index).to_numpy()
        if variable.transform == "logged" and np.abs(source).max() > 50:
            yield DataWarning(
                f"Column {label!r} reaches {np.abs(source).max():g}, too large for a natural log. "
                f'If it holds levels, give {name!r} transform = "log"; if 100 times a log, "none".'
            )
        # The log of a macroeconomic series is a small number on a steady, shallow trend.
        elif (
            variable.transform == "log"
            and source.max() < 30
            and np.ptp(source) > 0
            and np.diff(np.log(source)).std() < 0.015
            and abs(np.log(source[-1] / source[0])) < 0.003 * len(source)
            and abs(np.corrcoef(source, np.arange(len(source)))[0, 1]) > 0.9
        ):
            yield DataWarning(
                f"Column {label!r} runs from {source.min():.3g} to {source.max():.3g} and looks "
                f'like a log already, so {name!r} may be logged twice. If so, use "logged".'
            )


def _interpolated(sample: Sample) -> Iterator[tuple[str, DataWarning]]:
    for name, variable in sample.variables.items():
        label = variable.sources(name)[0]
        series = column(sample.frame, label).reindex(sample.values.index)
        if sign := interpolation(series):
            text = (
                f"Column {label!r} {sign}, so it looks interpolated from less frequent figures. "
                "Its surprises are then artefacts, and multipliers can be far off. Use a measured "
                'series or a sample that has one, or set frequency = "annual" in [data].'
            )
            yield name, DataWarning(text)
        elif spans_a_year((np.log(series) if (series > 0).all() else series).diff()):
            text = (
                f"Column {label!r} looks like a moving sum or average over a year, so a shock "
                "shows only in part at first, and multipliers can be far off. Use each period's "
                "own figure, with seasonal = true if it is not adjusted."
            )
            yield name, DataWarning(text)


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
