"""What the narrative regressions add to the report."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.fit.fit import Fit
from fiscalvar.models.exhibits import Bands, Exhibit, Table
from fiscalvar.models.narrative.base import lag_columns
from fiscalvar.models.narrative.debt import Debt
from fiscalvar.models.narrative.feedback import SETTLED_YEARS
from fiscalvar.responses.impulse import Shock

_TEST_LAGS = 4


def f_test(y: np.ndarray, kept: np.ndarray, tested: np.ndarray) -> tuple[float, float]:
    """The F statistic of `tested` (T, q) beside `kept` (T, k), and its p-value."""
    from scipy.special import fdtrc

    both = np.hstack([kept, tested])
    short, long = (((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum() for x in (kept, both))
    count, freedom = tested.shape[1], len(y) - both.shape[1]
    if freedom < 1 or long == 0:
        return np.nan, np.nan
    statistic = (short - long) / count / (long / freedom)
    return float(statistic), float(fdtrc(count, freedom, statistic))


def series_table(shocks: Mapping[str, str], sample: Sample) -> Table:
    """Each series' events, and whether its own past or that of the variables predicts it."""
    lags = min(_TEST_LAGS, len(sample.periods) - 1)
    constant = np.ones((len(sample.periods) - lags, 1))
    past = np.hstack(list(lag_columns(sample.y.T, lags)[..., 1:]))
    rows = []
    for shock, name in shocks.items():
        series = sample.series(name).to_numpy()
        own = lag_columns(series, lags)
        rows.append(
            {
                "Shock": shock,
                "Series": name,
                "Events": int((series != 0).sum()),
                "Standard deviation": series.std(ddof=1),
                "p, own lags": f_test(own[:, 0], constant, own[:, 1:])[1],
                "p, lagged variables": f_test(own[:, 0], constant, past)[1],
            }
        )
    note = (
        f"F tests that {lags} lags do not predict the series. A small p-value speaks against "
        "treating it as a surprise."
    )
    return Table("The narrative series", pd.DataFrame(rows), note)


def controls_table(sample: Sample, controls: Sequence[str]) -> Table:
    kept, tested = sample.fixed.drop(columns=list(controls)), sample.fixed[list(controls)]
    rows = [
        (name, *f_test(y, kept.to_numpy(), tested.to_numpy()))
        for name, y in zip(sample.names, sample.y.T, strict=True)
    ]
    note = "Tests that all the controls can be left out, taking the residuals to be independent."
    return Table("The controls", pd.DataFrame(rows, columns=["Equation", "F", "p"]), note)


def notice_bands(fit: Fit, shock: Shock, horizon: int) -> Bands:
    """The responses to a surprise, and to a measure with the longest notice."""
    notices = {"a surprise": 0, f"announced {shock.notice} periods ahead": shock.notice}
    responses = {k: fit.irf(horizon, "unit", notice=each) for k, each in notices.items()}
    return Bands(
        f"A rise of one in {shock.name}, as a surprise and with notice",
        {label: each.sel(shock=shock.name, drop=True) for label, each in responses.items()},
        "horizon",
        "periods after the law",
        "response",
        marks=[shock.notice],
        note="The mark is where the announced measure takes effect. Logs respond in percent.",
    )


def origin(debt: Debt, last: pd.Period | None) -> str:
    """Where the simulations start, in words."""
    places = {
        "end": f"from {last or 'the end of the sample'}",
        "history": "averaged over starts in every period of the sample",
    }
    ratio = "" if debt.start_ratio is None else f", with debt at {debt.start_ratio:.0%} of output"
    return places.get(debt.start, f"from {debt.start}") + ratio


def debt_exhibits(debt: Debt, fit: Fit, baseline: xr.DataArray) -> list[Exhibit]:
    facts, start = fit.facts, origin(debt, fit.sample.periods[-1])
    tracking = 100 * debt.tracking(fit.sample)
    curves = {
        label: xr.DataArray(tracking[name].to_numpy(), [("period", tracking.index)])
        for name, label in (("observed", "observed"), ("simulated", "identity alone"))
    }
    mean, sd = (float(facts[f"identity_error_{name}"]) for name in ("mean", "sd"))
    ends = {"stabilises": "has settled", "rises": "still rises", "falls": "still falls"}
    share = "Probability" if fit.point is None else "Share of replications"
    outlook = {
        f"After {debt.years} years, debt": list(ends.values()),
        share: [facts[f"probability_debt_{name}"] for name in ends],
    }
    return [
        Bands(
            "How well the budget identity tracks debt",
            {},
            "period",
            "",
            "percent of output",
            lines=curves,
            note="The identity is fed the observed variables, and debt only in the first period. "
            f"One period ahead, its error has mean {mean:.2f} and standard deviation {sd:.2f} "
            "percent of output.",
        ),
        Bands(
            "Debt if no shock comes",
            {"baseline": baseline.sel(variable=debt.name, drop=True)},
            "horizon",
            "horizon",
            "percent of output",
            note=f"Simulated {start}. The bands show uncertainty about the parameters, and "
            "leave out future shocks: they are not those of a forecast.",
        ),
        Table(
            "Does debt stabilise?",
            pd.DataFrame(outlook),
            f"On the baseline {start}. Debt has settled if it moves by less than "
            f"{100 * debt.tolerance:g} percent of output in each of the last "
            f"{SETTLED_YEARS} years.",
        ),
    ]
