"""Simulation-based calibration (Talts and others, 2018).

Draw parameters from a proper prior, data from them, and a posterior from the data. If the sampler
is right, each true value's rank among the posterior draws is uniform.
"""

from dataclasses import replace
from functools import cache
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import kstest

import fiscalvar as fv
from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import Run, Sampling, flat
from fiscalvar.models.evidence.base import Simulation
from fiscalvar.models.evidence.proxies import Proxies
from fiscalvar.models.evidence.proxy import typical_size
from fiscalvar.models.evidence.reliability import Reliability
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var.reduced_form import ReducedForm

NAMES = ["tax", "spending", "gdp"]
PERIODS, DRAWS, THINNING, BATCH = 60, 400, 4, 100
PRIOR = fv.Minnesota(tightness=0.15, own_lag=0.4, scales=dict.fromkeys(NAMES, 1), fixed_sd=1)
VAR = fv.VAR(NAMES, lags=2, prior=PRIOR)


class WrongFreedom(fv.VAR):
    """A planted error: the covariance loses the regressors' degrees of freedom, as it should
    under the flat prior and should not under this one."""

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        right = super().conjugate_posterior(sample)
        return replace(right, dof=right.dof - len(sample.regressors))


class KnownSize(fv.StatisticalSVAR):
    """Likewise for the size of a proxy's events."""

    @property
    def measurement(self) -> Proxies:
        return replace(super().measurement, reliability=Reliability(proxy_sd=1))


class KnownInstrument(fv.Instrument):
    """An instrument of a known size. Its slopes on the regressors are zero in truth: under their
    flat prior, the posterior of all else is the same whatever they are."""

    def default_priors(self) -> dict[str, fv.Prior]:
        vague = fv.Prior("Normal", support=None, mu=0.0, sigma=1e4)  # so that it can be drawn from
        return super().default_priors() | {"coefficients": vague}

    def size(self, sample: Sample) -> float:
        return 1.0

    def simulate_columns(self, name: str, simulation: Simulation) -> dict[str, np.ndarray]:
        size = typical_size(simulation.sample, self.column)
        return {k: v / size for k, v in super().simulate_columns(name, simulation).items()}


def _cases() -> dict[str, Scheme]:
    proxy = {"demean": False, "reliability": {"proxy_sd": 1}}
    one, two = {"tax": "news"}, {"tax": "news", "spending": "more_news"}
    cycle = {"cycle": {"positive": ["gdp", "tax"], "periods": 2}}
    signs = cycle | {"tax": {"positive": ["tax"], "negative": ["gdp"]}}
    zeros = cycle | {"spending": {"positive": ["spending"], "zero": ["tax"]}}
    slack = fv.SmoothTransitionVAR(
        VAR.replace(lags=1), proxies=one, state="gap", states={"low": -1, "high": 1}, **proxy
    )
    sampled = PRIOR.replace(
        tightness=fv.Prior("Gamma", alpha=3, beta=20),
        decay=fv.Prior("Gamma", alpha=4, beta=4),
        sum_of_coefficients=fv.Prior("Gamma", alpha=2, beta=0.005),
        sum_weights="scales",
    )
    record = fv.Proxy("news", "tax", **proxy)
    combined = {
        "record": record.replace(leak=0.1),
        "surprise": KnownInstrument("more_news", "tax", leak=0.1),
        "returns": fv.Elasticity("tax", 1, 0.7),
        "timing": fv.Timing("tax", "spending"),
    }
    with_signs = {"record": record, "signs": fv.Signs(zeros)}
    wrong = WrongFreedom(NAMES, lags=2, prior=PRIOR)
    return {
        "Recursive": fv.Recursive(VAR),
        "Recursive, a foreign variable": fv.Recursive(VAR.replace(foreign="spending")),
        "Recursive, sampled tightness": fv.Recursive(VAR.replace(prior=sampled)),
        "The same, a foreign variable": fv.Recursive(
            VAR.replace(prior=sampled, foreign="spending")
        ),
        "The same, Student errors": fv.Recursive(VAR.replace(prior=sampled, errors="student")),
        "Recursive, Student errors": fv.Recursive(VAR.replace(errors="student")),
        "Recursive, volatility": fv.Recursive(VAR.replace(errors="volatility")),
        "Blanchard-Perotti": fv.BlanchardPerotti(VAR, elasticity={"mean": 2, "sd": 0.5}),
        "Proxy": fv.ProxySVAR(VAR, proxies=one, **proxy),
        "Proxy, two shocks": fv.ProxySVAR(VAR, proxies=two, **proxy),
        "Proxy, a surplus proxy": fv.ProxySVAR(VAR, proxies={"tax": [*two.values()]}, **proxy),
        "Proxy, event variance, Student": fv.ProxySVAR(
            VAR.replace(errors="student"), proxies=one, event_variance=True, **proxy
        ),
        "Signs": fv.SignSVAR(VAR, shocks=signs),
        "Signs, by penalty": fv.SignSVAR(
            VAR, shocks=signs, method="penalty", scales=dict.fromkeys(NAMES, 1)
        ),
        "Signs and a zero": fv.SignSVAR(VAR, shocks=zeros),
        "Combined evidence, with leaks": fv.SVAR(VAR, combined),
        "Combined: a proxy, signs, a zero": fv.SVAR(VAR, with_signs),
        "Combined, Student errors": fv.SVAR(VAR.replace(errors="student"), combined),
        "Smooth transition": slack,
        "Smooth transition, estimated speed": slack.replace(speed="estimate"),
        "Smooth transition, events, Student": slack.replace(
            var=slack.var.replace(errors="student"), event_variance=True
        ),
        "Local projections": fv.LocalProjection(
            VAR.replace(prior="flat"), shocks=one, horizon=2, prior_sd=0.2
        ),
        "Distributed lag": fv.DistributedLag(VAR, shocks=one, shock_lags=2),
        "Narrative VAR": fv.NarrativeVAR(VAR, shocks=one, shock_lags=1),
        "Statistical: breaks, a proxy": KnownSize(
            VAR, by="breaks", breaks="1957Q1", proxies=one, demean=False
        ),
        "Statistical: tails": fv.StatisticalSVAR(VAR, by="tails"),
        "Statistical: volatility": fv.StatisticalSVAR(VAR, by="volatility"),
        "Planted error: recursive": fv.Recursive(wrong),
        "Planted error: proxy": fv.ProxySVAR(wrong, proxies=one, **proxy),
    }


CASES = _cases()
# These have no shortcut. They get a tenth of the replications, and a shorter tuning.
COSTLY = {case for case in CASES if case.startswith("Statistical") or ", event" in case}
# These get a fifth.
GIBBS = {
    "Combined, Student errors",
    "Recursive, Student errors",
    "Recursive, volatility",
    "The same, Student errors",
}


def replications(case: str, asked: int) -> int:
    return -(-asked // (10 if case in COSTLY else 5 if case in GIBBS else 1))


@cache
def _template(case: str) -> Sample:
    """The initial values, the state and the narrative regressor, which are held fixed."""
    # A sandwich posterior is exact only in large samples, so it gets one of the usual length.
    periods = 230 if case == "Local projections" else PERIODS
    columns = [*NAMES, "news", "more_news", "gap"]
    values = np.random.default_rng(0).standard_normal((periods, len(columns)))
    if getattr(CASES[case], "event_variance", False):
        values[::2, columns.index("news")] = 0  # It needs periods without an event.
    index = pd.period_range("1950Q1", periods=periods, freq="Q")
    return CASES[case].prepare(pd.DataFrame(values, index, columns))


@cache
def _truths(case: str, batch: int, attempt: int) -> dict[str, np.ndarray]:
    """Draws from the prior for a batch of replications: each call may build a PyMC model."""
    rng = np.random.default_rng([crc32(case.encode()), batch, attempt, 1])
    return CASES[case].shortcut(_template(case)).prior_draws(rng, BATCH)


def _gives_the_estimates(
    scheme: Scheme, truth: dict[str, np.ndarray], rng: np.random.Generator
) -> bool:
    """By rejection: whether these parameters drew the outside estimates that the scheme states."""
    for piece in scheme.evidence.values() if isinstance(scheme, fv.SVAR) else ():
        if isinstance(piece, fv.Elasticity):
            rule = dict(
                zip(
                    NAMES,
                    np.linalg.solve(truth["covariance"], truth["impact"])[0, :, 0],
                    strict=True,
                )
            )
            error = (piece.estimate + rule[piece.output] / rule[piece.shock]) / piece.sd
            return bool(rng.random() < np.exp(-(error**2) / 2))
    return True


def ranks(task: tuple[str, int]) -> np.ndarray:
    """For one replication, the rank from 0 to 1 of every parameter, and of each response at
    horizon 2. NaN for what is fixed by assumption."""
    case, replication = task
    scheme, template = CASES[case], _template(case)
    rng = np.random.default_rng([crc32(case.encode()), replication])
    batch, place = divmod(replication, BATCH)
    for attempt in range(100):  # A choice that depends on the data alone leaves the ranks uniform.
        truth = {name: each[[place]] for name, each in _truths(case, batch, attempt).items()}
        if not _gives_the_estimates(scheme, truth, rng):
            continue
        values, columns = scheme.generate(template, truth, rng)
        data = scheme.as_data(template, values[0], {k: v[0] for k, v in columns.items()})
        try:
            sample = scheme.prepare(data)
        except fv.InputError:  # too few events, say
            continue
        if np.abs(values).max() < 1e3:
            break
    else:
        raise RuntimeError(f"{case}: the prior gives no usable data")
    tune = 150 if case in COSTLY else None
    run = Run(Sampling(seed=int(rng.integers(2**62)), draws=DRAWS, tune=tune))
    posterior = scheme.draw(sample, run).posterior.isel(draw=slice(None, None, THINNING))
    known = posterior.isel(chain=[0], draw=[0]).copy(deep=True)
    truth = {name: each for name, each in truth.items() if name in posterior}
    if scheme.var.errors == "volatility":
        del truth["log_variance"]  # The data have a path of their own.
    truth.pop("surprise_coefficients", None)  # The data have zeros in their place.
    for name, value in truth.items():
        known[name][...] = value[None]

    def watched(draws: xr.Dataset) -> np.ndarray:
        responses = scheme.responses(sample, draws, 2, "sd").sel(horizon=2)
        parts = [flat(each) for each in (*(draws[name] for name in truth), responses)]
        return np.hstack([each.reshape(len(each), -1) for each in parts])

    drawn, true = watched(posterior), watched(known)
    found = ((drawn < true).sum(axis=0) + rng.random(true.size)) / (len(drawn) + 1)
    return np.where(np.ptp(drawn, axis=0) > 1e-9, found, np.nan)


def uniformity(found: np.ndarray) -> tuple[np.ndarray, float]:
    """Of ranks (replications, quantities): the distinct free ones, worst first, and the p-value
    of the worst Kolmogorov test, times their number (Bonferroni)."""
    found = found[:, ~np.isnan(found).any(axis=0)]
    whole = (found * (DRAWS // THINNING + 1)).astype(int)
    found = found[:, np.sort(np.unique(whole, axis=1, return_index=True)[1])]
    p_values = kstest(found, "uniform").pvalue
    return found[:, np.argsort(p_values)], min(1.0, float(p_values.min()) * len(p_values))
