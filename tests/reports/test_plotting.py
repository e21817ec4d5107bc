"""A plot shows the numbers of the fits, where its labels say."""

import io
import warnings
from html import unescape

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import fiscalvar as fv
from tests.reports.economy import by_name

CUT = fv.Multiplier("tax", cut=True)
DRAW = ["chain", "draw"]


@pytest.fixture(autouse=True)
def _no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def two(fits):
    return {name: fits[name] for name in ("recursive", "elasticity")}


def paths(axes):
    """The lines that run over the horizons."""
    return [line.get_ydata() for line in axes.lines if len(line.get_xdata()) > 2]


def test_responses_are_the_medians_within_their_bands(two):
    figure = fv.plot_responses(two, "spending", ["gdp", "tax"], horizon=6, size="unit")
    assert pyplot.fignum_exists(figure.number)
    assert [each.get_text() for each in figure.legends[0].texts] == list(two)
    for axes, name in zip(figure.axes, ["gdp", "tax"], strict=True):
        assert axes.get_title("left") == name
        for fit, path, area in zip(two.values(), paths(axes), axes.collections, strict=True):
            draws = fit.irf(6, "unit").sel(shock="spending", variable=name)
            np.testing.assert_allclose(path, draws.median(DRAW), atol=1e-12)
            top = area.get_paths()[0].vertices[:, 1].max()
            assert top == pytest.approx(draws.quantile(0.84, DRAW).max().item())


def test_one_fit_shows_all_its_shocks_or_a_scenario(fits):
    fit, cut = fits["elasticity"], fv.Scenario("tax_cut")
    last = fv.plot_responses(fit).axes[-1]
    assert last.get_title("left") == "gdp, after the spending shock"
    expected = fit.irf().sel(variable="gdp", shock="spending").median(DRAW)
    np.testing.assert_allclose(paths(last)[0], expected)
    (axes,) = fv.plot_responses(fit, cut, "gdp").axes
    expected = fit.scenario(cut).sel(variable="gdp").median(DRAW).squeeze()
    np.testing.assert_allclose(paths(axes)[0], expected)


def test_multipliers_go_on_the_users_axes_and_nowhere_else(fits):
    figure, shown = Figure(), {name: fits[name] for name in ("classical", "projections")}
    mine, other = figure.subfigures(1, 2)[0].subplots(2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fv.FiscalvarWarning)
        assert fv.plot_multipliers(shown, cut=True, kind="average", ax=mine) is figure
        point = fits["classical"].point.multiplier(CUT, kind="average").squeeze()
        states = fits["projections"].multiplier(CUT, kind="average").median(DRAW)
    np.testing.assert_allclose(paths(mine), [point, *states.T])
    assert not other.lines and not pyplot.get_fignums()


def test_intervals_and_overlap_are_at_the_horizons_asked_for(two):
    (axes,) = fv.plot_multipliers(two, CUT, at=24).axes
    median = two["elasticity"].multiplier(CUT, horizon=24).sel(horizon=24).median()
    assert axes.lines[-1].get_xdata() == pytest.approx(median.item())
    shared = fv.compare(two, CUT).overlap.isel(first=0, second=1)
    (axes,) = fv.plot_overlap(two, CUT, at=12).axes
    assert axes.get_title("left") == f"After 12 quarters: overlap {shared[12].item():.2f}"
    np.testing.assert_allclose(paths(fv.plot_overlap(two, CUT, at="all").axes[0])[0], shared)


def test_a_fit_stands_on_the_curve_at_its_elasticity_and_multiplier(two):
    for axes, adjusted in zip(fv.plot_elasticity(two, CUT, at=4).axes, (False, True), strict=True):
        draws = two["elasticity"].multiplier(CUT, adjusted=adjusted).sel(horizon=4)
        median = draws.median().item()
        np.testing.assert_allclose(axes.lines[-1].get_xydata(), [[2.08, median]])
        curve = max(axes.lines, key=lambda line: len(line.get_xdata()))
        assert np.interp(2.08, *curve.get_data()) == pytest.approx(median, abs=0.05)


def test_a_forecast_runs_from_the_data_and_meets_its_conditions(two, fits):
    fit = two["elasticity"]
    last = fit.data.loc["2006Q4"]
    given = {"spending": [last.spending * 1.01] * 4}
    gdp, spending = fv.plot_forecast(fit, 4, ["gdp", "spending"], given=given).axes
    median = fit.forecast(4, given).sel(variable="gdp").median(DRAW)
    np.testing.assert_allclose(paths(gdp)[0], [last.gdp, *median])
    np.testing.assert_allclose(paths(spending)[0][1:], given["spending"])
    assert gdp.lines[-1].get_xydata()[-1] == pytest.approx([2006.75, last.gdp])
    with pytest.warns(fv.FiscalvarWarning, match="unusual shocks"):
        fv.plot_forecast(fit, 1, "gdp", given={"spending": [last.spending * 2]})
    with pytest.raises(fv.InputError, match=r"^projections: "):
        fv.plot_forecast(two | {"projections": fits["projections"]})


def test_a_plot_is_the_reports_figure(two):
    ours = fv.plot_multipliers(two, CUT)
    theirs = by_name(fv.Results(two, CUT)).figures["the-tax-multiplier-by-horizon"]
    texts = [[each.get_text() for each in figure.findobj(Text)] for figure in (ours, theirs)]
    assert texts[0] == texts[1]


def test_a_plot_warns_as_the_multiplier_does(fits):
    with pytest.warns(fv.IdentificationWarning, match="weak: The impact of the shock") as caught:
        fv.plot_multipliers({"weak": fits["classical"]}, CUT)
    assert caught[0].filename == __file__


def test_long_labels_stay_inside_the_figure_and_stay_text(two):
    label = "Blanchard and Perotti, with the official elasticity of revenue in $x^$ of 2009, "
    named = {f"{label * 2}{i}": two["elasticity"] for i in range(3)}
    for figure in (fv.plot_multipliers(named, CUT), fv.plot_overlap(named, CUT)):
        figure.savefig(io.BytesIO(), dpi=figure.dpi)
        shown = [each for each in figure.findobj(Text) if "Perotti" in each.get_text()]
        corners = [point for each in shown for point in each.get_window_extent().corners()]
        assert len(shown) == 3 and all(figure.bbox.contains(*point) for point in corners)


@pytest.mark.parametrize(
    ("plot", "names", "keys", "message"),
    [
        (fv.plot_responses, ["recursive", "elasticity"], {}, "name the instrument"),
        (fv.plot_responses, ["recursive", "single"], {"shock": "gdp"}, "'single' has no response"),
        (fv.plot_responses, ["single"], {"variables": "gpd"}, "Did you mean 'gdp'"),
        (fv.plot_responses, ["narrative"], {"ax": Figure().subplots(2)}, "has 3 panels"),
        (fv.plot_responses, ["single"], {"ax": Figure()}, "ax must be"),
        (
            fv.plot_multipliers,
            ["recursive", "single"],
            {"instrument": "spending"},
            "'single' lacks",
        ),
        (fv.plot_multipliers, ["single"], {"at": 9, "horizon": 8}, "outside the horizons"),
        (fv.plot_multipliers, ["single"], {"at": 4, "kind": "peak"}, "has no horizon"),
        (fv.plot_multipliers, ["single"], {"cutt": True}, "Did you mean 'cut'"),
        (fv.plot_overlap, ["single"], {"at": "all"}, "two fits or states"),
        (fv.plot_elasticity, ["narrative"], {}, "no fit gives a curve"),
        (fv.plot_overlap, [], {}, "give a fit"),
    ],
)
def test_what_cannot_be_drawn_is_refused(fits, plot, names, keys, message):
    with pytest.raises(fv.InputError, match=message):
        plot({name: fits[name] for name in names}, **keys)
    assert not pyplot.get_fignums()


def test_a_notebook_shows_tables_in_which_the_users_text_stays_text(hostile):
    fit = next(iter(hostile.fits.values()))
    for shown, expected in ((fit.scheme, "~ Jeffreys"), (fit, "after 1 lags"), (hostile, "Failed")):
        html = shown._repr_html_()
        assert html.startswith("<table") and "<script" not in html
        assert "<script>" in unescape(html) and expected in html
