"""What the report says is what the fits say."""

import io
import re
import subprocess
import sys
from dataclasses import replace
from html import unescape
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rich.console import Console

import fiscalvar as fv
from fiscalvar.models.exhibits import Bands, Densities, Table
from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.render import terminal
from fiscalvar.reports.sections.comparison import estimates_table
from fiscalvar.reports.summaries.comparison import comparisons
from tests.reports.economy import by_name

CUT = fv.Multiplier("tax", cut=True)


def words(results):
    page = dict(by_name(results).files())["report.html"].decode().partition("<body>")[2]
    return " ".join(unescape(re.sub("<[^>]*>", " ", page)).replace("−", "-").split())


def printed(renderable):
    console = Console(file=io.StringIO(), width=80)
    console.print(renderable)
    return console.file.getvalue()


def two(fits, *names, **keys):
    return fv.Results({name: fits[name] for name in names}, CUT, **keys)


@pytest.fixture(scope="module")
def text(everything):
    return words(everything)


def test_the_answer_gives_each_schemes_median_and_interval(fits, text):
    draws = fits["elasticity"].multiplier(CUT)
    a, b = (np.quantile(draws.sel(horizon=h), [0.5, 0.16, 0.84]) for h in (0, 8))
    said = "elasticity gives {:.2f} on impact (68% interval {:.2f} to {:.2f}) and {:.2f} after 8 "
    assert (said + "quarters ({:.2f} to {:.2f})").format(*a, *b) in text


def test_a_classical_fit_is_told_by_its_point_estimate_and_a_state_by_its_own_draws(fits, text):
    point = fits["classical"].point.multiplier(CUT).sel(horizon=0).item()
    slack = fits["projections"].multiplier(CUT).sel(horizon=0, state="slack").median()
    assert f"classical gives {point:.2f} on impact" in text
    assert f"projections:slack gives {slack:.2f} on impact" in text
    assert "For classical, estimates are classical" in text


def test_the_answer_ranks_two_schemes_as_their_draws_do(fits):
    low, high = (
        fits[name].multiplier(CUT).sel(horizon=0).values.ravel()
        for name in ("recursive", "elasticity")
    )
    assert (high[:, None] > low).mean() > 0.99
    said = words(two(fits, "recursive", "elasticity", horizon=0))
    assert f"give {np.median(low):.2f} to {np.median(high):.2f}" in said
    assert f"disagree (overlap {fv.overlap(low, high):.2f})" in said
    assert "of elasticity exceeds that of recursive with probability above 99%" in said


def test_low_overlap_from_a_wide_posterior_is_not_called_disagreement(fits):
    fit = fits["elasticity"]
    impact = fit.posterior.impact
    posterior = fit.posterior.assign(impact=impact / 30 + impact.median(["chain", "draw"]))
    sharp = replace(fit, draws=replace(fit.draws, posterior=posterior))
    said = words(fv.Results({"a": fit, "b": sharp}, CUT, horizon=0))
    assert "differ mainly in precision" in said


def test_failures_and_warnings_come_before_the_first_estimate(text):
    top = text[: text.index("recursive gives")]
    assert "broken failed and is left out: no rotation met the restrictions." in top
    assert "Not converged, or too few draws: " in top and "stuck" in top.split("Not converged")[1]
    assert "Weak proxy: classical" in top
    assert "3 divergences" in text[: text.index("What it assumes")]


def test_a_chain_that_sits_apart_shows_in_the_diagnostics(everything):
    assert everything.tables["stuck-convergence"].r_hat.max() > 1.3
    ranks = everything.figures["stuck-trace-and-rank-plots"].axes[1]
    assert max(np.abs(line.get_ydata()).max() for line in ranks.lines) > 0.5  # 0 if they agree
    assert not ranks.collections and not ranks.texts  # no second verdict beside the table's
    assert "elasticity-trace-and-rank-plots" not in everything.figures


def test_a_cumulative_multiplier_whose_cost_changes_sign_is_marked(fits):
    for name in ("classical", "recursive"):
        cost = fits[name].irf(8).sel(variable="tax", shock="tax")
        turned = (cost.sum("horizon") * cost.sel(horizon=0) < 0).mean() > 0.05
        assert turned == (name == "classical")
    note = estimates_table(
        comparisons(two(fits, "classical", "recursive").summarised.by_name())[0], (0,)
    ).note
    assert "Do not rely on the cumulative multiplier of classical:" in note


def test_a_multiplier_that_the_assumptions_fix_is_flagged_unless_it_is_zero(us, us_var):
    shocks = {
        "cycle": {"positive": ["gdp", "tax"], "periods": 4},
        "tax": {"positive": ["tax"], "periods": 4},
    }
    schemes = {
        "penalty": fv.SignSVAR(us_var, method="penalty", shocks=shocks),
        "zero": fv.Recursive(us_var, order=["gdp"]),
    }
    fits = {name: each.fit(us, draws=600, progress=False) for name, each in schemes.items()}
    flags = fv.Results(fits, CUT).flags
    value = fits["penalty"].multiplier(CUT, kind="cumulative").sel(horizon=3).median()
    said = f"cumulative multiplier of 'tax' at horizon 3 is {value:.2f} with no spread"
    assert any(said in str(flag) for flag in flags["penalty"])
    assert not flags["zero"]


def test_a_figure_shows_the_shock_and_variable_of_its_labels(fits, everything):
    figure = everything.figures["elasticity-responses-to-the-spending-shock"]
    derived = everything.derived
    median = fits["elasticity"].irf(derived=derived).sel(shock="spending").median(["chain", "draw"])
    assert [axes.get_ylabel() for axes in figure.axes] == ["percent"] * 3 + ["percent of GDP"]
    for axes in figure.axes:
        expected = median.sel(variable=axes.get_title("left"))
        np.testing.assert_allclose(axes.lines[-1].get_ydata(), expected, atol=1e-12)


def test_a_report_on_a_cut_shows_a_cut(fits, everything):
    chart = everything.document.named["elasticity-responses-to-the-tax-shock"]
    assert "as a cut in tax" in chart.title
    cut = -fits["elasticity"].irf().sel(shock="tax", variable="tax")
    _, inner, median = chart.panels[0].marks
    expected = cut.quantile([0.16, 0.5, 0.84], ["chain", "draw"])
    np.testing.assert_allclose([inner.y, median.y, inner.top], expected, atol=1e-12)


def test_one_table_says_which_fits_converged(everything):
    table = everything.tables["convergence-of-all-fits"].set_index("scheme")
    assert list(table.index) == list(everything.fits)
    assert table.converged["classical"] and not table.converged["stuck"]
    assert table.divergences["stuck"] == 3 and table.r_hat["stuck"] > 1.3


def test_every_axis_has_a_unit_and_a_scheme_keeps_its_colour(everything):
    colours = {}
    for name, chart in everything.document.named.items():
        if isinstance(chart, Chart):
            assert all(p.xlabel and (p.ylabel or p.rows) for p in chart.panels), name
            pens = list(chart.legend.items())
            pens += [(p.title, p.marks[-1].pen) for p in chart.panels if "by-horizon" in name]
            if "-responses-to-" in name:
                pens.append((name.split("-")[0], chart.panels[0].marks[0].pen))
            for label, pen in pens:
                if label in everything.fits:
                    colours.setdefault(label, set()).add(pen.colour)
    assert all(len(each) == 1 for each in colours.values())
    assert len(set.union(*colours.values())) == len(everything.fits)


def test_the_overlap_matrix_is_that_of_compare(fits, everything):
    expected = fv.compare({k: fits[k] for k in ("signs", "projections")}, CUT).sel(horizon=8)
    pair = {"first": "signs", "second": "projections:slack"}
    for name, what in [
        ("overlap-of-the-tax-multiplier-after-8-quarters", "overlap"),
        ("which-tax-multiplier-is-larger-after-8-quarters", "p_first_greater"),
    ]:
        table = everything.tables[name].set_index("scheme")
        assert table.loc[tuple(pair.values())] == pytest.approx(expected[what].sel(pair).item())


def test_the_predictive_check_passes_the_models_own_data_and_catches_fat_tails(fits, everything):
    name = "elasticity-features-of-data-simulated-from-the-posterior"
    real = everything.tables[name].set_index(["series", "statistic"])
    changes = np.diff(100 * np.log(fits["elasticity"].data.gdp["1951Q1":"2006Q4"]))
    assert real.observed["change in gdp", "standard deviation"] == pytest.approx(changes.std())
    assert real.share_above["change in spending", "kurtosis"] < 0.025
    scheme = fits["elasticity"].scheme
    fit = scheme.fit(scheme.simulate(fits["elasticity"]), draws=400, progress=False)
    assert fv.Results({"elasticity": fit}).tables[name].share_above.between(0.01, 0.99).all()


def test_small_and_fixed_quantities_of_a_scheme_are_legible(us, us_var):
    class Own(fv.Recursive):
        def quantities(self, sample, posterior):
            steps = (posterior.draw + 0 * posterior.chain).T
            return {"small": 0.004 + 1e-5 * steps, "fixed": 0.25 + 0 * steps}

    said = words(fv.Results({"own": Own(us_var).fit(us, draws=400, progress=False)}))
    assert "small 0.0045 0.0042 to 0.0048 0.0040 to 0.0050 fixed 0.25 Shocks" in said


def test_a_variable_in_differences_is_not_differenced_again(fits, everything):
    table = everything.tables["single-features-of-data-simulated-from-the-posterior"]
    growth = (100 * np.log(fits["single"].data.gdp)).diff()[fits["single"].sample.periods]
    assert table.observed[0] == pytest.approx(growth.std(ddof=0))


def test_a_prior_is_checked_if_it_is_proper_and_otherwise_the_page_says_why(everything, text):
    checked = [name for name in everything.figures if name.endswith("from-the-prior")]
    assert checked == ["recursive-data-simulated-from-the-prior"]
    assert "the flat prior is improper" in text


@pytest.mark.parametrize("horizon", [0, 1, 9])
def test_with_no_multiplier_the_responses_are_compared(fits, horizon):
    results = fv.Results({k: fits[k] for k in ("recursive", "elasticity")}, horizon=horizon)
    assert "no multiplier" in words(results)
    assert "responses-to-a-unit-tax-shock" in results.figures
    impact = fits["recursive"].irf().sel(horizon=0, shock="gdp", variable="gdp").median()
    assert f"{impact:.2f}" in printed(terminal.headline(results.summarised))


@pytest.mark.parametrize("name", ["single", "projections", "classical"])
def test_one_scheme_makes_a_report(fits, name):
    results = two(fits, name, horizon=3)
    assert "after 3 quarters" in words(results)
    assert ("Overlap" in printed(terminal.headline(results.summarised))) == (name == "projections")


def test_a_new_schemes_exhibits_appear_and_its_missing_hooks_do_no_harm(us, us_var):
    class Showy(fv.Recursive):
        title: ClassVar[str] = "Showy"

        def generate(self, sample, parameters, rng):
            raise NotImplementedError

        def exhibits(self, fit, horizon, multipliers):
            shocks = fit.thin(50).shock_series()
            return [
                Table("A table", pd.DataFrame({"x": [1]})),
                Bands("Over time", {"a": shocks}, "period", "year", "sd", {"b": shocks[0, 0]}),
                Densities("Spread", {"fixed": np.ones(9), "none": np.full(9, np.nan)}, "x"),
            ]

    results = fv.Results({"new": Showy(us_var).fit(us, draws=100, progress=False)}, CUT)
    assert "Not shown: the scheme does not provide it." in words(results)
    assert results.tables["new-a-table"].x.tolist() == [1]
    assert results.figures["new-over-time"].axes[2].get_xlim() == (1951, 2006.75)
    assert "new-spread" in results.figures


def test_the_summary_labels_each_row_rightly(fits, everything):
    rows = everything.summary.query("scheme == 'projections' and quantity == 'response_sd'")
    labels = ["horizon", "variable", "shock", "state"]
    found = rows.astype({"horizon": int}).set_index(labels).q84.to_xarray()
    expected = fits["projections"].irf(derived=everything.derived).quantile(0.84, ["chain", "draw"])
    found, expected = xr.align(found, expected, join="outer")
    np.testing.assert_allclose(found, expected.transpose(*labels), atol=1e-12)
    peak = everything.summary.query("quantity == 'peak_multiplier' and shock == 'tax'").iloc[0]
    assert peak.horizon == fits["recursive"].multiplier(CUT).idxmax("horizon").median() // 1


def test_the_terminal_shows_numbers_whole_and_names_as_text(fits, hostile):
    low, high = fits["signs"].multiplier(CUT).sel(horizon=0).quantile([0.16, 0.84]).values
    shown = printed(terminal.headline(two(fits, "signs", "projections").summarised))
    assert f"[{low:.2f}, {high:.2f}]" in shown and "…" not in shown
    assert "[bold]中" in printed(terminal.headline(hostile.summarised))
    plain = printed(terminal.plain_table("[b]", pd.DataFrame({"a": ["\x1b[2J"], "b": [-1.234]})))
    assert "[b]" in plain and "-1.23" in plain and "\x1b" not in plain


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_of_files_are_plain_and_distinct(hostile):
    names = [*hostile.figures, *hostile.tables]
    assert all(re.fullmatch("[a-z0-9_][a-z0-9_-]*", name) for name in names)
    assert {"x-convergence", "x-convergence-2"} <= set(names)
    hostile.figures[names[0]].savefig(io.BytesIO())  # `$x^$` is not taken for mathematics
    assert b"\n'=1+1,'@a_b%_multiplier,'=1+1," in next(hostile.files())[1]


@pytest.mark.slow
def test_export_writes_every_figure_and_table_in_each_format(fits, tmp_path):
    results = two(fits, "single", horizon=4)
    assert results.write(tmp_path / "new", export=True) == tmp_path / "new" / "report.html"
    for name in results.figures:
        for form, start in {"pdf": b"%PDF", "png": b"\x89PNG", "svg": b"<?xml"}.items():
            assert (tmp_path / "new" / "figures" / f"{name}.{form}").read_bytes().startswith(start)
    for name, table in results.tables.items():
        assert pd.read_csv(tmp_path / "new" / "tables" / f"{name}.csv").shape == table.shape
        assert "tabular" in (tmp_path / "new" / "tables" / f"{name}.tex").read_text("utf-8")


def test_write_replaces_a_report_but_no_other_file(fits, tmp_path):
    results = two(fits, "single", horizon=4)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(fv.InputError, match=r"summary\.csv is not part of a report"):
        results.write(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    first = results.write(tmp_path / "out").read_bytes()
    assert two(fits, "single", horizon=4).write(tmp_path / "out").read_bytes() == first


def test_fits_of_different_frequencies_are_refused(us, us_var, fits):
    annual = us.groupby(us.index.asfreq("Y")).mean()
    fit = fv.Recursive(fv.VAR(us_var.variables, lags=1)).fit(annual, draws=100, progress=False)
    assert "after 2 years" in words(fv.Results({"annual": fit}, CUT, horizon=5))
    with pytest.raises(fv.InputError, match="frequency"):
        fv.Results({"annual": fit, "quarterly": fits["recursive"]})


@pytest.mark.slow
def test_a_report_imports_nothing_heavy(fits, tmp_path):
    for name in ("classical", "recursive", "elasticity"):
        fits[name].save(tmp_path / f"{name}.nc")
    script = (
        "import sys, fiscalvar as fv\n"
        "fv.Results({'a': fv.Fit.open('classical.nc')}, fv.Multiplier('tax')).write('out')\n"
        "assert not {'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)\n"
        "fits = {name: fv.Fit.open(f'{name}.nc') for name in ('recursive', 'elasticity')}\n"
        "fv.Results(fits, fv.Multiplier('tax')).write('out')\n"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
