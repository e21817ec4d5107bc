import gzip
import zipfile

import pytest

from fiscalvar.data.files import grids
from fiscalvar.data.reader import read
from fiscalvar.errors import InputError

TEXT = "date,gdp\n1950Q1,1\n1950Q2,2\n"


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b" \n", "a.csv", "a.csv is empty"),
        (gzip.compress(TEXT.encode(), mtime=0), "a.csv.gz", "Unpack it"),
        (b"<!DOCTYPE html><p>Sign in</p>", "a.xlsx", "holds a web page"),
        (b"version https://git-lfs.github.com/spec/v1", "a.csv", "git lfs pull"),
        (bytes(range(1, 100)), "a.csv", "not a text file"),
        (b"date,\x81\n1950Q1,1\n", "a.csv", "line 1: .* Name the `encoding`"),
        (b"PK\x03\x04 cut short", "a.xlsx", "cannot open a.xlsx as a workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "a.xls", "cannot open a.xls as a workbook"),
        (b"PAR1 cut short", "a.parquet", "as a Parquet file"),
        (b"<stata_dta> cut short", "a.dta", "as a Stata file"),
    ],
)
def test_what_is_not_a_table_says_so(content, name, message, save):
    with pytest.raises(InputError, match=message):
        read(save(content, name))


def test_the_content_decides_the_format(save):
    assert list(read(save(TEXT, "export.xls"))["gdp"]) == [1, 2]


def test_paths_that_lead_to_no_file(save, tmp_path):
    save(TEXT, "fiscal.csv")
    with pytest.raises(InputError, match=r"Did you mean 'fiscal\.csv'"):
        read(tmp_path / "fiscl.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_a_huge_file_is_refused_unread_with_the_memory_it_would_need(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(800_000_000)
    with pytest.raises(InputError, match=r"is 800 MB.* 25\.0 GB of memory.*limits are 100 MB"):
        read(tmp_path / "a.csv")


def test_a_stray_cell_in_a_far_corner_is_refused_before_the_sheet_is_laid_out(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "date", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="1,000,000 rows and 16,384 columns"):
        read(tmp_path / "a.xlsx")


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "MAX_CELLS", 10_000)
    with zipfile.ZipFile(tmp_path / "a.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(tmp_path / "a.ods")


def test_the_limit_on_cells_holds_for_text(save, monkeypatch):
    monkeypatch.setattr(grids, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="3 rows and 2 columns"):
        read(save(TEXT))
