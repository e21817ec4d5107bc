"""What a user's statement observes is likelihood, and is simulated."""

import warnings
from typing import ClassVar

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit.observations import observations
from fiscalvar.reports.sections.checks import _prediction_sections
from tests.draws import values
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import NAMES

DATA = with_proxies(80).rename(columns={"m": "survey"})
DATA.iloc[10:14, DATA.columns.get_loc("survey")] = np.nan
COVARIANCE = np.array([[4.0, 0.5, 1.0], [0.5, 1.0, 0.2], [1.0, 0.2, 2.0]])
TRUTH = {"coefficients": np.zeros((7, 3)), "covariance": COVARIANCE, "slope": 0.7}


class Surveyed(fv.VARScheme):
    """A survey reads the first recursive shock in its events, which have no dims."""

    type_name: ClassVar[str] = "surveyed"
    outside: float | None = 0.9
    own_lag: float = 0.0

    def named_shocks(self, sample):
        return [fv.Shock("tax", "tax")]

    def sources(self):
        return ["survey"]

    def identification(self, sample, coefficients, covariance, residuals):
        size = covariance[0, 0] ** 0.5
        pm.Deterministic("impact", covariance[:, :1] / size, dims=("variable", "shock"))
        slope, survey = pm.Normal("slope"), sample.series("survey").fillna(0).to_numpy()
        mean = slope * residuals[:, 0] / size + self.own_lag * np.roll(survey, 1)
        pm.Normal("reading", mean[survey != 0], 0.5, observed=survey[survey != 0])
        if self.outside is not None:
            pm.Normal("outside", slope, 0.3, observed=self.outside)

    def assumptions(self):
        return "The survey reads the shock."


def fitted(scheme):
    """Any draws serve to check densities."""
    drawn = fv.Recursive(VAR).fit(DATA, draws=400).posterior[["coefficients", "covariance"]]
    drawn["slope"] = ("chain", "draw"), np.random.default_rng(0).normal(1, 0.08, (4, 100))
    return fv.Fit.from_posterior(scheme, DATA, xr.DataTree.from_dict({"posterior": drawn}))


@pytest.fixture(scope="module")
def fit():
    return fitted(Surveyed(VAR))


def test_events_join_their_periods_and_an_outside_estimate_follows_them(fit):
    draw, survey = fit.posterior.isel(chain=2, draw=5), DATA.survey.fillna(0).to_numpy()[2:]
    residuals = fit.sample.y - fit.sample.x @ draw.coefficients.values
    covariance, slope = draw.covariance.values, draw.slope.item()
    reading = stats.norm(slope * residuals[:, 0] / covariance[0, 0] ** 0.5, 0.5).logpdf(survey)
    plain = stats.multivariate_normal(cov=covariance).logpdf(residuals) + (survey != 0) * reading
    found = fit.idata.log_likelihood.observations[2, 5]
    np.testing.assert_allclose(found, [*plain, stats.norm(slope, 0.3).logpdf(0.9)])
    assert list(found.period[-2:]) == [str(DATA.index[-1]), "outside"]
    assert set(fit.idata.log_prior) == {"coefficients", "covariance", "slope"}


@pytest.mark.filterwarnings("ignore:.*Pareto", "ignore::FutureWarning")
def test_arviz_counts_them_and_comparisons_score_what_all_fits_observe(fit):
    assert az.loo(fit.idata).n_data_points == 79
    assert az.psense_summary(fit.idata, var_names=["slope"]).prior.item() < 0.05
    without = fitted(Surveyed(VAR, outside=None))
    alike, unlike = (fv.compare_predictions({"a": fit, "b": k}).elpd for k in (fit, without))
    assert unlike["a"] == pytest.approx(unlike["b"])
    density = stats.norm(values(fit.posterior.slope), 0.3).pdf(0.9)
    assert alike["a"] - unlike["a"] == pytest.approx(-np.log((1 / density).mean()), abs=0.02)


@pytest.mark.slow
def test_the_report_says_which_observations_it_scores(fit):
    class Words:
        schemes: ClassVar = {"a": "A", "b": "B"}
        all = staticmethod(" and ".join)

    for other, said in [
        (fit, "78 periods and of outside"),
        (fitted(Surveyed(VAR, outside=0.2)), "Not every scheme observes outside"),
    ]:
        section = _prediction_sections({"a": fit, "b": other}, Words)[0]
        assert any(said in getattr(block, "note", "") for block in section.blocks)


COLUMN = np.array([0, 1.5, np.nan, -2, 0, 0.5, 3, 1.5])
PERIODS = [str(year) for year in range(2000, 2008)]


@pytest.mark.parametrize(
    ("seen", "rows"),
    [
        (np.arange(8.0), range(8)),
        (np.ones((2, 8)), range(8)),
        ([0, 1.5, -2, 0, 0.5, 3, 1.5], [0, 1, 3, 4, 5, 6, 7]),
        ([1.5, -2, 0.5, 3, 1.5], [1, 3, 5, 6, 7]),
        (2 * np.array([1.5, -2, 0.5, 3, 1.5]) - 1, [1, 3, 5, 6, 7]),
        ([-2, 0.5, 3], [3, 5, 6]),
        ([1.5], None),
        ([2.0, 2.4, 1.7], None),
    ],
)
def test_rows_are_dated_by_their_number_or_their_values(seen, rows):
    with pm.Model() as model:
        pm.Normal("x", observed=seen)
    (found,) = observations(model, PERIODS, {"column": COLUMN})
    if rows is None:
        assert found.labels == [f"x[{i}]" for i in range(len(seen))]
    else:
        assert list(found.rows) == list(rows)


def test_one_joint_density_over_the_periods_is_one_observation():
    with pm.Model(coords={"period": PERIODS}) as model:
        pm.MvNormal("x", np.zeros(8), np.eye(8), observed=np.arange(8.0), dims="period")
    assert observations(model, PERIODS)[0].labels == ["x"]


def test_the_column_is_drawn_from_the_statement():
    data = Surveyed(VAR).simulate(TRUTH, 4000).dropna()
    slope, constant = np.polyfit(data.tax / 2, data.survey, 1)
    noise = (data.survey - 0.7 * data.tax / 2).std()
    assert [slope, constant, noise] == pytest.approx([0.7, 0, 0.5], abs=0.025)


def test_from_a_fit_it_keeps_the_periods_of_its_events(fit):
    data = fit.scheme.simulate(fit, seed=1)
    seen, drawn = DATA.survey[2:], data.survey[2:]
    assert ((seen.fillna(0) == 0) == (drawn.fillna(0) == 0)).all()
    assert (seen.isna() == drawn.isna()).all()
    assert not np.isin(drawn[seen.fillna(0) != 0], seen).any()


@pytest.mark.parametrize(
    ("scheme", "given", "said"),
    [
        (Surveyed(VAR), {k: TRUTH[k] for k in ("coefficients", "covariance")}, "'slope'"),
        (Surveyed(VAR, own_lag=0.5), TRUTH, "does not say how to draw it"),
    ],
)
def test_a_column_that_cannot_be_drawn_is_named(scheme, given, said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert list(scheme.simulate(given, 60)) == NAMES
    assert "lack 'survey'" in str(caught[0].message) and said in str(caught[0].message)


class Survey(fv.Evidence):
    """A survey reads the shock in every period."""

    type_name: ClassVar[str] = "survey_of_the_shock"

    def sources(self):
        return ["survey"]

    def observe(self, svar):
        pm.Normal(svar.name, 0.7 * svar.shocks[:, 0], 0.5, observed=svar.sample.series("survey"))


def test_so_is_the_column_of_a_piece_of_evidence():
    scheme = fv.SVAR(VAR, evidence={"poll": Survey()}, shocks=["tax"])
    impact = COVARIANCE[:, 1:2]  # The shock is spending's residual.
    given = {"coefficients": TRUTH["coefficients"], "covariance": COVARIANCE, "impact": impact}
    data = scheme.simulate(given, 4000).dropna()
    assert (data.survey - 0.7 * data.spending).std() == pytest.approx(0.5, abs=0.025)
