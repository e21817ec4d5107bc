"""The reader never drops or invents a row.

Over seeded tables with notes on dates, footers, metadata, amounts that look like dates and
columns of codes: each number is under its right date, or a note or an error names its row.
"""

import csv
import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.data.files.frames import column
from fiscalvar.data.panels import by_country

STYLES = {
    "Y": ["%Y", "%Y-01-01", "%Y-12-31"],
    "Q": ["%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:%q", "%Y%qQ", "%Y-%m-01", "%Y T%q"],
    "M": ["%YM%m", "%b %Y", "%Y-%m-%d"],
}
NOTES = ["*", " (p)", " [revised]", " (flash, see note)", " (see notes 2, 3)", " provisional"]
NOTES += [", first estimate", " see note 4 for the break in this series"]
ILLEGIBLE = [" (flash", "?"]
SERIES = ["gdp", "revenue", "outlay", "debt"]
COUNTRIES = [f"{letter}land" for letter in "ABCDEFGHIJKL"]


class Table(NamedTuple):
    text: str
    keys: dict
    truth: dict  # by (country, period, series): the number, and the name of its row
    asks: bool  # it holds several countries, and nothing says which to read


def pick(rng, options):
    return options[rng.integers(len(options))]


def amounts(rng, n):
    """Plain amounts, or those that look like counts of days, years, or years and their parts."""
    steps = np.arange(n)
    return pick(
        rng,
        [
            np.round(rng.uniform(50, 900) + rng.normal(1, 3, n).cumsum(), 1),
            np.round(
                rng.uniform(25e3, 40e3)
                + pick(rng, [31, 92, 340]) * rng.uniform(0.7, 1.3, n).cumsum()
            ),
            np.round(rng.uniform(1900, 2050) + rng.uniform(0.5, 3, n).cumsum()),
            np.round(rng.uniform(1950, 2000) + 0.3 * steps + rng.uniform(0, 0.2, n), 2),
            np.round(rng.uniform(195e3, 202e3) + rng.uniform(1, 40, n).cumsum()),
            rng.integers(1, pick(rng, [5, 13]), n).astype(float),
        ],
    )


def generate(seed):
    rng = np.random.default_rng(seed)
    freq = pick(rng, "YQQM")
    periods = pd.period_range(f"{rng.integers(1950, 2005)}", periods=rng.integers(8, 22), freq=freq)
    periods = (periods + int(rng.integers(4)))[:: pick(rng, [1, 1, 1, -1])]
    series = SERIES[: rng.integers(1, 5)]
    panel = rng.random() < 0.3
    countries = COUNTRIES[: pick(rng, [2, 4, 4, 12])] if panel else [""]
    stubs = pick(rng, [["country", "id"], ["cntry_no", "country"], ["name", "n"], ["id"]]) * panel
    labels = list(periods.strftime(pick(rng, STYLES[freq])))
    for at in {pick(rng, [0, -1, -1, 3]) for _ in range(pick(rng, [0, 1, 1, 2]))}:
        labels[at] += pick(rng, NOTES + ILLEGIBLE)

    body = []
    for k, country in enumerate(countries, 1):
        values = np.column_stack([amounts(rng, len(periods)) for _ in series])
        codes = [country if stub in ("country", "name") else str(k) for stub in stubs]
        name = codes[0] if stubs == ["id"] else country
        for period, label, own in zip(periods, labels, values, strict=True):
            body.append((name, period, own, [*codes, label, *(f"{x:.10g}" for x in own)]))
    if panel and rng.random() < 0.4:
        body.sort(key=lambda row: row[1])

    def beside(label, cells):
        return [*[""] * len(stubs), label, *cells]

    ordinary = [f"{x:.1f}" for x in rng.uniform(1, 99, len(series))]
    first, last = sorted(periods)[0], sorted(periods)[-1]
    above = [
        ["Table 3. Public finances"],
        [f"Released on {last.year + 1}-03-01"],
        beside("Frequency", [{"Y": "Year", "Q": "Quarter", "M": "Month"}[freq]] * len(series)),
        beside("Unit", ["Millions"] * len(series)),
        beside("First date", [f"{first.start_time:%Y-%m-%d}"] * len(series)),
        beside("Last date", [f"{last.start_time:%Y-%m-%d}"] * len(series)),
        beside("Observations", [str(len(periods))] * len(series)),
        [],
    ]
    below = [
        [],
        beside("Mean", ordinary),
        beside(f"{first.year}-{first.year + 5}", ordinary),
        beside(f"{first.year}Q1 to {first.year + 2}Q4", ordinary),
        beside(f"Since {first.year + 1}", ordinary),
        [f"{last.year} is provisional"],
        [f"Source: the ministry, {last.year + 1}"],
    ]
    above, below = ([row for row in rows if rng.random() < 0.3] for rows in (above, below))
    names = [*stubs, pick(rng, ["year" if freq == "Y" else "period", "date", ""]), *series]
    rows = [*above, names, *(row[3] for row in body), *below]
    places = [f"line {len(above) + 2 + i}" for i in range(len(body))]
    if not panel and rng.random() < 0.2:
        turned = zip(names, *(row[3] for row in body), strict=True)
        rows = [*(row for row in above if len(row) < 2), *turned, *(r for r in below if len(r) < 2)]
        places = [f"column {chr(ord('B') + i)}" for i in range(len(body))]
    elif rng.random() < 0.5:
        return _table(rng, "\n".join(map(",".join, rows)), body, places, series, stubs)
    text = io.StringIO()
    csv.writer(text, delimiter=pick(rng, ",\t"), lineterminator="\n").writerows(rows)
    return _table(rng, text.getvalue(), body, places, series, stubs)


def _table(rng, text, body, places, series, stubs):
    key = next((stub for stub in stubs if stub in ("country", "name")), "id")
    keys = pick(rng, [{}, {"panel": key}, {"where": {key: body[0][0]}}]) if stubs else {}
    truth = {
        (country if "panel" in keys else "", period, name): (value, place)
        for (country, period, values, _), place in zip(body, places, strict=True)
        for name, value in zip(series, values, strict=True)
        if "where" not in keys or country == body[0][0]
    }
    return Table(text, keys, truth, bool(stubs) and not keys)


def outcome(table, path):
    """Whether the table is read "whole", has rows "noted", or is "refused". Else it fails."""
    path.write_text(table.text)
    try:
        data = fv.read(path, **table.keys)
    except fv.InputError as error:
        assert re.search(r"line \d|column [A-Z]|`where`", str(error))
        return "refused"
    assert not table.asks, "several countries were read as one"
    frames = by_country(data) if "panel" in table.keys else {"": data}
    found = {
        (country, period, name): value
        for country, frame in frames.items()
        for name in {name for _, _, name in table.truth}
        for period, value in column(frame, name).dropna().items()
    }
    assert found.items() <= {key: value for key, (value, _) in table.truth.items()}.items()
    assert {key[:2] for key in found} >= {(c, p) for c in frames for p in frames[c].index[[0, -1]]}
    notes = " ".join(data.attrs.get("notes", ()))
    for key in table.truth.keys() - found.keys():
        assert re.search(rf"{table.truth[key][1]}\b", notes), f"{key} was dropped in silence"
    return "whole" if len(found) == len(table.truth) else "noted"


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 1500), marks=pytest.mark.slow)], ids=str
)
def test_no_row_is_dropped_or_invented(seeds, tmp_path):
    outcomes = []
    for seed in seeds:
        table = generate(seed)
        try:
            result = outcome(table, tmp_path / "table.csv")
        except (AssertionError, fv.InputError) as error:
            pytest.fail(f"seed {seed}, {table.keys}: {error}\n{table.text}")
        if not (table.asks or re.search(r"\(flash(?!, see)|\?", table.text)):
            outcomes.append(result)
    # A reader that refused everything would pass the rest.
    assert outcomes.count("whole") > 0.95 * len(outcomes)
