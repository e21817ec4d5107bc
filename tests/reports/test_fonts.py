import warnings

import pytest
from matplotlib.figure import Figure

from fiscalvar.errors import FiscalvarWarning
from fiscalvar.reports.charts import fonts
from fiscalvar.reports.charts.figures import saved


def titled(text):
    figure = Figure((2, 1))
    figure.suptitle(text)
    return figure


def test_a_character_that_the_font_lacks_is_taken_from_another():
    figure = titled("tax \N{SCRIPT SMALL G}")  # Matplotlib's STIX fonts have it.
    with pytest.warns(UserWarning, match="missing from font"):
        figure.draw_without_rendering()
    figure = titled("tax \N{SCRIPT SMALL G}")
    with warnings.catch_warnings(action="error"):
        saved(figure, "png")
        figure.draw_without_rendering()


def test_boxes_come_with_a_warning(monkeypatch):
    own = {name: path for name, path in fonts._installed().items() if "DejaVu" in name}
    monkeypatch.setattr(fonts, "_installed", lambda: own)
    monkeypatch.setattr(fonts, "_families", fonts._families.__wrapped__)
    with pytest.warns(FiscalvarWarning, match="No installed font has the CJK characters"):
        saved(titled("财政支出"), "png")
