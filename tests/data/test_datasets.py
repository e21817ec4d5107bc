import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.datasets import NAMES, load
from fiscalvar.data.files.frames import column
from fiscalvar.data.reader import read
from fiscalvar.errors import InputError


@pytest.fixture
def at_hand(published, monkeypatch):
    monkeypatch.setenv("FISCALVAR_DATA", str(published))


def test_the_bundled_data_are_complete_and_in_common_units():
    data = load("us_fiscal")
    assert (str(data.index[0]), str(data.index[-1]), len(data)) == ("1947Q1", "2007Q4", 244)
    assert data.notna().all(axis=None)
    assert (data["tax"] / data["gdp"]).between(0.08, 0.18).all()
    assert (data["spending"] / data["gdp"]).between(0.15, 0.26).all()
    assert "Romer and Romer" in data.attrs["source"]


def test_the_bundled_data_agree_with_their_sources(published, at_hand):
    data = load("us_fiscal")
    ramey = read(published / "homtaxdat.xlsx").reindex(data.index)
    nominal = data[["tax", "gdp"]].mul(data["gdp_deflator"] / 100, axis=0)
    for name, table, line in (("tax", "Table3.2.csv", "L2"), ("gdp", "Table1.1.5.csv", "L1")):
        official = column(read(published / table), line)[data.index]
        np.testing.assert_allclose(nominal[name], official, atol=0.051)
    np.testing.assert_allclose(data["unanticipated_tax_change"], ramey["TAXU"], atol=1e-6)
    np.testing.assert_allclose(data["exogenous_tax_change"], ramey["EXOGENRRATIO"], atol=1e-6)
    np.testing.assert_allclose(data["spending"] / data["gdp"], ramey.eval("ngov / ngdp"), rtol=1e-3)


def test_changing_a_loaded_frame_does_not_change_the_next():
    data = load("us_fiscal")
    data.iloc[0, 0] = -1
    assert load("us_fiscal").iloc[0, 0] > 0


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("us_fiscal", "jt2025")])
def test_a_data_set_built_from_published_files_equals_its_tidy_copy(name, tidy, at_hand, quiet):
    data, expected = load(name), pd.read_csv(tidy / f"{name}.csv", index_col=0)
    assert list(data) == list(expected)
    assert list(data.index.astype(str)) == list(expected.index.astype(str))
    np.testing.assert_allclose(data, expected, rtol=1e-12)
    assert ("stand-in" in data.attrs["source"]) == name.startswith("standin")


def test_another_file_in_place_of_the_unpinned_one_is_refused(save, tmp_path, monkeypatch):
    monkeypatch.setenv("FISCALVAR_DATA", str(tmp_path))
    save("date,ltax\n1950Q1,1\n1950Q2,2\n", "mr2014.csv")
    with pytest.raises(InputError, match="is not Mertens and Ravn's data"):
        load("mr2014")


SHEETS = {
    "MR_AER_DATASET.xlsx": ("Quarterly", 0),
    "RZDAT.xlsx": ("rzdat", 0),
    "Romer-RomerFiscalData.xlsx": ("Tax Measures", 11),
}


def plainly(path):
    """A published file's numbers by pandas, told by hand where they stand."""
    if path.suffix == ".xlsx":
        sheet, skip = SHEETS.get(path.name, ("homtaxdat", 0))
        return pd.read_excel(path, sheet, skiprows=skip, index_col=0, engine="calamine")
    if path.name.startswith("Table"):
        table = pd.read_csv(path, skiprows=4, index_col=[0, 1], na_values="---")
        return table.dropna(how="all").T
    skip = [1, 2] if path.name == "fred_qd.csv" else None
    return pd.read_csv(path, index_col=0, skiprows=skip, na_values=".").loc[
        lambda x: x.index.notna()
    ]


def test_every_published_file_reads_as_it_is(published, quiet):
    for path in sorted(published.iterdir()):
        frame, expected = read(path, sheet=SHEETS.get(path.name, [None])[0]), plainly(path)
        if path.name.startswith("Table"):
            names = [f"L{int(float(line))}" for line, _ in expected.columns]
            assert str(frame.index[0]) == "1947Q1"
        else:
            names = [name.strip() for name in expected.columns]
        found = np.column_stack([column(frame, name) for name in names])
        np.testing.assert_allclose(found, expected.astype(float), rtol=1e-12, err_msg=path.name)
