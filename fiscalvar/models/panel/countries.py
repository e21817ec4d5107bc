"""One country's part of a panel: its periods, its own scheme, and the typical country's data."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from fiscalvar._spec import within
from fiscalvar.data import totals
from fiscalvar.data.design import Design
from fiscalvar.data.files.frames import column
from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.origins import check_aggregation
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import as_ranges, dummies_within
from fiscalvar.data.variables import Variable, check_transformable, own_amounts, transform
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.models.scheme import Scheme

Frames = Mapping[str, pd.DataFrame]


def each_country[A, B](
    items: Mapping[str, A], work: Callable[[A], B]
) -> tuple[dict[str, B], dict[str, str]]:
    """`work` for each country, and why it failed for the others. If it fails for all, the fault
    is raised."""
    done, faults = {}, {}
    for name, item in items.items():
        try:
            done[name] = work(item)
        except InputError as error:
            faults[name] = str(error)
    if not done:
        name, fault = next(iter(faults.items()))
        shared = len(set(faults.values())) == 1
        raise InputError(fault if shared else f"no country can be fitted. {name}: {fault}")
    return done, faults


def left_out_flags(left_out: Mapping[str, str]) -> list[DataWarning]:
    """One warning for each reason."""
    sharing: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        sharing.setdefault(reason, []).append(name)
    return [
        DataWarning(f"{', '.join(names)} {'are' if names[1:] else 'is'} left out: {reason}")
        for reason, names in sharing.items()
    ]


def in_sample(var: Design, periods: pd.PeriodIndex) -> np.ndarray:
    """Which periods lie within `var.sample`, which may reach beyond a country's data."""
    if var.sample is None:
        return np.ones(len(periods), bool)
    with within("the sample"):
        first, last = (parse_period(text, periods.freqstr) for text in var.sample)
        if first > last:
            raise InputError(f"it starts in {first}, after its end in {last}: swap the two.")
    return (periods.asi8 >= first.ordinal) & (periods.asi8 <= last.ordinal)


def transformed(var: Design, frame: pd.DataFrame) -> np.ndarray:
    """The variables (periods, n) over all of `frame`. A value that is absent is missing; one in
    the sample that the transforms cannot take is refused."""
    inside, found = in_sample(var, frame.index), []
    for name, variable in var.variables.items():
        with within(f"variable {name!r}"):
            check_aggregation(name, variable, frame)
            found.append(transform(name, variable, frame).to_numpy(float))
            if np.isnan(found[-1][inside][variable.difference :]).any():
                sources = [column(frame, each).to_numpy() for each in variable.sources(name)]
                for start, stop in runs(inside & ~np.isnan(sources).any(axis=0)):
                    check_transformable(name, variable, frame.iloc[start:stop])
    return np.column_stack(found)


def runs(complete: np.ndarray) -> np.ndarray:
    """The start and the stop (runs, 2) of each stretch of true values."""
    return np.flatnonzero(np.diff(np.r_[False, complete, False])).reshape(-1, 2)


def unbroken[D: Design](
    var: D, frame: pd.DataFrame, also: Sequence[str] = ()
) -> tuple[D, list[DataWarning]]:
    """`var` on the longest run of periods that have its columns and those of `also`, and a warning
    if there are other runs."""
    others = [*var.exogenous, *also]
    known = [transformed(var, frame), *(column(frame, name) for name in others)]
    complete, periods = ~np.isnan(np.column_stack(known)).any(axis=1), frame.index
    found = runs(complete & in_sample(var, periods))
    if not len(found):
        raise InputError(no_period(var, frame))
    start, stop = max(found[::-1], key=np.ptp)  # the later of two that are as long
    first, last = periods[start], periods[stop - 1]
    whole = complete.sum() == stop - start and not others
    sample = None if whole else tuple(as_ranges([each])[0] for each in (first, last))
    own = var.replace(sample=sample, dummies=dummies_within(var.dummies, first, last))
    if len(found) == 1:
        return own, []
    gaps = as_ranges(p for a, b in found.ravel()[1:-1].reshape(-1, 2) for p in periods[a:b])
    text = (
        f"The columns are not all known in {', '.join(gaps[:5])}{', ...' * (len(gaps) > 5)}, and "
        f"lags never cross a gap: only {first} to {last} is used, the longest run without one."
    )
    return own, [DataWarning(text)]


def no_period(var: Design, frame: pd.DataFrame) -> str:
    """Why a country has no complete period, for a message."""
    sources = [each for name, v in var.variables.items() for each in v.sources(name)]
    names, inside = dict.fromkeys([*sources, *var.exogenous]), in_sample(var, frame.index)
    where = " in the sample" * bool(var.sample)
    if empty := [name for name in names if column(frame, name)[inside].isna().all()]:
        return f"there is no value of {' or '.join(map(repr, empty))}{where}."
    return f"no period{where} has a value in each of {', '.join(names)}."


def alone[S: Scheme](scheme: S, frame: pd.DataFrame) -> tuple[S, Sample]:
    """The scheme as it applies to one country, and its checked sample. A scheme that cannot do
    without its own series, such as a narrative regressor, gets the periods that have them too."""

    def cut(also: Sequence[str]) -> tuple[S, Sample]:
        var, flags = unbroken(scheme.var, frame, also)
        own = scheme if var == scheme.var else scheme.replace(var=var)
        return own, own.prepare(frame).with_flags(flags)

    try:
        return cut(())
    except InputError:
        with suppress(InputError):
            return cut(list(scheme.sources()))
        raise


def calendar(frames: Frames) -> pd.PeriodIndex:
    """Every period from the earliest of any country to the latest."""
    indexes = [frame.index for frame in frames.values()]
    first = min(indexes, key=lambda index: index.asi8[0])[0]
    last = max(indexes, key=lambda index: index.asi8[-1])[-1]
    return pd.period_range(first, last, name="period")


def typical(var: Design, frames: Frames, others: tuple[str, ...] = ()) -> pd.DataFrame:
    """The data of the average country, which give the group its shares and its periods.

    A variable's column moves by the countries' mean change, so that it does not jump when one of
    them enters, and lies at their mean level. Both are taken in logs for a column that is logged
    or divided, so that currencies cancel. The `others` are plain means.
    """
    periods = calendar(frames)
    inside = in_sample(var, periods)

    def wide(read: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
        table = np.full((len(periods), len(frames)), np.nan)
        for place, frame in enumerate(frames.values()):
            table[frame.index.asi8 - periods.asi8[0], place] = read(frame).to_numpy()
        return pd.DataFrame(table, periods)

    def chained(values: pd.DataFrame, variable: Variable) -> pd.Series:
        if variable.cumulates and not variable.difference:  # It is a change already.
            return values.mean(axis=1)
        multiplies = variable.transform == "log" or variable.divisors or variable.percent_of
        in_logs = multiplies and not (values[inside] <= 0).any(axis=None)
        values = np.log(values.where(values > 0)) if in_logs else values
        path = values.diff().mean(axis=1).fillna(0).cumsum().where(values.notna().any(axis=1))
        path += values.sub(path, axis=0)[inside].mean().mean()
        return np.exp(path) if in_logs else path

    found = {k: wide(partial(column, name=k)).mean(axis=1) for k in (*var.exogenous, *others)}
    for name, variable in var.variables.items():
        own, *rest = variable.sources(name)
        found |= {k: chained(wide(partial(column, name=k)), variable) for k in rest}
        amounts = chained(wide(partial(own_amounts, name, variable)), variable)
        if variable.total == "year_to_date":
            amounts = totals.to_year_to_date(amounts, variable.year_start)
        elif variable.total:
            amounts = totals.to_moving_year(amounts)
        found[own] = -amounts if variable.reverse else amounts
    frame = pd.DataFrame(found, periods)
    frame.attrs["aggregated"] = next(iter(frames.values())).attrs.get("aggregated", {})
    return frame
