"""MATLAB and R files, as replication archives hold them."""

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion.to_r import build_r_list, build_r_object
from rdata.parser import RObjectType
from scipy.io import savemat

from fiscalvar.data.files import grids
from fiscalvar.data.reader import read
from fiscalvar.errors import InputError

PERIODS = pd.period_range("1971Q2", periods=7, freq="Q", name="period")
TABLE = pd.DataFrame({"gdp": np.arange(7) ** 2 + 100.5, "tax": [np.nan, 2, 1, 4, 3, 6, 5]}, PERIODS)
YEARS = 1971.25 + np.arange(7) / 4
DAYS = (PERIODS.to_timestamp() - pd.Timestamp("1970-01-01")).days.to_numpy(float)
VECTORS = {name: series.to_numpy() for name, series in TABLE.items()}
NAMES = np.array(["gdp", "tax"], dtype=object)


def same(frame):
    pd.testing.assert_frame_equal(frame, TABLE)


@pytest.mark.parametrize(
    "variables",
    [
        {"dates": YEARS, **VECTORS, "lags": 4, "title": "made up"},
        {"time": DAYS + 719_529, **VECTORS},
        {"when": PERIODS.astype(str).to_numpy(object), **VECTORS},
        {"dates": YEARS, "data": TABLE.to_numpy(), "names": NAMES},
        {"dates": YEARS, "US": VECTORS},
        {"US": {"data": TABLE.to_numpy().T, "names": NAMES, "dates": YEARS}, "grid": np.ones(9)},
    ],
    ids=["vectors", "datenum", "text", "matrix", "struct", "all in a struct"],
)
def test_matlab_5(variables, tmp_path, quiet):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    same(read(tmp_path / "a.mat"))


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in {**VECTORS, "dates": YEARS}.items():
            file.create_dataset(name, data=values[None]).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    same(read(tmp_path / "a.mat"))


def test_a_bare_matrix_needs_a_start(tmp_path):
    savemat(tmp_path / "a.mat", {"y": TABLE.to_numpy()})
    with pytest.raises(InputError, match="`start`"):
        read(tmp_path / "a.mat")
    same(read(tmp_path / "a.mat", start="1971Q2").rename(columns={"y_1": "gdp", "y_2": "tax"}))


def test_the_order_of_variables_never_dates_a_series(tmp_path):
    variables = {"dates": YEARS, "tax": VECTORS["tax"], "time": YEARS + 5, "gdp": VECTORS["gdp"]}
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match="hold different dates"):
        read(tmp_path / "a.mat")


def test_a_choice_of_struct(tmp_path):
    savemat(tmp_path / "a.mat", {"dates": YEARS, "UK": {"gdp": np.ones(7)}, "US": VECTORS})
    with pytest.raises(InputError, match="`sheet`, among 'UK', 'US'"):
        read(tmp_path / "a.mat")
    same(read(tmp_path / "a.mat", sheet="US"))


def test_a_mat_file_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "MAX_BYTES", 1_000_000)
    savemat(tmp_path / "a.mat", {"s": {"x": np.zeros(200_000)}}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(tmp_path / "a.mat")


def r(value, **attributes):
    """An R object: a vector, or a list from a dictionary, with these attributes."""
    if isinstance(value, dict):
        attributes["names"] = list(value)
        result = build_r_object(RObjectType.VEC, value=[r(each) for each in value.values()])
    elif isinstance(value, rdata.parser.RObject):
        return value
    elif isinstance(value, tuple):
        result = build_r_object(RObjectType.VEC, value=[r(each) for each in value])
    else:
        result = rdata.conversion.convert_python_to_r_object(
            value if value is None else np.array(value)
        )
    if attributes:
        tags = [
            (build_r_object(RObjectType.SYM, value=r([key.rstrip("_")]).value[0]), r(each))
            for key, each in attributes.items()
        ]
        result = build_r_object(result.info.type, value=result.value, attributes=build_r_list(tags))
        result.info.object = "class_" in attributes
    return result


def frame(classes=("data.frame",), **columns):
    return r(columns, class_=list(classes), **{"row.names": np.arange(1, 8, dtype=np.int32)})


def matrix(**attributes):
    size = np.array(TABLE.shape, np.int32)
    return r(TABLE.to_numpy().ravel("F"), dim=size, dimnames=(None, ["gdp", "tax"]), **attributes)


SPAN = [1971.25, 1972.75, 4.0]
OBJECTS = {
    "Date": lambda: frame(date=r(DAYS, class_=["Date"]), **VECTORS),
    "tibble": lambda: frame(
        ("tbl_df", "tbl", "data.frame"), q=r(YEARS, class_=["yearqtr"]), **VECTORS
    ),
    "POSIXct": lambda: frame(
        at=r(DAYS * 86_400 - 32_400, class_=["POSIXct", "POSIXt"], tzone=["Asia/Tokyo"]), **VECTORS
    ),
    "ts in a data frame": lambda: frame(
        **{k: r(v, tsp=SPAN, class_=["ts"]) for k, v in VECTORS.items()}
    ),
    "mts": lambda: matrix(tsp=SPAN, class_=["mts", "ts", "matrix"]),
    "zoo": lambda: matrix(index=r(YEARS, class_=["yearqtr"]), class_=["zoo"]),
    "xts": lambda: matrix(index=r(DAYS * 86_400, tzone=["UTC"]), class_=["xts", "zoo"]),
    "a list of ts": lambda: r({k: r(v, tsp=SPAN, class_=["ts"]) for k, v in VECTORS.items()}),
    "a list of vectors": lambda: r({"date": r(DAYS, class_=["Date"]), **VECTORS}),
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_r_objects(kind, tmp_path, quiet):
    data = rdata.conversion.convert_python_to_r_data(0)
    data.object = OBJECTS[kind]()
    rdata.unparser.unparse_file(tmp_path / "a.rds", data, file_type="rds")
    same(read(tmp_path / "a.rds"))


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_an_r_workspace(compression, tmp_path, quiet):
    table = TABLE.assign(year=PERIODS.year, quarter=PERIODS.quarter).reset_index(drop=True)
    table = table.astype({"tax": "Int32", "year": "int32", "quarter": "int32"})
    rdata.write_rda(tmp_path / "a.RData", {"macro": table, "lags": 4.0}, compression=compression)
    same(read(tmp_path / "a.RData"))


def test_rs_long_integers(tmp_path):
    amounts = np.array([-(2**63), 7_000_000_000, -3, 0, 2**50, 5, 6])
    data = rdata.conversion.convert_python_to_r_data(0)
    data.object = frame(date=YEARS, gdp=r(amounts.view(float), class_=["integer64"]))
    rdata.unparser.unparse_file(tmp_path / "a.rds", data, file_type="rds")
    np.testing.assert_array_equal(read(tmp_path / "a.rds").gdp, [np.nan, *amounts[1:]])
