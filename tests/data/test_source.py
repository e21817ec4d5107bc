import tomllib

import pytest

from fiscalvar.data.source import Data
from fiscalvar.errors import InputError

STUDY = r"""
source = ["us_fiscal", { path = 'raw\rates.csv', prefix = "my_", missing = -9 }]
sample = ["1950Q1", "2006Q4"]
aggregate = { my_rate = "last" }
columns.gap = "unemployment - my_rate"
events.acts = { source = "acts.csv", scale_by = "gdp" }
"""


def test_a_study_files_table_with_paths_relative_to_it(save, tmp_path):
    (tmp_path / "raw").mkdir()
    save("date,rate\n1950M1,1\n1950M2,2\n1950M3,3\n1950M4,-9\n", "raw/rates.csv")
    save("date,amount\n1964Q2,-50\n", "acts.csv")
    data = Data(**tomllib.loads(STUDY))
    frame = data.load(tmp_path)
    assert frame["gap"].dropna().to_dict() == {frame.index[12]: frame["unemployment"].iloc[12] - 3}
    assert frame["acts"]["1964Q2"] == pytest.approx(-5000 / frame["gdp"]["1964Q1"])
    assert "Romer" in frame.attrs["source"]
    assert "rates.csv" in frame.attrs["source"]
    assert Data(**data.model_dump(mode="json")).load(tmp_path).equals(frame)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": "us_fiskal"}, "Did you mean 'us_fiscal'"),
        ({"source": "absent.csv"}, "there is no file"),
        ({"source": []}, "at least one"),
        ({"source": [{"path": "a.csv", "shet": "Q"}]}, "Did you mean 'sheet'"),
        ({"source": "us_fiscal", "aggregate": "median"}, "'mean', 'sum'"),
        ({"source": "us_fiscal", "events": {"m": {"sourc": "a"}}}, "Did you mean 'source'"),
    ],
)
def test_faults(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Data(**keys).load(tmp_path)
