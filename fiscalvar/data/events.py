"""A list of dated tax measures turned into a proxy."""

import datetime
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from fiscalvar._spec import Number, Span, Spec, Whole, unknown, within
from fiscalvar.data.files.cells import clean, fold, is_blank, is_number, to_numbers
from fiscalvar.data.files.formats import choose_sheets
from fiscalvar.data.files.frames import column, noted
from fiscalvar.data.files.grids import Grid, frame_grid
from fiscalvar.data.files.labels import ANY, DAY, MONTH, Point, meanings
from fiscalvar.data.files.options import PathText, Texts
from fiscalvar.data.files.periods import FORMS, UNITS, conventions, parse_period, per_year, shown
from fiscalvar.data.files.tables import find_row, keep_rows
from fiscalvar.errors import DataWarning, InputError

Count = Annotated[Whole, Field(ge=0)]
_SURPRISE_DAYS = 90  # after the law, as in Mertens and Ravn (2012)
# The values of `date_form` that exclude each other.
_RIVALS = (("quarter", "month"), ("day_first", "month_first"))


class Events(Spec):
    """Dated measures, summed by period into a column that is zero where there are none."""

    source: PathText | tuple[dict[str, str | Number | None], ...] = Field(kw_only=False)
    """A file with one row for each measure, or the rows themselves as a list of tables."""
    date: str = "date"
    """The column with the date on which a measure took effect."""
    amount: str = "amount"
    """The column with its effect on revenue, in the units of `scale_by`."""
    missing: Texts = ()
    """Codes for an unknown amount, such as `"*"`, besides an empty cell and the usual ones."""
    skip_missing: bool = False
    """Leave out measures of unknown amount, and count them. Otherwise one is an error."""
    date_form: Literal["quarter", "month", "day_first", "month_first"] | None = None
    """How to read dates with two readings: whether 1970-02 is a `quarter` or a `month`, or
    whether 01/04/1970 is written `day_first` or `month_first`."""
    enacted: str | None = None
    """The column with the date of the law. A retroactive measure is moved to that date."""
    max_lag_days: Count | None = None
    """Leave out measures that took effect more than this many days after the law."""
    max_lag_periods: Count | None = None
    """Leave out measures that took effect more than this many periods after the law."""
    ahead: Annotated[Whole, Field(ge=1, le=60)] | None = None
    """Keep the measures beyond that limit, by default 90 days, as announced ones. The column X
    holds the surprises, `X_announced` the others as they take effect, and `X_ahead_1` to this
    number those that are law and due in so many periods."""
    timing: Literal["within", "nearest"] = "within"
    """`nearest` moves a measure from the second half of a period to the next period."""
    scale_by: str | None = None
    """A column of the data, such as nominal GDP. The proxy is then in percent of it."""
    scale_lag: Count = 1
    """How many periods earlier `scale_by` is taken."""
    span: Span | None = None
    """The periods that the list covers; outside them the proxy is missing. Default: all."""
    where: dict[str, Texts] = Field(default_factory=dict)
    """Keep only the rows with these values, such as `{ motive = "exogenous" }`."""
    sheet: Texts = ()
    """The sheet of a workbook."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode or Windows-1252."""

    @field_validator("source", mode="before")
    @classmethod
    def _accept_rows(cls, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            names, *rows = frame_grid("", value).rows
            value = [dict(zip(names, row, strict=True)) for row in rows]
        if isinstance(value, list | tuple) and all(isinstance(row, dict) for row in value):
            return [
                {
                    key: cell if isinstance(cell, int | float) and is_number(cell) else clean(cell)
                    for key, cell in row.items()
                }
                for row in value
            ]
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.enacted is None and (self.max_lag_days, self.max_lag_periods) != (None, None):
            raise ValueError("a limit on the lag needs `enacted`, the column with the law's date")
        if self.enacted is None and self.ahead:
            raise ValueError("ahead needs `enacted`, the column with the law's date")
        return self


class _Measure(NamedTuple):
    place: str
    effect: Point
    law: Point | None
    amount: float  # NaN if it is unknown or unreadable
    fault: str | None  # why it is unreadable


def event_columns(
    name: str, events: Events, frame: pd.DataFrame, sample_end: str | None = None
) -> dict[str, pd.Series]:
    """100 * (sum of the amounts dated t) / scale_by[t - scale_lag], under `name`, and with `ahead`
    the columns of announced measures. Adds a note to `frame`.

    Lists run on past the data, with plans that are not yet costed or dated. So nothing is said of
    a measure after the end of the data or of the sample; if it has a fault, its period is missing.
    """
    index = frame.index
    first, last = index[0], index[-1]
    end = last
    with suppress(InputError):  # A faulty sample is refused by those who use it.
        end = min(end, parse_period(sample_end, index.freqstr)) if sample_end else end
    if events.span:
        with within("span"):
            first, last = (parse_period(text, index.freqstr) for text in events.span)
        if first > last:
            raise InputError(f"the span starts in {first}, after its end in {last}: swap the two.")
    covered = (index >= first) & (index <= last)
    totals = pd.Series(np.where(covered, 0.0, np.nan), index=index)
    grid = list_grid(events)
    fates: Counter[str] = Counter()
    moved, outside, announced = [], [], []
    with within(grid.origin):
        measures = _measures(grid, events)
    for measure in measures:
        if events.skip_missing and np.isnan(measure.amount) and not measure.fault:
            fates["skipped"] += 1
            continue
        try:
            with within(f"{grid.origin}: {measure.place}"):
                period = _dated(measure, events, index)
                counted = [period]
                if period is None and events.ahead and measure.law:
                    law, due = (
                        _period(k, index, events.timing) for k in (measure.law, measure.effect)
                    )
                    counted = list(pd.period_range(max(law, due - events.ahead), due))
                    announced.append((counted, measure.amount))
                if index[covered].isin(counted).any() and np.isnan(measure.amount):
                    mend = "Fill it in, or set skip_missing = true to leave such measures out."
                    raise InputError(measure.fault or f"the amount is missing. {mend}")
        except InputError:
            start = pd.Period(year=measure.effect.year, month=measure.effect.month, freq="M")
            if start.asfreq(index.freq) <= end:
                raise
            stretch = (start, start + max(measure.effect.span - 1, 0))
            totals[slice(*(month.asfreq(index.freq) for month in stretch))] = np.nan
            fates["outside"] += 1
            continue
        if period is None:
            fates["anticipated"] += 1
        elif period in index[covered]:
            fates["used"] += 1
            totals[period] += measure.amount
            if period <= end and period > _period(measure.effect, index, events.timing):
                moved.append(measure.place)
        else:
            fates["outside"] += 1
            if period <= end:
                outside.append(measure.place)
    skipped = f"{fates['skipped']} of unknown amount are skipped, " if events.skip_missing else ""
    used, late = "are used", "took effect too long after the law"
    if events.ahead:
        used, late = "are surprises", "are announced"
    account = (
        f"{fates['used']} of {len(measures)} measures {used}; {skipped}{fates['anticipated']} "
        f"{late}, and {fates['outside']} fall outside {first} to {last}"
    )
    if not (fates["used"] or announced):
        raise InputError(f"{account}. Check the dates, the span and the limit on the lag.")
    noted(frame, f"{name!r}: {account}.")
    for places, what in (
        (moved, "dated by the law, being retroactive"),
        (outside, "left out, being outside the data"),
    ):
        if places:
            more = f" and {len(places) - 8} more" if len(places) > 8 else ""
            count = f"{len(places)} of {len(measures)} measures {'are' if places[1:] else 'is'}"
            message = f"{grid.origin}: {count} {what}: {', '.join(places[:8])}{more}."
            warnings.warn(message, DataWarning, stacklevel=2)
    found = {name: _scaled(totals, events, frame, end) if events.scale_by else totals}
    if events.ahead:
        ahead = _announced(announced, events, frame, index[covered], end).reindex(index)
        found |= {f"{name}_ahead_{i}" if i else f"{name}_announced": ahead[i] for i in ahead}
    return found


def _announced(
    measures: Sequence[tuple[Sequence[pd.Period], float]],
    events: Events,
    frame: pd.DataFrame,
    covered: pd.PeriodIndex,
    end: pd.Period,
) -> pd.DataFrame:
    """Column i holds the measures that are law and due in i periods, from 0 to `ahead`.

    Each comes with the periods in which it counts, up to that of its effect. It has one size in
    all of them: that of its own period, or of the last one with a scale if it is due later.
    """
    table = pd.DataFrame(0.0, covered, range((events.ahead or 0) + 1))
    for periods, amount in measures:
        if not (inside := [each for each in periods if each in covered]):
            continue
        if events.scale_by and not np.isnan(amount):
            known = column(frame, events.scale_by).shift(events.scale_lag).last_valid_index()
            at = min(periods[-1], max(known or inside[0], inside[0]))
            amount = _scaled(
                pd.Series(amount * (frame.index == at), frame.index), events, frame, end
            )[at]
        for period in inside:
            table.loc[period, (periods[-1] - period).n] += amount
    return table


def _dated(measure: _Measure, events: Events, index: pd.PeriodIndex) -> pd.Period | None:
    """The period in which a measure counts: never before its law. None if it was anticipated."""
    if _is_anticipated(measure, events, index):
        return None
    return max(_period(at, index, events.timing) for at in (measure.effect, measure.law) if at)


def _scaled(totals: pd.Series, events: Events, frame: pd.DataFrame, end: pd.Period) -> pd.Series:
    base = column(frame, events.scale_by or "").shift(events.scale_lag)
    happened = totals.fillna(0) != 0
    end = min(end, base.last_valid_index() or end)
    for period in totals.index[happened & ~(base > 0) & (totals.index <= end)][:1]:
        raise InputError(
            f"the measure of {period} is scaled by {events.scale_by!r} in "
            f"{period - events.scale_lag}, which is missing or not positive. Give that series in "
            "levels for that period, or leave the measure out with `span`."
        )
    return totals.mask(happened, 100 * totals / base.where(base > 0))


class ListOfMeasures(InputError):
    """A table that was given as series, and seems to list measures."""


@contextmanager
def lists_pointed_out(grid: Grid) -> Iterator[None]:
    """If a table cannot be read as series and looks like a list, say where lists go."""
    try:
        yield
    except InputError as error:
        if not (keys := _list_keys(grid)):
            raise
        raise ListOfMeasures(
            f"{error} It looks like a list of measures, not like series. If so, make a proxy of "
            f"it beside your series: under [data.events.NAME], give it as `source`, with {keys}."
        ) from None


def _list_keys(grid: Grid) -> str | None:
    """`date` and `amount`, for a table whose rows have names of their own or scattered dates."""
    top = grid.rows[:200]
    dated = [i for i, row in enumerate(top) if any(map(meanings, row)) and any(map(is_number, row))]
    if len(dated) < 2 or not dated[0]:
        return None
    dates, amounts, named = [], [], False
    for j, name in enumerate(map(clean, top[dated[0] - 1])):
        cells = [grid.cell(i, j) for i in dated]
        # Most large numbers could be a spreadsheet's days, and are not taken for them here.
        if all(ANY in meanings(cell) if is_number(cell) else meanings(cell) for cell in cells):
            dates.append((name, [next(iter(meanings(cell).values())) for cell in cells]))
        elif sum(map(is_number, cells)) > len(cells) / 2:
            amounts.append(name)
        else:
            named |= len(set(map(clean, cells))) > 0.8 * len(cells) > 2
    if not dates or not amounts:
        return None
    date, points = dates[0]
    steps = Counter(np.diff(sorted({12 * point.year + point.month for point in points})))
    scattered = len(steps) > 1 and max(steps.values()) <= steps.total() / 2
    return f'date = "{date}" and amount = "{amounts[0]}"' if named or scattered else None


def list_grid(events: Events) -> Grid:
    """The cells of a list of measures."""
    if not isinstance(events.source, str):
        names = list(dict.fromkeys(key for row in events.source for key in row))
        rows: list[Sequence[object]] = [
            names,
            *([row.get(key) for key in names] for row in events.source),
        ]
        return Grid("the list", rows, range(len(rows)))
    if len(events.sheet) > 1:
        raise InputError("a list of measures stands on one sheet. Name only that one.")
    return choose_sheets(
        Path(events.source).expanduser(),
        events.sheet,
        events.encoding,
        lambda grid: any(fold(events.amount) in map(fold, row) for row in grid.rows[:100]),
    )[0]


def _measures(grid: Grid, events: Events) -> list[_Measure]:
    grid = keep_rows(grid, events.where)
    header = find_row(grid, events.amount, "column of amounts")
    names = [clean(cell) for cell in grid.rows[header]]

    def cells(name: str) -> Sequence[object]:
        at = [j for j, each in enumerate(names) if fold(each) == fold(name)]
        if len(at) > 1:
            raise InputError(f"several columns are named {name!r}. Rename all but one.")
        if not at:
            raise unknown("column", name, filter(None, names))
        return grid.columns[at[0]]

    dates, amounts = cells(events.date), cells(events.amount)
    codes = set(map(fold, events.missing)) - {""}
    rows = [
        i
        for i in range(header + 1, len(grid.rows))
        if meanings(dates[i]) or is_number(amounts[i]) or fold(amounts[i]) in codes
    ]
    if not rows:
        raise InputError("no measures stand below the names. Add a row for each.")
    places = [grid.row_name(i) for i in rows]
    values, faults = to_numbers(
        [[amounts[i] for i in rows]],
        decimal=events.decimal,
        missing=events.missing,
        point_is_usual=grid.delimiter != ";",
    )[0]
    for k, i in enumerate(rows):
        if grid.delimiter and not all(map(is_blank, grid.rows[i][len(names) :])):
            raise InputError(f"{places[k]} has more cells than there are names. Quote its text.")
    labels = [dates[i] for i in rows]
    if events.enacted:
        labels += [cells(events.enacted)[i] for i in rows]
    points = _points(labels, places * 2, events.date_form)
    laws = points[len(rows) :] if events.enacted else [None] * len(rows)
    return [
        _Measure(place, points[k], laws[k], values[k], faults.get(k))
        for k, place in enumerate(places)
    ]


def _points(labels: list[object], places: list[str], form: str | None) -> list[Point]:
    """Dates in no order. With no calendar to follow, they must have only one reading."""
    column = [meanings(label) for label in labels]
    for label, each, place in zip(labels, column, places, strict=False):
        if not each:
            raise InputError(f"{place}: cannot read {shown(label)} as a date. {FORMS}.")
        if min(point.year for point in each.values()) < 100:
            raise InputError(f"{place}: write the year of {shown(label)} with four digits.")
        if any(form in pair and each.keys() & pair == {*pair} - {form} for pair in _RIVALS):
            raise InputError(f'{place}: the date {shown(label)} does not fit date_form = "{form}".')
    column = [{ANY: each[form]} if form in each else each for each in column]
    if all(ANY in each for each in column):
        return [each[ANY] for each in column]
    found = list(conventions(column))
    if not found:
        raise InputError(f"the dates are written in several ways. {FORMS}.")
    for other in found[1:]:
        for label, one, another, place in zip(labels, found[0], other, places, strict=False):
            if one != another:
                pairs = [pair for pair in _RIVALS if meanings(label).keys() >= {*pair}]
                mend = 'Set date_form = "{}" or "{}"'.format(*pairs[0]) if pairs else FORMS
                raise InputError(f"{place}: the date {shown(label)} has two readings. {mend}.")
    return found[0]


def _day(point: Point, need: str) -> datetime.date:
    if point.span != DAY or point.day is None:
        raise InputError(f"{need} needs dates to the day, such as 1964-02-26.")
    return datetime.date(point.year, point.month, point.day)


def _period(point: Point, index: pd.PeriodIndex, timing: str = "within") -> pd.Period:
    months = 12 // per_year(index)
    if max(point.span, MONTH) > months:
        unit = UNITS[per_year(index)]
        raise InputError(f"the date does not tell the {unit}. Give the {unit} or the day.")
    period = pd.Period(year=point.year, month=point.month, freq="M").asfreq(index.freq)
    if timing == "nearest" and point.span != months:
        day = _day(point, 'timing = "nearest"')
        # The middle of a quarter is the 15th of its second month.
        return period + int((day.month - 1) % months + (day.day > 15) / 2 >= months / 2)
    return period


def _is_anticipated(measure: _Measure, events: Events, index: pd.PeriodIndex) -> bool:
    if measure.law is None:
        return False
    effect, days, periods = measure.effect, events.max_lag_days, events.max_lag_periods
    if events.ahead and days is None and periods is None:
        days, periods = (_SURPRISE_DAYS, None) if measure.law.span == DAY else (None, 0)
    if days is not None:
        # A measure that is dated by its month or quarter takes effect on the first day.
        whole = events.ahead and effect.span != DAY
        day = datetime.date(effect.year, effect.month, 1) if whole else _day(effect, "max_lag_days")
        if (day - _day(measure.law, "max_lag_days")).days > days:
            return True
    lag = _period(effect, index).ordinal - _period(measure.law, index).ordinal
    return periods is not None and lag > periods
