import shutil
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.fit.storage import FORMAT
from fiscalvar.study.run import report_again
from tests.fixtures.write_errors import SCHEMES, beyond_the_summary

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def fit():
    names = {"a/b <é>": fv.log("tax"), "spending": fv.log("spending", difference=True)}
    var = fv.VAR(names | {"gdp": fv.log("gdp")}, dummies="1975Q2", exogenous="unemployment")
    scheme = fv.BlanchardPerotti(var, tax="a/b <é>", elasticity=2, estimator="classical")
    return scheme.fit(fv.load("us_fiscal"), draws=40, seed=7)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_an_opened_fit_is_the_saved_one(fit, path):
    opened = fv.Fit.open(path)
    assert (opened.scheme, opened.seed, repr(opened)) == (fit.scheme, 7, repr(fit))
    pd.testing.assert_frame_equal(opened.data, fit.data, check_names=False)
    for get in (
        lambda each: each.irf(60),
        lambda each: each.point.multiplier("a/b <é>", kind="present_value", discount=0.01),
        lambda each: each.historical_decomposition(),
    ):
        xr.testing.assert_identical(get(opened), get(fit))


def test_arviz_reads_the_file(fit, path):
    summary = az.summary(az.from_netcdf(path), var_names=["impact"], round_to="none")
    np.testing.assert_allclose(
        summary["mean"], fit.posterior.impact.mean(("chain", "draw")).values.ravel()
    )


@pytest.mark.parametrize("name", [*range(1, FORMAT + 1), "1-errors"])
def test_a_folder_of_each_format_gives_the_summary_that_it_gave(name, tmp_path):
    folder = shutil.copytree(FIXTURES / f"format-{name}", tmp_path / "out")
    then = pd.read_csv(folder / "summary.csv")
    assert not report_again(folder, export=False).errors
    now = pd.read_csv(folder / "summary.csv")
    now = now.merge(then[["scheme", "quantity"]].drop_duplicates())  # later releases add rows
    figures = [name for name in then if name not in ("ess_bulk", "r_hat")]
    pd.testing.assert_frame_equal(now[figures], then[figures], rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("name", SCHEMES)
def test_a_released_fit_opens_whole_and_gives_the_densities_and_forecasts_that_it_gave(name):
    path = FIXTURES / "format-1-errors" / f"{name}.nc"
    fit = fv.Fit.open(path)
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as stored:
        for variable, draws in stored.data_vars.items():
            np.testing.assert_array_equal(fit.posterior[variable], draws)
    then = pd.read_csv(path.with_name("means.csv")).groupby(["scheme", "quantity"]).value
    for quantity, now in beyond_the_summary(fit).items():
        np.testing.assert_allclose(now, then.get_group((name, quantity)), 1e-6, err_msg=quantity)


@pytest.mark.parametrize("opener", [az.from_netcdf, xr.open_datatree, h5py.File])
def test_a_fit_opens_while_another_reader_has_it_open(fit, path, opener):
    with opener(path):
        xr.testing.assert_equal(fv.Fit.open(path).posterior, fit.posterior)


def test_a_newer_format_is_refused_by_name(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT + 1
    with pytest.raises(fv.InputError, match="Upgrade fiscalvar"):
        fv.Fit.open(path)


def test_one_changed_number_is_noticed(path):
    with h5py.File(path, "r+") as file:
        file["posterior/impact"][0, 0, 0, 0] += 1e-9
    with pytest.raises(fv.InputError, match="damaged"):
        fv.Fit.open(path)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_cut_file_is_refused(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(fv.InputError, match=r"fit\.nc is damaged"):
        fv.Fit.open(path)
