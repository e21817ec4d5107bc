"""Periods that a VAR cannot explain, and the dummies that would absorb them."""

import json
from collections.abc import Iterator

import numpy as np

from fiscalvar.data.patterns import is_events
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import as_ranges
from fiscalvar.errors import DataWarning

_OUTLIER = 7.0  # robust standard deviations
_ECHO = 6.0  # standard errors of a prediction
_ROUNDS = 8  # of absorbing outliers and looking again


def suggested_dummies(sample: Sample) -> list[str]:
    """The value of `dummies` that absorbs the sample's outliers; empty if it has none.

    It includes the dummies that the sample has, and outliers that show once others are absorbed.
    """
    kept = ~sample.dummied
    for _ in range(_ROUNDS):
        found = _echoes(sample, kept)
        if not found.any():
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
        spread = np.maximum(spread, 0.1 * residuals.std(axis=0))
        sizes[kept] = np.abs(residuals) / np.where(is_events(y) | (spread == 0), np.inf, spread)
    return sizes


def _echoes(sample: Sample, kept: np.ndarray) -> np.ndarray:
    """(T,): the `kept` periods whose lags hold an absorbed outlier that did not carry on.

    Such periods bend the lag coefficients toward themselves, and so leave no large residual.
    They are therefore predicted from all other periods.
    """
    shadow = np.convolve(~kept, np.ones(sample.lags + 1))[: len(kept)] > 0
    x, y, after = sample.x[:, sample.x[~shadow].any(axis=0)], sample.y, shadow & kept
    freedom = (~shadow).sum() - x.shape[1]
    if not after.any() or freedom < 20:
        return np.zeros(len(kept), bool)
    x = x / np.linalg.norm(x, axis=0)
    inverse = np.linalg.pinv(x[~shadow])
    errors = y - x @ (inverse @ y[~shadow])
    spread = np.sqrt((errors[~shadow] ** 2).sum(axis=0) / freedom)
    leverage = ((x[after] @ inverse) ** 2).sum(axis=1, keepdims=True)
    far = (np.abs(errors[after]) > _ECHO * spread * np.sqrt(1 + leverage)) & ~is_events(y)
    runs = np.cumsum(~shadow)  # one number for each run of absorbed periods and their shadow
    return after & np.isin(runs, runs[after][far.any(axis=1)])


def worst_outliers(sample: Sample) -> dict[int, np.ndarray]:
    """Up to five rows of the sample, in order, each with its residuals' sizes (n,)."""
    sizes = _outlier_sizes(sample, ~sample.dummied)
    rows = np.flatnonzero(sizes.max(axis=1) > _OUTLIER)
    return {t: sizes[t] for t in sorted(rows[np.argsort(-sizes[rows].max(axis=1))][:5])}


def outlier_flags(sample: Sample, *, discounted: bool = False) -> Iterator[DataWarning]:
    if (echoes := _echoes(sample, ~sample.dummied)).any():
        later = ", ".join(as_ranges(sample.periods[echoes]))
        yield DataWarning(
            f"A dummied outlier is still among the lags of {later}, where it bends the dynamics, "
            "since it did not carry on as other shocks do. Set "
            f"dummies = {json.dumps(suggested_dummies(sample))}."
        )
        return
    if not discounted and (worst := worst_outliers(sample)):
        found = ", ".join(
            f"{sample.periods[t]} ({sample.names[sizes.argmax()]}, {sizes.max():.0f})"
            for t, sizes in worst.items()
        )
        yield DataWarning(
            f"Outliers, with their size in robust standard deviations: {found}. They can drive "
            f"the estimates: consider dummies = {json.dumps(suggested_dummies(sample))}, "
            'another sample or, if the scheme takes it, errors = "student".'
        )
