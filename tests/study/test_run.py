import errno
import json
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar import cli
from fiscalvar.inference import helper
from fiscalvar.study.folder import Folder, claim
from fiscalvar.study.plan import Job
from fiscalvar.study.run import OUTPUTS, execute, helped, report_again
from tests.command import write_study


@pytest.fixture
def fitted(monkeypatch):
    """The names of the schemes that are sampled."""
    names, fit = [], Job.fit
    monkeypatch.setattr(Job, "fit", lambda job, name, *a: names.append(name) or fit(job, name, *a))
    return names


def run(folder, *changes, more="", **keys):
    study = fv.Study.open(write_study(folder, *changes, more=more))
    return study.run(folder / "out", progress=False, **keys)


def test_the_outputs_hold_what_python_gives(tmp_path):
    run(tmp_path)
    out, study = tmp_path / "out", fv.Study.open(tmp_path / "study.toml")
    summary = pd.read_csv(out / "summary.csv")
    columns = (
        "scheme quantity shock variable state horizon estimate q2.5 q16 q84 q97.5 ess_bulk r_hat"
    )
    assert list(summary) == columns.split()
    columns = "quantity shock horizon first second overlap p_first_greater"
    assert list(pd.read_csv(out / "overlap.csv"))[:7] == columns.split()
    draws = study.schemes["bp"].fit(study.data(), draws=400).multiplier("tax", cut=True, horizon=4)
    rows = summary.query("scheme == 'bp' and quantity == 'multiplier'")
    np.testing.assert_allclose(rows.estimate, draws.median(("chain", "draw")), rtol=1e-5)
    assert fv.Fit.open(out / "bp.nc").multiplier("tax", cut=True, horizon=4).equals(draws)


def test_only_what_changed_is_fitted_again(tmp_path, fitted, monkeypatch):
    monkeypatch.setattr("fiscalvar.study.run._write", lambda *_: None)  # No page is read here.

    def refitted(*changes):
        fitted.clear()
        run(tmp_path, *changes)
        return fitted

    assert refitted() == ["ordered", "bp"]
    assert refitted("horizon = 4", "horizon = 6", '"Small"', '"Other"') == []
    assert refitted("2.08", "3") == ["bp"]
    data = pd.read_csv(tmp_path / "data.csv")
    data.loc[100, "gdp"] += 0.01
    data.to_csv(tmp_path / "data.csv", index=False)
    assert refitted("2.08", "3") == ["ordered", "bp"]
    assert refitted("2.08", "3", "draws = 400", "draws = 400\nseed = 1") == ["ordered", "bp"]


def test_report_needs_neither_data_nor_sampling(tmp_path, fitted):
    run(tmp_path)
    out = tmp_path / "out"
    before = (out / "summary.csv").read_bytes()
    for path in (out / "summary.csv", out / "report.html", tmp_path / "data.csv"):
        path.unlink()
    report_again(out, export=False)
    assert (out / "summary.csv").read_bytes() == before
    assert (out / "report.html").exists() and len(fitted) == 2


@pytest.mark.slow
def test_report_never_mixes_the_fits_of_two_runs(tmp_path, monkeypatch):
    run(tmp_path)
    fit = Job.fit

    def interrupted(job, name, progress):
        if name == "bp":
            raise KeyboardInterrupt
        return fit(job, name, progress)

    monkeypatch.setattr(Job, "fit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, "lags = 2", "lags = 3")
    results = report_again(tmp_path / "out", export=False).results
    assert list(results.fits) == ["ordered"]
    assert "another run" in results.failures["bp"]


def test_a_scheme_that_fails_does_not_lose_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(fv.Recursive, "draw", lambda *_: 1 / 0)
    with pytest.warns(fv.FiscalvarWarning, match="'ordered' failed: ZeroDivisionError"):
        run(tmp_path)
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv").scheme) == {"bp"}
    assert "ZeroDivisionError" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_scheme_that_cannot_be_summarised_does_not_lose_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(fv.Recursive, "summaries", lambda *_: 1 / 0)
    results = run(tmp_path)
    assert (list(results.fits), list(results.failures)) == (["bp"], ["ordered"])


def test_after_a_full_disk_the_run_goes_on(tmp_path, monkeypatch, fitted):
    write = Path.write_bytes

    def full(path, content):
        if "bp.nc" in path.name:
            write(path, content[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Path, "write_bytes", full)
        run(tmp_path)
    assert not list((tmp_path / "out").glob("*bp.nc*"))
    run(tmp_path)
    assert fitted == ["ordered", "bp", "bp"]


@pytest.mark.parametrize("name", ["report.html", "summary.csv", "bp.nc", "fiscalvar.json"])
def test_a_file_of_the_users_is_never_overwritten(tmp_path, name, fitted):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    with pytest.raises(fv.InputError, match=name):
        run(tmp_path)
    assert (tmp_path / "out" / name).read_text() == "mine" and not fitted


@pytest.mark.slow
def test_an_edited_output_is_set_aside(tmp_path):
    run(tmp_path)
    (tmp_path / "out" / "summary.csv").write_text("my notes")
    run(tmp_path)
    assert (tmp_path / "out" / "summary.csv.kept-1").read_text() == "my notes"
    assert (tmp_path / "out" / "summary.csv").read_text().startswith("scheme,")


def test_exports_of_an_earlier_run_do_not_stay_beside_new_results(tmp_path):
    with claim(tmp_path / "out") as folder:
        folder.write("figures/old.svg", "old")
    (tmp_path / "out" / "figures" / "mine.svg").write_text("mine")
    run(tmp_path)
    assert [path.name for path in (tmp_path / "out" / "figures").iterdir()] == ["mine.svg"]


@pytest.mark.slow
def test_a_damaged_fit_is_named_and_made_again(tmp_path, capsys, fitted):
    run(tmp_path)
    path = tmp_path / "out" / "bp.nc"
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(fv.InputError, match=r"bp\.nc is damaged"):
        report_again(tmp_path / "out", export=False)
    run(tmp_path)
    assert "bp.nc is damaged" in capsys.readouterr().err
    assert fitted == ["ordered", "bp", "bp"]


def test_a_fit_of_a_newer_format_is_left_alone(tmp_path):
    run(tmp_path)
    with h5py.File(tmp_path / "out" / "bp.nc", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(fv.InputError, match=r"format 99.*Upgrade"):
        run(tmp_path)


def test_a_ledger_cannot_reach_outside_its_folder(tmp_path):
    ledger = {"format_version": 1, "files": {"figures/../../data.csv": []}}
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "fiscalvar.json").write_text(json.dumps(ledger))
    with pytest.raises(fv.InputError, match="damaged"):
        run(tmp_path)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with claim(tmp_path / "out"), pytest.raises(fv.InputError, match="another fiscalvar"):
        run(tmp_path)


@pytest.mark.slow
def test_a_split_adds_both_parts_and_their_overlap(tmp_path):
    results = run(tmp_path, more='split = "1981Q1"\n')
    early, late = (results.fits[f"bp-{part}"].sample.periods for part in ("early", "late"))
    assert (str(early[-1]), str(late[0])) == ("1980Q4", "1981Q1")
    assert len(results.overlap.query("first == 'bp-early' and second == 'bp-late'"))


@pytest.mark.slow
def test_a_file_that_another_program_holds_does_not_leave_the_report_stale(tmp_path, monkeypatch):
    results = run(tmp_path)
    results.write(tmp_path / "page")
    replace = Path.replace

    def as_on_windows(scratch, target):
        if target.name == "summary.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(fv.InputError, match=r"summary\.csv.*out of date.*Excel"):
            run(tmp_path, "2.08", "3", "Small", "Revised")
        with pytest.raises(fv.InputError, match="Excel"):
            results.write(tmp_path / "page")
    assert "Revised" in (tmp_path / "out" / "report.html").read_text("utf-8")
    run(tmp_path, "2.08", "3")
    assert not list(tmp_path.glob("out/*kept*")) + list(tmp_path.glob("out/.*partial"))


def test_a_read_only_folder_is_refused_before_any_fit(tmp_path, monkeypatch, fitted):
    def read_only(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("fiscalvar.study.folder.TemporaryFile", read_only)
    with pytest.raises(fv.InputError, match=r"cannot write to .*Read-only"):
        run(tmp_path)
    assert not fitted


@pytest.mark.parametrize(
    ("name", "said"), [("ordered.nc", "No fit was saved"), ("bp.nc", "Finished fits are saved")]
)
def test_the_command_says_that_fits_are_saved_only_if_some_are(tmp_path, monkeypatch, name, said):
    write = Folder.write

    def starved(folder, file, content):
        if file == name:
            raise MemoryError
        write(folder, file, content)

    monkeypatch.setattr(Folder, "write", starved)
    with pytest.raises(SystemExit, match=f"out of memory.*{said}"):
        cli.run(write_study(tmp_path), tmp_path / "out")


def test_a_warning_about_the_data_is_given_once_for_all_schemes(tmp_path):
    (tmp_path / "acts.csv").write_text("date,amount\n1900Q1,1\n1960Q1,1\n")
    with pytest.warns(fv.DataWarning) as caught:
        run(tmp_path, more='[data.events.m]\nsource = "acts.csv"\n')
    (said,) = (str(each.message) for each in caught if "acts.csv" in str(each.message))
    assert said.startswith("ordered, bp: acts.csv: 1 of 2 measures is left out")


@pytest.mark.slow
def test_a_second_process_changes_no_output(tmp_path, monkeypatch):
    plan = fv.Study.open(write_study(tmp_path)).plan()
    execute(plan, tmp_path / "alone", export=False, progress=False)
    answer, answered = helper._Helper.answer, []

    def patiently(self, number):
        while (self.folder / f"{number}.call").exists():
            time.sleep(0.01)
        answered.append(answer(self, number))
        return answered[-1]

    monkeypatch.setattr(helper._Helper, "answer", patiently)
    with helper.second_process():
        execute(plan, tmp_path / "helped", export=False, progress=False)
    assert len(answered) == 3 and all(answered)  # each fit's measures, and the checks
    for name in OUTPUTS:
        first, second = (tmp_path / each / name for each in ("alone", "helped"))
        assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("draws", "cores", "own_code", "started"),
    [
        (4000, 2, False, True),
        (400, 2, False, False),
        (1_000_000, 2, False, False),
        (4000, 1, False, False),
        (4000, 2, True, False),
    ],
)
def test_a_second_process_starts_only_where_it_is_safe_and_saves_time(
    tmp_path, monkeypatch, draws, cores, own_code, started
):
    plan = fv.Study.open(write_study(tmp_path, "draws = 400", f"draws = {draws}")).plan()
    monkeypatch.setattr("loky.cpu_count", lambda: cores)
    if own_code:
        monkeypatch.setattr(Job, "repeatable", False)
    with helped(plan):
        assert (helper._CURRENT.get() is not None) == started
