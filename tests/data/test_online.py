import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.data.source import Data
from tests.command import write_study

GRAPH = "/graph/fredgraph.csv?id="
QUARTERS = b"observation_date,OUT\n2000-01-01,100.125\n2000-04-01,\n2000-07-01,102.500\n"
MONTHS = b"DATE,RATE\r\n" + b"".join(b"2000-%02d-01,%d\r\n" % (m, m) for m in range(1, 10))


@pytest.fixture(autouse=True)
def fred(server):
    server.replies |= {GRAPH + "OUT": [QUARTERS], GRAPH + "RATE": [MONTHS]}


def test_series_are_asked_for_one_by_one_and_joined(server, quiet):
    frame = fv.read("fred:OUT, rate")
    assert server.asked == [GRAPH + "OUT", GRAPH + "RATE"]
    assert (list(frame), str(frame.index[0])) == (["OUT", "RATE"], "2000Q1")
    np.testing.assert_array_equal(frame, [[100.125, 2], [np.nan, 5], [102.5, 8]])


def test_options_for_the_other_files_do_not_misread_fred(save):
    own = save("when;x\n2000Q1;1,5\n2000Q2;2,5\n2000Q3;3,5\n")
    frame = fv.read([own, {"path": "fred:OUT", "prefix": "us_"}], decimal=",", date="when")
    assert frame.iloc[0].to_dict() == {"x": 1.5, "us_OUT": 100.125}


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (404, "404. Check that FRED has a series with the id NEW"),
        (b"<!DOCTYPE html><title>Error</title>", "web page.*the id NEW"),
        (QUARTERS, "not a table of that series"),
        ("silence", "timed out"),
    ],
    ids=["unknown", "page", "other", "silence"],
)
def test_a_faulty_answer_is_refused_and_not_kept(server, tmp_path, monkeypatch, reply, message):
    if reply == "silence":
        monkeypatch.setenv("FISCALVAR_TIMEOUT", "0.1")
    server.replies[GRAPH + "NEW"] = [reply]
    with pytest.raises(fv.InputError, match=f"fred:NEW: .*{message}"):
        Data("fred:NEW").load(tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("source", ["fred:", "fred:OUT,", "fred:OUT RATE", "fred:OUT&x=1"])
def test_a_slip_in_the_ids_asks_for_nothing(server, source):
    with pytest.raises(fv.InputError, match="Write FRED's ids"):
        fv.read(source)
    assert not server.asked


@pytest.mark.slow
def test_a_rerun_reads_what_the_first_run_read_with_the_server_gone(server, tmp_path):
    for name, series in fv.load("us_fiscal")[["tax", "spending", "gdp"]].items():
        text = series.to_timestamp().to_csv(index_label="observation_date", header=[name.upper()])
        server.replies[GRAPH + name.upper()] = [text.encode()]
    study = fv.Study.open(write_study(tmp_path, '"data.csv"', '"fred:TAX,SPENDING,GDP"'))
    first = study.run(tmp_path / "out", progress=False)
    server.stop()
    (tmp_path / "cache").mkdir()  # Nothing was put there.
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert study.run(moved, progress=False).summary.equals(first.summary)
    assert study.sweep({"lags": [1], "schemes": "bp"}, moved, workers=1).error.isna().all()
    assert "fred:GDP was downloaded on" in (moved / "report.html").read_text("utf-8")
    with pytest.raises(fv.InputError, match="no connection"):
        study.run(tmp_path / "elsewhere")


def test_a_kept_copy_outlasts_a_revision_until_it_is_deleted(server, tmp_path):
    server.replies[GRAPH + "OUT"] = [QUARTERS, QUARTERS.replace(b"100.125", b"99")]

    def first_value():
        return Data("fred:OUT").load(tmp_path, tmp_path)["OUT"].iloc[0]

    assert first_value() == first_value() == 100.125
    (kept,) = tmp_path.glob("downloads/*/OUT.csv")
    kept.write_bytes(QUARTERS[:-5])
    with pytest.raises(fv.InputError, match="has changed since"):
        first_value()
    kept.unlink()
    assert first_value() == 99


def test_with_no_folder_the_data_are_fresh_and_an_old_copy_comes_with_a_warning(server):
    server.replies[GRAPH + "OUT"] = [QUARTERS, QUARTERS.replace(b"100.125", b"99")]
    assert [fv.read("fred:OUT").iloc[0, 0] for _ in range(2)] == [100.125, 99]
    server.stop()
    with pytest.warns(fv.DataWarning, match="no connection.*may be out of date"):
        assert fv.read("fred:OUT").iloc[0, 0] == 99


def test_addresses_of_data_and_of_measures_whose_keys_stay_out_of_the_notes(server, tmp_path):
    server.replies["/v1/data?api_key=hush&of=a"] = [b'{"error": "busy"}', QUARTERS]
    server.replies["/v1/data?of=b"] = [b"date,amount\n2000Q3,7\n"]
    data = Data(
        f"{server.address}/v1/data?api_key=hush&of=a",
        events={"m": {"source": f"{server.address}/v1/data?of=b"}},
    )
    with pytest.raises(fv.InputError, match="JSON"):
        data.load(tmp_path, tmp_path)
    frame = data.load(tmp_path, tmp_path)
    assert frame.iloc[-1].to_dict() == {"OUT": 102.5, "m": 7}
    assert "api_key=...&of=a" in str(frame.attrs) and "hush" not in str(frame.attrs)
