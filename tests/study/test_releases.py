import re
import shutil
from pathlib import Path

import pytest

import fiscalvar as fv
from fiscalvar.fit import storage
from fiscalvar.study.run import report_again
from tests.command import write_study

ROOT = Path(__file__).parents[2]


def test_the_citation_has_the_version_and_it_is_past_the_first():
    cited = re.findall(r"(?m)^version: (.+)", (ROOT / "CITATION.cff").read_text())
    assert cited == [fv.__version__]
    first = fv.Fit.open(ROOT / "tests/fixtures/format-1/recursive.nc")
    assert storage.other_release(first.versions) == "0.1.0" != fv.__version__


def test_any_change_of_the_source_changes_its_digest_but_line_ends_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "__file__", str(tmp_path / "fit" / "storage.py"))
    (tmp_path / "models").mkdir()
    digests = []
    for source in (b"x = 1\n", b"x = 1\r\n", b"x = 2\n"):
        (tmp_path / "models" / "var.py").write_bytes(source)
        digests.append(storage.code_digest.__wrapped__())
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.slow
def test_another_releases_fit_is_kept_and_never_passed_off_as_current(tmp_path, capsys):
    study, out = fv.Study.open(write_study(tmp_path)), tmp_path / "out"
    study.run(out, progress=False)
    earlier = {
        "bp": {"fiscalvar": "0.1.0"},
        "ordered": {"fiscalvar": fv.__version__, "fiscalvar source": "abc"},
    }
    for name, versions in earlier.items():
        record = storage.load(out / f"{name}.nc")
        storage.save(record._replace(versions=versions), out / f"{name}.nc")
    (out / "bp.nc.fiscalvar-0.1.0").write_text("mine")
    study.run(out, progress=True)
    assert capsys.readouterr().err.count("fitting again") == 2
    assert all(fv.Fit.open(out / f"{name}.nc").versions == storage.versions() for name in earlier)
    assert (out / "bp.nc.fiscalvar-0.1.0").read_text() == "mine"
    assert fv.Fit.open(out / "bp.nc.fiscalvar-0.1.0-2").versions == earlier["bp"]
    assert (out / f"ordered.nc.fiscalvar-{fv.__version__}+abc").exists()


@pytest.mark.slow
def test_a_report_on_earlier_fits_says_so(tmp_path, capsys):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "out")
    report_again(folder, export=False)
    said = "Fits by fiscalvar 0.1.0 are reported here by"
    assert said in capsys.readouterr().err and said in (folder / "report.html").read_text()


@pytest.mark.slow
def test_a_sweep_by_other_code_is_made_again(tmp_path, monkeypatch, capsys):
    more = "[sweep]\nlags = [1]\n"
    study = fv.Study.open(write_study(tmp_path, more=more))
    for digest, left in (("a", 2), ("a", 0), ("b", 2)):
        monkeypatch.setattr("fiscalvar.study.sweep.code_digest", lambda digest=digest: digest)
        study.sweep(out=tmp_path / "out", workers=1, progress=True)
        assert f"{left} of them to fit" in capsys.readouterr().err
