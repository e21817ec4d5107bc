"""What makes a sample unusable, and what makes it suspect."""

import json
from collections.abc import Iterator

import numpy as np

from fiscalvar.data.frames import column
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import as_ranges
from fiscalvar.errors import DataWarning, InputError

_COLLINEAR = 1e-9  # the share of a column's length left once the earlier columns are removed
_OUTLIER = 7.0  # robust standard deviations
_ROUNDS = 5  # of absorbing outliers and looking again


def check_sample(sample: Sample, *, shrunk: bool = False) -> Sample:
    """Refuse a sample that cannot be fitted; return it with warnings about what looks odd.

    Under a proper prior (`shrunk`) there may be more regressors than periods.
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
    flags = list(_odd_logs(sample))
    if periods >= needed:
        check_rank(np.hstack([x, y]), [*sample.regressors, *sample.names])
        flags += _outliers(sample)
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


def suggested_dummies(sample: Sample) -> list[str]:
    """The value of `dummies` that absorbs the sample's outliers; empty if it has none.

    It includes the dummies that the sample has, and outliers that show once others are absorbed.
    """
    kept = ~sample.dummied
    for _ in range(_ROUNDS):
        found = _outlier_sizes(sample, kept).max(axis=1) > _OUTLIER
        if not found.any():
            break
        kept &= ~found
    added = ~kept & ~sample.dummied
    given = sample.fixed[sample.dummies].to_numpy().any(axis=1)
    return as_ranges(sample.periods[added | given]) if added.any() else []


def _outlier_sizes(sample: Sample, kept: np.ndarray) -> np.ndarray:
    """(T, n): residuals in robust standard deviations, from the `kept` periods; 0 in the others."""
    x, y, sizes = sample.x[kept], sample.y[kept], np.zeros(sample.y.shape)
    x = x[:, x.any(axis=0)]
    if len(x) >= x.shape[1] + y.shape[1] + 2:
        residuals = y - x @ np.linalg.lstsq(x, y)[0]
        spread = 1.4826 * np.median(np.abs(residuals - np.median(residuals, axis=0)), axis=0)
        sizes[kept] = np.abs(residuals) / np.maximum(spread, 0.1 * residuals.std(axis=0))
    return sizes


def _outliers(sample: Sample) -> Iterator[DataWarning]:
    sizes = _outlier_sizes(sample, ~sample.dummied)
    rows = np.flatnonzero(sizes.max(axis=1) > _OUTLIER)
    if len(rows):
        worst = sorted(rows[np.argsort(-sizes[rows].max(axis=1))][:5])
        found = ", ".join(
            f"{sample.periods[t]} ({sample.names[sizes[t].argmax()]}, {sizes[t].max():.0f})"
            for t in worst
        )
        yield DataWarning(
            f"Outliers, with their size in robust standard deviations: {found}. They can drive "
            f"the estimates: consider dummies = {json.dumps(suggested_dummies(sample))}, or "
            "another sample."
        )
