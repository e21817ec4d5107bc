import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fiscalvar.reports.charts import svg
from fiscalvar.reports.charts.chart import Chart, Mark, Panel
from fiscalvar.reports.charts.figures import draw
from fiscalvar.reports.charts.panels import density_panel, positions
from fiscalvar.reports.charts.specification_curve import specification_curve
from fiscalvar.reports.render.page import simple_page
from fiscalvar.reports.style.axes import robust_span, ticks
from fiscalvar.reports.style.pens import Pen, nth_pen

LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def test_axes_hold_a_normal_band_whole_and_cut_a_cauchy_one():
    normal, cauchy = stats.norm(1, 0.5).ppf(LEVELS), stats.cauchy(2, 1).ppf(LEVELS)
    low, high = robust_span([normal])
    assert low < normal[0] and normal[4] < high
    low, high = robust_span([normal, normal + 1, cauchy])
    assert cauchy[0] / 3 < low < cauchy[1] and cauchy[3] < high < cauchy[4] / 2


def test_a_pole_does_not_flatten_a_path_but_a_sharp_impact_is_kept():
    path = stats.norm(1, 0.5).ppf(LEVELS)[:, None] * np.ones(21)
    pole, sharp = path.copy(), path.copy()
    pole[:, 8] *= 300
    sharp[:, 0] += 50
    assert robust_span([pole])[1] < 5
    assert robust_span([sharp])[1] > 51


@pytest.mark.parametrize("limits", [(-0.3, 2.2), (0.0011, 0.0019), (1950.2, 2006), (-3e8, 1e9)])
def test_tick_labels_say_where_they_stand(limits):
    found = ticks(limits)
    assert 2 <= len(found) <= 7
    assert [float(text.replace("−", "-")) for text in found.values()] == pytest.approx([*found])


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.uniform(), stats.cauchy()])
def test_densities_match_the_law_at_bounds_and_under_heavy_tails(law):
    panel = density_panel("", {"a": (law.rvs(200_000, random_state=0), Pen())}, "")
    x, y = panel.marks[-1].arrays
    assert np.abs(y - law.pdf(x)).max() < 0.05 * law.pdf(x).max()


def test_both_renderers_put_a_line_where_its_labels_say_and_break_it_at_a_gap():
    y = [0, 1, np.inf, -1, 2]
    panel = Panel("", [Mark("line", range(5), y, nth_pen(0))], "", "", (0, 4), (-2, 2))
    tree = ElementTree.fromstring(svg.plot(panel, False))
    (path,) = (each for each in tree.iter("path") if each.get("stroke"))
    assert path.get("d") == "M0 500 250 250M750 750 1000 0"
    heights = {each.text: each.get("y") for each in tree.iter("text") if each.get("class") == "y"}
    assert (heights["1"], heights["−1"]) == ("25.0%", "75.0%")
    (axes,) = draw(Chart("", [panel])).axes
    np.testing.assert_array_equal(axes.lines[-1].get_ydata(), [0, 1, np.nan, -1, 2])
    assert axes.get_ylim() == (-2, 2)


def test_periods_become_years():
    assert positions(pd.period_range("1969Q4", "1970Q1", freq="Q")).tolist() == [1969.75, 1970]
    assert positions(pd.period_range("2001-07", periods=1, freq="M")).tolist() == [2001.5]


def test_a_specification_curve_puts_each_choice_under_its_estimate():
    table = pd.DataFrame({"estimate": [3.0, 1, 2], "lags": [4, 2, 4], "$^$": ["a", None, "b"]})
    for name, gap in {"q2.5": -2, "q16": -1, "q84": 1, "q97.5": 2}.items():
        table[name] = table.estimate + gap
    figure = specification_curve(table, ["lags", "$^$"], "multiplier")
    above, below = figure.axes
    assert above.lines[0].get_ydata().tolist() == [1, 2, 3]
    names = [label.get_text() for label in below.get_yticklabels()]
    dots = [line for line in below.lines if line.get_marker() == "o"]
    places = {names[line.get_ydata()[0]]: list(line.get_xdata()) for line in dots}
    assert places == {"4": [2, 3], "2": [1], "a": [3], "b": [2]}

    page = simple_page("<b>", ["<i>", table, figure])
    assert re.findall("<(b|i|table|img)[ >]", page) == ["table", "img"]
