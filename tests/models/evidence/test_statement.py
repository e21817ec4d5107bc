"""The SVAR's PyMC model against plain densities, and a user's own piece. Nothing is compiled."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import fiscalvar as fv
from examples.own_evidence import ResponseEstimate
from fiscalvar.fit import groups
from fiscalvar.inference import graphs
from fiscalvar.inference.run import flat
from fiscalvar.models.transforms import Projected, SignedRoot
from tests.command import fiscalvar
from tests.models.evidence.economy import ALL, RECORD, SURPRISE, TIMING, VAR, economy, svar

DATA = economy(60)
LEAKY = svar(ALL | {"record": RECORD.replace(leak=0.2), "surprise": SURPRISE.replace(leak=0.1)})
OWN = ResponseEstimate(shock="receipts", variable="activity", horizon=2, estimate=-0.1, sd=0.02)


@pytest.fixture(scope="module")
def fit():
    return LEAKY.fit(DATA, draws=100, progress=False).thin(4)


def test_the_statement_has_the_plain_likelihood_and_the_shortcuts_impact(fit):
    model, sample = LEAKY.model(DATA), fit.sample
    draw = {name: flat(each)[0] for name, each in fit.posterior.items()}
    root = np.linalg.cholesky(draw["covariance"])
    residuals = sample.y - sample.x @ draw["coefficients"]
    whitened, q = np.linalg.solve(root, residuals.T).T, np.linalg.solve(root, draw["impact"][:, 0])
    rule, others = np.linalg.solve(root.T, q), np.eye(3) - np.outer(q, q)

    record = sample.series("record").to_numpy()
    events = record != 0
    values = record[events] - record[events].mean()
    rho, variance, size = draw["record_correlation"], draw["record_proxy_variance"], values.std()
    signal = whitened[events] @ (rho * variance**0.5 * q + others @ draw["record_leakage"])
    z = sample.series("surprise").to_numpy()
    x = sample.x[:, [3, 0, 1, 2]]
    spread = np.sqrt(np.linalg.lstsq(x, z)[1][0] / (len(z) - 4))
    read = whitened @ (others + 0.1 * np.outer(q, q)) @ draw["surprise_loadings"]
    mean = x @ draw["surprise_coefficients"] + spread * read
    plain = {
        "record_proxy": stats.norm(size * signal, size * np.sqrt((1 - rho**2) * variance)).logpdf(
            values
        ),
        "surprise_instrument": stats.norm(mean, spread * draw["surprise_noise"]).logpdf(z),
        "returns_estimate": stats.norm(-rule[2] / rule[0], 0.4).logpdf(2.4),
    }
    found = graphs.log_densities(model, fit.posterior, [model[name] for name in plain])
    for stated, expected in zip(found, plain.values(), strict=True):
        np.testing.assert_allclose(stated[0], expected)
    impact = graphs.named_values(model, fit.posterior, ["impact"]).impact
    np.testing.assert_allclose(impact, fit.posterior.impact, atol=1e-12)


def test_all_that_is_observed_counts_as_likelihood_and_the_model_can_be_edited(fit):
    model = LEAKY.model(DATA)
    terms = graphs.log_densities(model, fit.posterior, model.observed_RVs)
    total = sum(each.reshape(len(each), -1).sum(axis=1) for each in terms)
    np.testing.assert_allclose(flat(fit.idata.log_likelihood.observations).sum(axis=1), total)
    priors = groups.log_prior(model, fit.posterior)
    assert set(fit.idata.log_prior) == set(priors) == {rv.name for rv in model.free_RVs}
    for name, stated in priors.items():
        np.testing.assert_allclose(flat(fit.idata.log_prior[name]), stated)
    assert len(pm.do(model, {"record_proxy_variance": 1.0}).free_RVs) == len(model.free_RVs) - 1
    assert "surprise_noise" in [
        rv.name for rv in pm.observe(model, {"surprise_noise": 0.5}).observed_RVs
    ]
    assert set(model.copy().named_vars) == set(model.named_vars)


def test_the_weight_of_zeros_on_two_free_shocks_is_the_statements():
    signs = fv.Signs({"outlays": {"positive": "outlays", "zero": {"activity": [1, 1]}}})
    scheme = svar({"record": RECORD, "timing": TIMING, "signs": signs})
    fit = scheme.fit(DATA, draws=100, progress=False).thin(4)
    stated = groups.log_prior(scheme.model(DATA), fit.posterior)
    assert set(stated) == set(fit.log_prior()) and np.ptp(stated["rotation_weight"]) > 0
    np.testing.assert_allclose(flat(fit.log_prior().rotation_weight), stated["rotation_weight"])


def test_the_transforms_keep_the_priors():
    def value(expression):
        return expression.eval(mode=graphs.INTERPRETED)

    z, transform = np.linspace(0.01, 12, 200), SignedRoot()
    slope = (value(transform.backward(z + 1e-6)) - value(transform.backward(z - 1e-6))) / 2e-6
    np.testing.assert_allclose(np.exp(value(transform.log_jac_det(z))), slope, rtol=1e-5)
    np.testing.assert_allclose(value(transform.forward(transform.backward(-z))), -z)
    # In the plane, along a direction and across the unused one, the coordinates' density sums to 1.
    projector, sphere = np.diag([1.0, 1.0, 0.0]), Projected(3, 2)
    radii = np.linspace(0.5, 9, 18)
    logs = [value(sphere.log_jac_det(np.array([r, 0, 0]), projector, None)) for r in radii]
    across = np.sqrt(2 * np.pi / value(sphere.precision))
    assert 2 * np.pi * across * integrate.trapezoid(radii * np.exp(logs), radii) == pytest.approx(
        1, 1e-4
    )


def test_a_users_piece_sees_the_responses_and_its_estimate_is_likelihood(fit):
    scheme = LEAKY.replace(evidence=LEAKY.evidence | {"study": OWN})
    assert not scheme.shortcut(fit.sample).applies
    assert "Another study has measured" in scheme.assumptions()
    model = scheme.model(DATA)
    per_unit = fit.irf(2, "unit").sel(horizon=2, variable="activity", shock="receipts")
    (found,) = graphs.log_densities(model, fit.posterior, [model["study"]])
    np.testing.assert_allclose(found, stats.norm(flat(per_unit), 0.02).logpdf(-0.1))
    own = fv.Fit(scheme, fit.sample, fit.draws, fit.settings)
    gain = own.log_likelihood().observations.sum("period") - fit.log_likelihood().observations.sum(
        "period"
    )
    np.testing.assert_allclose(flat(gain), found)
    assert "study" not in own.log_prior()


def test_two_pieces_that_take_one_name_are_told_so():
    class Fixed(fv.Evidence):
        type_name = "fixed_name"

        def observe(self, svar):
            pm.Normal("estimate", svar.impact[2, 0], 1, observed=0)

    with pytest.raises(
        fv.InputError, match=r"evidence.second: .* already has a variable 'estimate'"
    ):
        svar({"first": Fixed(), "second": Fixed()}, shocks="receipts").model(DATA)


STUDY = """
draws = 2000
data.source = "data.csv"
roles = { tax = "receipts", spending = "outlays", output = "activity" }
variables = { receipts.transform = "log", outlays.transform = "log", activity.transform = "log" }
var = { lags = 1, errors = "student" }
multiplier = { instrument = "receipts", cut = true }

[schemes.all]
type = "svar"
evidence.record = { type = "proxy", column = "record", shock = "receipts" }
evidence.timing = { type = "timing", shock = "receipts", unmoved = "outlays" }

[schemes.all.evidence.study]
type = "response_estimate"
shock = "receipts"
variable = "activity"
estimate = -0.2
sd = 0.02
"""


@pytest.mark.slow
def test_the_manuals_piece_runs_in_a_study_with_student_errors(tmp_path):
    import examples.own_evidence as plugin

    data = economy(120)
    data.set_axis(data.index + 1500).rename_axis("date").to_csv(tmp_path / "data.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    done = fiscalvar(
        "run", tmp_path / "study.toml", "--out", tmp_path / "out", "--plugin", plugin.__file__
    )
    assert done.returncode == 0, done.stderr
    fit = fv.Fit.open(tmp_path / "out" / "all.nc")
    assert not [flag for flag in fit.flags if isinstance(flag, fv.ConvergenceWarning)]
    # The plain way: weigh the draws without the piece by its likelihood.
    rest = svar({"record": RECORD, "timing": TIMING}, VAR.replace(errors="student"))
    plain, stated = (
        flat(each.irf(0, "unit").sel(horizon=0, variable="activity", shock="receipts"))
        for each in (rest.fit(data, draws=8000, progress=False), fit)
    )
    expected = np.average(plain, weights=stats.norm(plain, 0.02).pdf(-0.2))
    assert stated.mean() == pytest.approx(expected, abs=0.004)
    assert "Another study has measured" in (tmp_path / "out" / "report.html").read_text("utf-8")
