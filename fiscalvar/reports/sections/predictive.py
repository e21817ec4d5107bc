"""Predictive checks: data simulated from a scheme's prior or posterior, beside the real data."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import shortcut_of
from fiscalvar.inference.run import flat
from fiscalvar.reports.charts.chart import Chart, Mark
from fiscalvar.reports.charts.panels import BOTH, band_panel, positions
from fiscalvar.reports.sections.blocks import Block, Listing
from fiscalvar.reports.style.axes import span
from fiscalvar.reports.style.numbers import decimals, number
from fiscalvar.reports.style.pens import Pen
from fiscalvar.reports.style.wording import listed
from fiscalvar.reports.summaries.quantity import quantiles

_DRAWS = 200
_EXTREME = 0.025


def prior_check(fit: Fit, pen: Pen) -> Iterator[Block]:
    _refuse_edited(fit)
    if fit.point is None:
        rng = np.random.default_rng(fit.seed)
        yield from _check(
            fit, shortcut_of(fit.scheme, fit.sample).prior_draws(rng, _DRAWS), rng, "the prior", pen
        )


def posterior_check(fit: Fit, pen: Pen) -> Iterator[Block]:
    _refuse_edited(fit)
    posterior = (fit.point or fit).posterior
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    chosen = np.linspace(0, count - 1, _DRAWS).astype(int)
    parameters = {str(name): flat(draws)[chosen] for name, draws in posterior.items()}
    source = "the posterior" if fit.point is None else "the estimates"
    yield from _check(fit, parameters, np.random.default_rng(fit.seed), source, pen)


def _refuse_edited(fit: Fit) -> None:
    if fit.edited:
        raise Undefined(
            "the draws are of an edited model, which the scheme cannot simulate. "
            "Use fit.to_arviz() with ArviZ's plots."
        )


def _statistics(paths: np.ndarray, differenced: bool) -> dict[str, np.ndarray]:
    """Features of the changes in a variable (..., periods)."""
    changes = paths if differenced else np.diff(paths)
    centred = changes - changes.mean(axis=-1, keepdims=True)
    squares = centred**2
    variance, lagged = squares.mean(axis=-1), (centred[..., 1:] * centred[..., :-1]).mean(axis=-1)
    return {
        "standard deviation": np.sqrt(variance),
        "autocorrelation": lagged / variance,
        "kurtosis": (squares**2).mean(axis=-1) / variance**2,
    }


def _column_statistics(paths: np.ndarray) -> dict[str, np.ndarray]:
    """Features of a proxy or other column (..., periods)."""
    return {
        "share not zero": (paths != 0).mean(axis=-1),
        "root mean square": np.sqrt((paths**2).mean(axis=-1)),
    }


def _check(
    fit: Fit, parameters: Mapping[str, np.ndarray], rng: np.random.Generator, source: str, pen: Pen
) -> Iterator[Block]:
    sample = fit.sample
    observed = sample.y
    sources = {c for name, each in sample.variables.items() for c in each.sources(name)}
    with np.errstate(all="ignore"):  # explosive draws overflow
        values, columns = fit.scheme.generate(sample, parameters, rng)
        values = values[:, sample.lags :]
        features = {
            f"change in {name}": [
                _statistics(paths[..., j], variable.difference) for paths in (observed, values)
            ]
            for j, (name, variable) in enumerate(sample.variables.items())
        }
        for name, paths in columns.items():
            if name in sources:
                continue
            seen = sample.series(name).to_numpy(float)
            known = np.isfinite(seen)
            drawn = paths[:, -len(seen) :][:, known]
            features[name] = [_column_statistics(seen[known]), _column_statistics(drawn)]
        bands = quantiles(xr.DataArray(values[None], dims=("chain", "draw", "t", "n")))
        table = pd.DataFrame(
            [
                (name, what, float(seen[what]), *_placed(seen[what], drawn[what]))
                for name, (seen, drawn) in features.items()
                for what in seen
                if np.isfinite(drawn[what]).any() and np.ptp(drawn[what]) != 0
            ],
            columns=["series", "statistic", "observed", "q2.5", "q97.5", "share_above"],
        )
    table["covered"] = table.observed.between(table["q2.5"], table["q97.5"])
    yield _verdict(table, source)
    if not np.isfinite(values).all():
        yield "Some simulated histories explode, and the bands end where they do."

    x, panels = positions(sample.periods), []
    for j, (name, variable) in enumerate(sample.variables.items()):
        seen, room = observed[:, j], np.ptp(observed[:, j])
        ylim = span(seen, np.clip(bands[..., j], seen.min() - room, seen.max() + room))
        unit = "100 × log" if variable.is_log else variable.unit or "units of the data"
        unit += f" × {variable.scale:g}" if variable.scale != 1 else ""
        labels = "year", f"change in {unit}" if variable.difference else unit
        lines = [Mark("line", x, seen, width=1.1)]
        panels.append(
            band_panel(
                variable.label or name, x, [(bands[..., j], pen)], labels, lines=lines, ylim=ylim
            )
        )
    note = f"{len(values)} simulated histories, from the data's first values. {BOTH}"
    yield Chart(
        f"Data simulated from {source}", panels, {"simulated": pen, "observed": Pen()}, note
    )

    figures = [_apart(*row) for row in table[["observed", "q2.5", "q97.5"]].to_numpy()]
    shown = table[["series", "statistic"]].assign(
        observed=[seen for seen, *_ in figures],
        simulated=[f"{low} to {high}" for _, low, high in figures],
        covered=table.covered,
        above=table.share_above.map("{:.0%}".format),
    )
    note = (
        "The range holds 95% of the simulated histories, and covers a feature or misses it. The "
        "last column is the share of them above the observed value."
    )
    yield Listing(f"Features of data simulated from {source}", table, note, shown)


def _apart(seen: float, low: float, high: float) -> list[str]:
    """The three as text, with enough decimals to show on which side of the range `seen` lies."""
    for places in range(max(decimals(np.array([seen])), 2), 9):
        if low <= seen <= high or round(seen, places) not in np.round([low, high], places):
            break
    return [number(each, places) for each in (seen, low, high)]


def _placed(seen: np.ndarray, drawn: np.ndarray) -> tuple[float, ...]:
    """The 95% range of a simulated statistic, and the share above the observed one."""
    drawn = drawn[~np.isnan(drawn)]
    above = (1 + np.sign(drawn - seen).mean()) / 2
    return *np.quantile(drawn, [_EXTREME, 1 - _EXTREME], method="nearest"), above


def _verdict(table: pd.DataFrame, source: str) -> str:
    missed = table[~table.covered]
    text = f"Data simulated from {source} cover {len(table) - len(missed)} of {len(table)} features"
    misses = [
        f"the {what} of {listed(rows.series.str.replace('change in', 'the change in', n=1))}"
        for what, rows in missed.groupby("statistic", sort=False)
    ]
    return f"{text} of the real data." + (f" They miss {'; '.join(misses)}." if misses else "")
