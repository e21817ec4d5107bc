import gzip
import zipfile

import pytest

from fiscalvar.data.files import grids
from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError

TEXT = "date,gdp\n1950Q1,1\n1950Q2,2\n"


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b" \n", "a.csv", "a.csv is empty"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "a.csv.gz", "as a compressed file"),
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


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_archives(save, tmp_path):
    assert list(read(save(gzip.compress(TEXT.encode(), mtime=0), "a.csv.gz"))["gdp"]) == [1, 2]
    members = {"data/a.csv": TEXT, "__MACOSX/data/._a.csv": "\0\1", "paper.pdf": "%PDF"}
    assert list(read(zipped(tmp_path / "a.zip", members))["gdp"]) == [1, 2]
    path = zipped(tmp_path / "b.zip", members | {"b.csv": TEXT.replace("gdp", "tax")})
    with pytest.raises(InputError, match=r"`sheet`, among 'data/a\.csv', 'b\.csv'"):
        read(path)
    assert list(read(path, sheet=["data/a.csv", "b.csv"])) == ["gdp", "tax"]
    with pytest.raises(InputError, match="holds no CSV"):
        read(zipped(tmp_path / "c.zip", {"paper.pdf": "%PDF"}))


def test_a_member_that_is_no_table_does_not_hide_the_data(tmp_path):
    path = zipped(tmp_path / "a.zip", {"a.csv": TEXT, "draws.dat": bytes(range(99)), "log.txt": ""})
    with pytest.warns(DataWarning, match="Left out: a.zip, (draws.dat|log.txt)"):
        assert list(read(path)) == ["gdp"]


def test_archives_are_measured_unpacked(save, tmp_path):
    megabyte = gzip.compress(b"0" * 10**6, mtime=0)
    with pytest.raises(InputError, match="unpacks to more than 100 MB"):
        read(save(megabyte * 5000, "a.csv.gz"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", TEXT)
        archive.getinfo("a.csv").file_size = 10**9
    with pytest.raises(InputError, match="unpacks to more than 100 MB"):
        read(tmp_path / "a.zip")


def test_far_cells_are_brought_near_and_keep_their_places():
    rows = [["date", *[""] * 700, "gdp"], *[[""]] * 5000, ["note"]]
    grid = grids.compact(grids.Grid("a", rows, range(1, 5003)))
    assert (len(grid.rows), len(grid.columns)) == (4, 4)
    assert (grid.row_name(3), grid.column_name(3)) == ("row 5002", "column ZZ")
