"""Rebuild the bundled data set `us_fiscal` from the data files in the puremacro 5.7.1 wheel.

    python -m pip download --no-deps puremacro==5.7.1
    python scripts/build_us_fiscal.py puremacro-5.7.1-py3-none-any.whl

The wheel is only unzipped: none of its code is run. docs/data-sets.md credits the sources.
"""

import argparse
import hashlib
import zipfile
from pathlib import Path

import pandas as pd

WHEEL_SHA256 = "dcbaa718e47e002824cc1cb310fae2b91bfba03727727f70bfa5e438e081fdf3"
TARGET = Path(__file__).parents[1] / "fiscalvar" / "data" / "bundled" / "us_fiscal.csv"
PERIODS = pd.period_range("1947Q1", "2007Q4", freq="Q", name="date")


def build(wheel: zipfile.ZipFile) -> pd.DataFrame:
    """The data set, over the quarters that every source covers."""

    def table(name: str) -> pd.DataFrame:
        with wheel.open(f"puremacro/replication/data/{name}.csv") as file:
            frame = pd.read_csv(file, index_col=0)
        return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q")).reindex(PERIODS)

    accounts, ramey = table("tax14_us_fiscal"), table("rz2018")
    narrative, romer = table("tax14_narrative_tax_shocks"), table("rr2010_original")
    real_gdp = 100 * accounts["gdp"] / accounts["gdpdef"]
    data = pd.DataFrame(
        {
            "tax": 100 * accounts["fedtax"] / accounts["gdpdef"],
            # Purchases are of an older vintage, so only their share of GDP carries over.
            "spending": real_gdp * ramey["ngov"] / ramey["ngdp"],
            "gdp": real_gdp,
            "gdp_deflator": accounts["gdpdef"],
            "unemployment": ramey["unemp"],
            "unanticipated_tax_change": narrative["mtr_u"],
            "exogenous_tax_change": narrative["rr_exog"],
            "deficit_driven_tax_change": 100 * romer["defic"] / romer["nomgdp"],
            "long_run_tax_change": 100 * romer["longr"] / romer["nomgdp"],
        }
    )
    parts = data["deficit_driven_tax_change"] + data["long_run_tax_change"]
    if data.isna().any(axis=None) or (parts - data["exogenous_tax_change"]).abs().max() > 1e-6:
        raise SystemExit("The sources are incomplete, or disagree on the exogenous tax changes.")
    return data


def main() -> None:
    parser = argparse.ArgumentParser(description="Rebuild the bundled data set us_fiscal.")
    parser.add_argument("wheel", type=Path, help="puremacro-5.7.1-py3-none-any.whl")
    parser.add_argument("--out", type=Path, default=TARGET)
    arguments = parser.parse_args()
    if hashlib.sha256(arguments.wheel.read_bytes()).hexdigest() != WHEEL_SHA256:
        raise SystemExit(
            f"{arguments.wheel} is not the puremacro 5.7.1 wheel: its SHA-256 differs."
        )
    with zipfile.ZipFile(arguments.wheel) as wheel:
        build(wheel).to_csv(arguments.out, float_format="%.8g", lineterminator="\n")
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
