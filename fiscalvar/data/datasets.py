"""Data sets by name: one that is bundled, and the papers' data, which are downloaded once."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fiscalvar._spec import require, within
from fiscalvar.data import recipes
from fiscalvar.data.downloads import fetch
from fiscalvar.data.recipes import (
    DEFLATORS,
    FEDERAL,
    GDP,
    MERTENS_RAVN,
    RAMEY,
    RAMEY_ZUBAIRY,
    ROMER,
)


class DataSet(NamedTuple):
    credit: str
    build: Callable[[recipes.Paths], pd.DataFrame]
    files: tuple[str, ...] = ()


def _us_fiscal(_: recipes.Paths) -> pd.DataFrame:
    data = pd.read_csv(
        Path(__file__).parent / "bundled" / "us_fiscal.csv", index_col=0, dtype={0: str}
    )
    return data.set_axis(pd.PeriodIndex(data.index, freq="Q", name="period")).astype(float)


def _stand_in(paper: str, sources: str) -> str:
    return f"A stand-in for the data of {paper}, made of series of other vintages from {sources}."


DATA_SETS = {
    "us_fiscal": DataSet(
        "US Bureau of Economic Analysis; Ramey and Zubairy (2018); narrative tax changes of Romer "
        "and Romer (2010) and Mertens and Ravn, as collected by Ramey (2016).",
        _us_fiscal,
    ),
    "mr2013": DataSet(
        "Mertens and Ravn (2013), American Economic Review.", recipes.mr2013, (MERTENS_RAVN,)
    ),
    "mr2013_annual": DataSet(
        "Mertens and Ravn (2013), American Economic Review: annual data.",
        recipes.mr2013_annual,
        (MERTENS_RAVN,),
    ),
    "mr2014": DataSet(
        "Mertens and Ravn (2014), Journal of Monetary Economics.", recipes.mr2014, ("mr2014.csv",)
    ),
    "rr2010": DataSet(
        "Romer and Romer (2010), American Economic Review.", recipes.rr2010, (ROMER,)
    ),
    "jt2025": DataSet(
        "Jordà and Taylor (2025): the consolidations of Devries, Guajardo, Leigh and Pescatori "
        "(2011) and their extensions; the Macrohistory Database of Jordà, Schularick and Taylor; "
        "the OECD.",
        recipes.jorda_taylor,
        recipes.JORDA_TAYLOR,
    ),
    "standin_mountford_uhlig": DataSet(
        _stand_in("Mountford and Uhlig", "the BEA, the BLS, the Federal Reserve and Ramey (2016)"),
        recipes.mountford_uhlig,
        (
            GDP,
            DEFLATORS,
            FEDERAL,
            RAMEY,
            "COMPRNFB.csv",
            "FEDFUNDS.csv",
            "ADJRESSL.csv",
            "WPSID62.csv",
        ),
    ),
    "standin_demirel": DataSet(
        _stand_in(
            "Demirel",
            "the BLS, the CBO, Ramey and Zubairy (2018), Romer and Romer (2010), and Mertens and "
            "Ravn (2013, 2014)",
        ),
        recipes.demirel,
        (
            RAMEY_ZUBAIRY,
            ROMER,
            MERTENS_RAVN,
            "mr2014.csv",
            "UNRATE.csv",
            "NROU.csv",
            "PRS85006013.csv",
        ),
    ),
    "standin_favero_giavazzi": DataSet(
        _stand_in(
            "Favero and Giavazzi",
            "the BEA, FRED, Ramey (2016), Romer and Romer (2010), and Mertens and Ravn (2013)",
        ),
        recipes.favero_giavazzi,
        (GDP, DEFLATORS, FEDERAL, RAMEY, ROMER, MERTENS_RAVN, "FYGFDPUN.csv"),
    ),
}
NAMES = tuple(DATA_SETS)


def load(name: str) -> pd.DataFrame:
    """A named data set, as float columns on a PeriodIndex. `attrs["source"]` credits it.

    "us_fiscal" is bundled. The others are "mr2013", "mr2013_annual", "mr2014", "rr2010",
    "standin_mountford_uhlig", "standin_demirel", "standin_favero_giavazzi" and the panel
    "jt2025". Their files are looked for in the folder `FISCALVAR_DATA`, then in the cache, and else
    downloaded once.
    """
    require("data set", name, NAMES)
    with within(f"data set {name!r}"):
        paths = fetch(list(DATA_SETS[name].files))
        frame = _build(
            name, tuple((path, path.stat().st_mtime_ns) for path in paths.values())
        ).copy()
    frame.attrs = {"source": DATA_SETS[name].credit}
    return frame


@lru_cache(maxsize=len(DATA_SETS))
def _build(name: str, stamps: tuple[tuple[Path, int], ...]) -> pd.DataFrame:
    return DATA_SETS[name].build({path.name: path for path, _ in stamps})
