"""The shape of a panel, and the way from it to one frame for each country and back.

A panel has float columns on a MultiIndex ("country", "period"). Each country runs from its first
value to its last, and a period between them that has none is a row of NaN. Its `attrs` are those of
a frame (see `files/frames.py`), except that `countries` holds each country's own `unreadable`.
"""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np
import pandas as pd

from fiscalvar.data.files.calendars import Calendar, date_rows
from fiscalvar.data.files.cells import clean
from fiscalvar.data.files.dating import date_level
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.files.periods import is_calendar
from fiscalvar.errors import InputError


def is_panel(data: object) -> bool:
    """Whether `data` is a DataFrame indexed by countries and dates, in either order."""
    return isinstance(data, pd.DataFrame) and date_level(data.index) is not None


def by_country(data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each country of a panel as an ordinary frame, in which an absent period is missing."""
    level = date_level(data.index) if isinstance(data, pd.DataFrame) else None
    if level is None:
        raise InputError(
            "the data are not a panel: their index must hold a country and a date. Read them "
            'with fiscalvar.read(source, panel="country"), naming the column of countries.'
        )
    index = data.index.remove_unused_levels()
    for row in np.flatnonzero(np.min(index.codes, axis=0) < 0)[:1]:
        raise InputError(f"row {row + 1} of the data lacks its country or its date.")
    dates, codes = index.levels[level], index.codes[level]
    if not is_calendar(dates):
        dates, _ = date_rows(
            dates.tolist(),
            lambda k: f"row {np.argmax(codes == k) + 1}",
            Calendar(),
            gaps=True,
            repeats=True,
        )
    shared = {key: value for key, value in data.attrs.items() if key != "countries"}
    bare = pd.DataFrame(data).set_axis(dates[codes].rename("period"))
    bare.attrs = {}
    frames = {}
    for code in pd.unique(index.codes[1 - level]):
        country = clean(index.levels[1 - level][code])
        own = bare[index.codes[1 - level] == code]
        for period in own.index[own.index.duplicated()][:1]:
            raise InputError(f"the period {period} of {country!r} is repeated. Keep one row of it.")
        own = own.reindex(pd.period_range(own.index.min(), own.index.max(), name="period"))
        own.attrs = deepcopy(shared | data.attrs.get("countries", {}).get(country, {}))
        frames[country] = as_frame(own)
    return frames


def to_panel(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The panel of these frames. A note that only some have names them."""
    first = next(iter(frames.values()))
    columns = list(dict.fromkeys(name for each in frames.values() for name in each.columns))
    names = np.repeat(list(frames), [len(each) for each in frames.values()])
    periods = first.index[:0].append([each.index for each in frames.values()])
    panel = pd.DataFrame(
        np.concatenate([each.reindex(columns=columns).to_numpy() for each in frames.values()]),
        pd.MultiIndex.from_arrays([names, periods], names=["country", "period"]),
        columns,
    )
    having: dict[str, list[str]] = {}
    for country, frame in frames.items():
        for note in dict.fromkeys(frame.attrs.get("notes", ())):
            having.setdefault(note, []).append(country)
    attrs = first.attrs | {
        "unreadable": {},
        "notes": [
            note if len(own) == len(frames) else f"{', '.join(own)}: {note}"
            for note, own in having.items()
        ],
        "countries": {
            country: {"unreadable": frame.attrs["unreadable"]}
            for country, frame in frames.items()
            if frame.attrs.get("unreadable")
        },
    }
    panel.attrs = {key: value for key, value in attrs.items() if value}
    return panel
