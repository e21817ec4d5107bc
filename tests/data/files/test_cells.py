import numpy as np
import pytest

from fiscalvar.data.files.cells import to_numbers


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234,5", "1.300"], [1234.5, 1300]),
        (["1 234,5", "1\u00a0300"], [1234.5, 1300]),
        (["1'234.5", "1,23,456.5"], [1234.5, 123456.5]),
        (["−2.5", "(3.5)", "4.5-", "+1e3"], [-2.5, -3.5, -4.5, 1000]),
        (["$1.5", "€ 2.5", "3.5 p"], [1.5, 2.5, 3.5]),
        (["1.5 b", "2.5 bdep", ": m"], [1.5, 2.5, np.nan]),
        (["5.5%", "6 %"], [5.5, 6]),
        (["", ".", "NA", "#N/A", "---", ":", " n/a ", "1.5"], [np.nan] * 7 + [1.5]),
    ],
)
def test_numbers_as_people_write_them(cells, expected):
    [(values, faults)] = to_numbers([cells])
    np.testing.assert_array_equal(values, expected)
    assert not faults


@pytest.mark.parametrize(
    "cell", ["1.2.3", "12abc", "-", "inf", "1e999", "#DIV/0!", "5%", "2,5", "5 m", "5 bn"]
)
def test_a_doubtful_cell_is_a_fault_and_never_a_number(cell):
    [(values, faults)] = to_numbers([["1.5", "2.5", cell]])
    assert list(faults) == [2]
    assert np.isnan(values[2])


def test_a_lone_separator_is_settled_by_another_column_or_by_the_user():
    assert "could be 1234 or 1.234" in to_numbers([["1,234"]])[0].faults[0]
    assert to_numbers([["1,234"], ["0.5"]])[0].values == 1234
    assert to_numbers([["1,234"], ["0,5"]])[0].values == 1.234
    assert to_numbers([["1.234"]], decimal=",")[0].values == 1234


def test_a_code_for_missing_values():
    values = to_numbers([["-999.0", -999, "x", "3"]], missing=["-999", "x"])[0].values
    np.testing.assert_array_equal(values, [np.nan] * 3 + [3])
