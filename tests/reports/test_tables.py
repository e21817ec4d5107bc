import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from fiscalvar.reports.render.tables import cells, to_csv, to_latex
from fiscalvar.reports.sections.blocks import Listing

TEXTS = ["<script>", "=1+1", "a_b%", "../x", r"\input{x}", "[1]", "*", "a&b#$", "é Σ 中 þ", "x\ny"]


def compiled(tables, folder):
    """The text of the PDF that LaTeX makes of these tables."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is absent")
    body = "\n\\newpage\n".join(tables)
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    (folder / "all.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True)
    assert run.returncode == 0, run.stdout[-1500:].decode(errors="replace")
    return subprocess.check_output(["pdftotext", "all.pdf", "-"], cwd=folder).decode()


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", " =a", "\t=a"])
@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_csv_keeps_a_spreadsheet_from_running_text(text, kind):
    frame = pd.DataFrame({text: pd.Series([text], dtype=kind), "number": [-1.5]})
    rows = list(csv.reader(io.StringIO(to_csv(frame))))
    assert rows == [[f"'{text}", "number"], [f"'{text}", "-1.5"]]


def test_csv_keeps_other_text_and_every_digit():
    frame = pd.DataFrame({"a": ['x,"y"', "-1", None], "b": [np.pi, np.nan, 1e-300]})
    frame["c"] = pd.array([1, None, 3], "Int64")
    assert to_csv(frame) == 'a,b,c\n"x,""y""",3.141592653589793,1\n-1,,\n,1e-300,3\n'


def test_latex_prints_users_text_as_it_is(tmp_path):
    text = compiled([to_latex(pd.DataFrame({"50%": TEXTS, "n": -1.5}))], tmp_path)
    for each in ["50%", "<script>", "=1+1", "b%", "../x", r"\input{x}", "[1]", "a&b#$", "U+4E2D"]:
        assert each in text


def test_latex_takes_any_letter(tmp_path):
    letters = [chr(code) for code in [*range(0x500), *range(0x2010, 0x2040)]]
    rows = ["".join(letters[at : at + 16]) for at in range(0, len(letters), 16)]
    assert "ABCDEFG" in compiled([to_latex(pd.DataFrame({"a": rows}))], tmp_path)


def test_every_table_of_a_report_compiles(everything, hostile, tmp_path):
    blocks = [*everything.document.named.values(), *hostile.document.named.values()]
    tables = [to_latex(block.display) for block in blocks if isinstance(block, Listing)]
    assert compiled(tables, tmp_path).count("\f") == len(tables)


def test_small_numbers_keep_their_digits_and_no_zero_has_a_sign():
    frame = pd.DataFrame({"a": [0.00123, -0.0004], "b": [-0.001, 12.345], "c": [np.nan, 3.0]})
    assert cells(frame) == [["0.0012", "0.00", ""], ["−0.0004", "12.35", "3"]]
