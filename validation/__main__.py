"""Run the checks, write their results into docs/validation.md, and fail if one does."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from fiscalvar.inference.parallel import each_result
from scripts.pages import fill, markdown
from validation import (
    budget,
    calibration,
    coverage,
    elasticity,
    evidence,
    foresight,
    panel_projections,
    panel_var,
)

DOCS = Path(__file__).parents[1] / "docs"
LEVEL = 0.05 / (len(calibration.CASES) + 1)  # A sound package fails one run in twenty at most.


def replicate(
    function: Callable[[Any], np.ndarray],
    cases: Iterable[str],
    options: argparse.Namespace,
    share: float | Mapping[str, float] = 1,
) -> dict[str, np.ndarray]:
    """For each case, the results of its replications, or of a `share` of them, stacked."""
    shares = share if isinstance(share, Mapping) else dict.fromkeys(cases, share)
    asked = {case: max(round(each * options.replications), 1) for case, each in shares.items()}
    counts = {case: calibration.replications(case, count) for case, count in asked.items()}
    tasks = {(case, i): (case, i) for case, count in counts.items() for i in range(count)}
    done = {}
    for key, result in each_result(function, tasks, options.workers, options.scheduler):
        if isinstance(result, Exception):
            raise result
        done[key] = result
        if key[1] == counts[key[0]] - 1:
            print(f"{key[0]}: done", file=sys.stderr)
    return {case: np.array([done[case, i] for i in range(counts[case])]) for case in counts}


def rank_plots(ranks: dict[str, np.ndarray]) -> Figure:
    """Each quantity's distribution of ranks less the uniform one, with the test's limits."""
    figure = Figure(figsize=(10, 2 * -(-len(ranks) // 4)), layout="constrained")
    axes = figure.subplots(-(-len(ranks) // 4), 4, sharex=True, sharey=True).ravel()
    grid = np.linspace(0, 1, 101)
    for axis, (case, found) in zip(axes, ranks.items(), strict=False):
        excess = (found <= grid[:, None, None]).mean(axis=1) - grid[:, None]
        limit = np.sqrt(np.log(2 * found.shape[1] / LEVEL) / (2 * len(found)))
        axis.axhspan(-limit, limit, color="0.93")
        axis.plot(grid, excess[:, 1:], color="0.55", linewidth=0.3)
        axis.plot(grid, excess[:, 0], color="#0072B2")
        axis.set_title(case, fontsize=9)
    for axis in axes[len(ranks) :]:
        axis.set_axis_off()
    figure.supxlabel("Rank of the true value among the posterior draws", fontsize=10)
    figure.supylabel("Share of replications below it, less the uniform share", fontsize=10)
    return figure


def calibrate(options: argparse.Namespace) -> tuple[str, list[str]]:
    """The table of simulation-based calibration, and the cases that are not as they should be."""
    rows, ranks, wrong = [], {}, []
    drawn = replicate(calibration.ranks, calibration.CASES, options)
    drawn |= replicate(panel_var.ranks, ["Hierarchical panel VAR"], options)
    for case, found in drawn.items():
        ranks[case], p_value = calibration.uniformity(found)
        passed = p_value > LEVEL
        rows.append([case, *ranks[case].shape, f"{p_value:.2g}", "passes" if passed else "fails"])
        if passed == case.startswith("Planted"):
            wrong.append(case)
    rank_plots(ranks).savefig(DOCS / "images" / "ranks.png", dpi=90)
    return markdown(["Case", "Replications", "Quantities", "p-value", "Result"], rows), wrong


class Experiment(NamedTuple):
    """A function of a case and a seed, its cases, and what is made of their stacked results."""

    replication: Callable[[Any], np.ndarray]
    cases: Iterable[str]
    table: Callable[[Any], str]
    failures: Callable[[Any], list[str]] = lambda found: []
    share: float | Mapping[str, float] = 1  # of the replications

    def __call__(self, options: argparse.Namespace) -> tuple[str, list[str]]:
        found = replicate(self.replication, self.cases, options, self.share)
        return self.table(found), self.failures(found)


# By the name of its table in the manual.
CHECKS: dict[str, Callable[[argparse.Namespace], tuple[str, list[str]]]] = {
    "calibration": calibrate,
    "coverage": Experiment(coverage.covered, coverage.PROXIES, coverage.table),
    "elasticity": Experiment(elasticity.covered, elasticity.INSTRUMENTS, elasticity.table),
    "evidence": Experiment(
        evidence.covered, evidence.FAULTS, evidence.table, evidence.failures, evidence.SHARES
    ),
    "package": Experiment(budget.covered, ["package"], budget.table),
    "foresight": Experiment(foresight.rejected, foresight.ECONOMIES, foresight.table),
    "panel_projections": Experiment(
        panel_projections.covered,
        panel_projections.CASES,
        panel_projections.table,
        panel_projections.failures,
    ),
    "panel_var": Experiment(
        panel_var.covered, panel_var.CASES, panel_var.table, panel_var.failures, share=0.2
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CHECKS, default=CHECKS)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", help="a Dask scheduler whose workers run in this checkout")
    options, wrong = parser.parse_args(), []
    for name in options.only:
        table, failures = CHECKS[name](options)
        fill(DOCS / "validation.md", **{name: table})
        print(table, end="\n\n", flush=True)
        wrong += failures
    if wrong:
        sys.exit(f"Not as it should be: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
