"""How each named data set is made from the files that its authors publish."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fiscalvar.data.files.frames import column
from fiscalvar.data.panels import by_country, to_panel
from fiscalvar.data.reader import read
from fiscalvar.errors import InputError

Paths = Mapping[str, Path]

MERTENS_RAVN = "MR_AER_DATASET.xlsx"
ROMER = "Romer-RomerFiscalData.xlsx"
RAMEY = "homtaxdat.xlsx"
RAMEY_ZUBAIRY = "RZDAT.xlsx"
GDP, DEFLATORS, FEDERAL = "Table1.1.5.csv", "Table1.1.9.csv", "Table3.2.csv"
JORDA_TAYLOR = "fiscal_consolidation_v032023.dta", "JSTdatasetR6.dta", "dcapb.dta"


def _fred(path: Path) -> pd.Series:
    return read(path, frequency="quarterly").iloc[:, 0]


def _line(table: pd.DataFrame, number: int) -> pd.Series:
    return column(table, f"line {number}")


def _over(first: str, last: str, **series: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(series).reindex(pd.period_range(first, last, freq="Q", name="period"))


def mr2013(paths: Paths) -> pd.DataFrame:
    return read(paths[MERTENS_RAVN], sheet="Quarterly")


def mr2013_annual(paths: Paths) -> pd.DataFrame:
    return read(paths[MERTENS_RAVN], sheet="Annual")


def mr2014(paths: Paths) -> pd.DataFrame:
    path = paths["mr2014.csv"]
    data = read(path)
    if (
        not {"ltax", "lgov", "lgdp", "tax_narrative"} <= set(data.columns)
        or (str(data.index[0]), str(data.index[-1])) != ("1950Q1", "2006Q4")
        or (data["tax_narrative"] != 0).sum() != 26
    ):
        raise InputError(
            f"{path} is not Mertens and Ravn's data, which have 26 tax changes from 1950Q1 to "
            "2006Q4. Remove the file to have it downloaded again."
        )
    return data


def rr2010(paths: Paths) -> pd.DataFrame:
    return read(paths[ROMER], sheet=["Tax Measures", "Other Variables"])


def mountford_uhlig(paths: Paths) -> pd.DataFrame:
    accounts, federal = read(paths[GDP]), read(paths[FEDERAL])
    ramey = read(paths[RAMEY], sheet="homtaxdat")
    deflator = _line(read(paths[DEFLATORS]), 1)

    def real_per_head(nominal: pd.Series) -> pd.Series:
        return nominal / (deflator / 100) / ramey["pop"]

    # Federal transfers, without grants to the states, and interest.
    transfers = _line(federal, 26) - _line(federal, 31) + _line(federal, 33)
    data = _over(
        "1955Q1",
        "2000Q4",
        gdp=real_per_head(_line(accounts, 1)),
        gov_spending=real_per_head(_line(accounts, 22)),
        net_taxes=real_per_head(ramey["ntaxrev"] - transfers),
        real_wage=_fred(paths["COMPRNFB.csv"]),
        consumption=real_per_head(_line(accounts, 2)),
        nonres_investment=real_per_head(_line(accounts, 7) - _line(accounts, 13)),
        fed_funds=_fred(paths["FEDFUNDS.csv"]),
        adj_reserves=_fred(paths["ADJRESSL.csv"]),
        ppi_crude=_fred(paths["WPSID62.csv"]),
        gdp_deflator=deflator,
    )
    return np.log(data).assign(fed_funds=data["fed_funds"])


def demirel(paths: Paths) -> pd.DataFrame:
    history, romer = read(paths[RAMEY_ZUBAIRY], sheet="rzdat"), rr2010(paths)
    return _over(
        "1950Q1",
        "2006Q4",
        unrate=_fred(paths["UNRATE.csv"]),
        nrou=_fred(paths["NROU.csv"]),
        nfb_employment=_fred(paths["PRS85006013.csv"]),
        real_gdp=history["rgdp"],
        nominal_gdp=history["ngdp"],
        gdp_deflator=history["pgdp"],
        nominal_fed_deficit=history["ndeficit_nipa"],
        nominal_fed_receipts=history["nfedcurrreceipts_nipa"],
        nominal_gov_purchases=history["ngov"],
        tbill=history["tbill"],
        d_cyc_adj_revenue=romer["DRCARA"],
        rr_exogenous=romer["EXOGENRRATIO"],
        mr_unanticipated=mr2014(paths)["tax_narrative"],
        APITR=mr2013(paths)["APITR"],
    )


def favero_giavazzi(paths: Paths) -> pd.DataFrame:
    federal, romer = read(paths[FEDERAL]), rr2010(paths)
    ramey = read(paths[RAMEY], sheet="homtaxdat")
    return _over(
        "1947Q1",
        "2007Q4",
        nominal_gdp=_line(read(paths[GDP]), 1),
        gdp_deflator=_line(read(paths[DEFLATORS]), 1),
        population=ramey["pop"],
        fed_current_receipts=_line(federal, 1),
        fed_total_receipts=_line(federal, 40),
        fed_current_expenditures=_line(federal, 24),
        fed_total_expenditures=_line(federal, 43),
        fed_interest_payments=_line(federal, 33),
        fed_interest_receipts=_line(federal, 14),
        rr_total_expenditures=romer["TE"],
        rr_interest_payments=romer["IP"],
        rr_nominal_gdp=romer["NOMGDP"],
        debt_public_ramey=ramey["pubdebt"],
        debt_public_fred=_fred(paths["FYGFDPUN.csv"]),
        mr_log_real_debt_pc=mr2013(paths)["DEBT"],
        rr_exogenous=romer["EXOGENRRATIO"],
    )


def jorda_taylor(paths: Paths) -> pd.DataFrame:
    """The countries and years that all three files have, joined by the IMF's number for each."""
    plans, history, balance = (pd.read_stata(paths[name]) for name in JORDA_TAYLOR)
    table = plans[["iso", "ifs", "year", "size", "tax", "spend"]]
    for other, names in ((history, ["rgdpbarro", "debtgdp"]), (balance, ["dnlgxqa"])):
        table = table.merge(other[["ifs", "year", *names]], on=["ifs", "year"])
    table = table.drop(columns="ifs").astype({"year": int}).set_index(["iso", "year"]).sort_index()
    return to_panel(
        {
            name: frame.assign(cycle=_hp_cycle(100 * np.log(frame.rgdpbarro.dropna()), 400))
            for name, frame in by_country(table.astype(float)).items()
        }
    )


def _hp_cycle(series: pd.Series, smoothing: float) -> pd.Series:
    """A series less its Hodrick-Prescott trend."""
    bends = np.diff(np.eye(len(series)), 2, axis=0)
    return series - np.linalg.solve(np.eye(len(series)) + smoothing * bends.T @ bends, series)
