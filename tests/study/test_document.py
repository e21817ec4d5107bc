import pytest

import fiscalvar as fv
from tests.command import STUDY, write_study


def test_a_study_file_gives_the_objects_that_python_users_write(tmp_path):
    more = """
[schemes.own]
type = "recursive"
variables = ["gdp", "tax"]
var = { trend = "linear" }
sample = ["1960Q1", "1999Q4"]
"""
    schemes = fv.Study.open(write_study(tmp_path, more=more)).schemes
    logs = {name: fv.Variable(transform="log") for name in ("tax", "spending", "gdp")}
    var = fv.VAR(logs, lags=2, sample=("1950Q1", "2006Q4"))
    assert schemes["bp"] == fv.BlanchardPerotti(var, elasticity=2.08)
    own = var.replace(trend="linear", sample=("1960Q1", "1999Q4"))
    assert schemes["own"].var == own.replace(variables={k: logs[k] for k in ("gdp", "tax")})
    assert list(schemes["own"].var.variables) == ["gdp", "tax"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors_are_read(tmp_path, encoding):
    path = write_study(tmp_path)
    expected = fv.Study.open(path).schemes
    path.write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    assert fv.Study.open(path).schemes == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("draws =", "drwas =", "Did you mean 'draws'"),
        ("lags =", "lag =", r"\[var\]: unknown key 'lag'. Did you mean 'lags'"),
        ("elasticity =", "elasticty =", r"\[schemes.bp\].*Did you mean 'elasticity'"),
        ('"recursive"', '"recursiv"', "Did you mean 'recursive'"),
        ('type = "recursive"', "", "'type' is required"),
        ('type = "recursive"', 'type = "recursive"\nvariables = ["gpd"]', "Did you mean 'gdp'"),
        ("gdp = { transform", "gdp = { transfrom", r"\[variables\].*Did you mean 'transform'"),
        ('instrument = "tax"', 'instrument = "taxes"', "Did you mean 'tax'"),
        ("lags = 2", 'sample = ["1950Q1", "1990Q4"]', r"goes in \[data\]"),
        ("lags = 2", "lags = 2\n[var]", "only once: merge"),
        ("lags = 2", "lags = true", "not true"),
        ('"2006Q4"', '"2016Q4"', "reaches outside the data"),
        ('"2006Q4"', "2006Q4", "not valid TOML.*line 6"),
        ('"data.csv"', r'"C:\Users\data.csv"', "Windows path"),
        ('"data.csv"', '"absent.csv"', "absent.csv"),
        ("horizon = 4", "horizon = 100000", "above the limit.*GB"),
        ("draws = 400", "draws = 40000000", "above the limit.*GB"),
        ("schemes.ordered", 'schemes."../x"', r"'\.\./x' cannot be the name"),
        ("schemes.ordered", 'schemes."<script>"', "'<script>' cannot be the name"),
        ("schemes.ordered", 'schemes."=1+1"', r"'=1\+1' cannot be the name"),
        ("schemes.ordered", "schemes.NUL", "'NUL' cannot be the name"),
        ("schemes.ordered", "schemes.BP", "would share a file"),
    ],
)
def test_a_fault_is_named_before_anything_is_written(tmp_path, old, new, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Study.open(write_study(tmp_path, old, new)).run(tmp_path / "out")
    assert not (tmp_path / "out").exists()
