"""The hierarchical panel VAR of three variables, four lags and 100 quarters, as whole processes.

Each runs with empty caches, from the import to every country's multiplier. The effective size is
the least over the group's multiplier and all the countries'.
"""

import sys
import warnings
from tempfile import TemporaryDirectory

from benchmarks.measure import empty_caches, measure

DRAWS = 2400


def one_run(countries: int) -> None:
    import fiscalvar as fv
    from fiscalvar.inference.diagnostics import describe
    from tests.models.panel.economies import VAR, economies

    warnings.simplefilter("ignore", fv.FiscalvarWarning)
    data = economies(0, countries, 100, spread=0.1)[0]
    fit = fv.Panel(fv.Recursive(VAR.replace(lags=4))).fit(data, draws=DRAWS, progress=False)
    sizes = []
    for part in (fit.group, *fit.values()):
        sums = part.irf(7).sel(shock="outlay").sum("horizon")
        sizes.append(float(describe(sums[..., 2] / sums[..., 0]).ess_bulk))
    print("\nRESULT", min(sizes), int("pytensor" in sys.modules))


def all_runs() -> None:
    importing = min(measure(sys.executable, "-c", "import pymc").seconds for _ in range(3))
    with TemporaryDirectory() as folder:
        command = sys.executable, "-m", "benchmarks.panel_var"
        small, large = (measure(*command, count, **empty_caches(folder)) for count in (20, 200))
    print("Hierarchical panel VAR")
    for count, found in ((20, small), (200, large)):
        effective, compiler = found.numbers
        print(
            f"  {count:3} countries: {effective:,.0f} effective draws in {found.seconds:.1f} s, "
            f"{found.megabytes:,.0f} MB, {'with' if compiler else 'without'} PyTensor"
        )
    print(f"    20 take {small.seconds / importing:.1f} times `import pymc` (target: at most 15)")
    print(f"    200 take {large.seconds / small.seconds:.1f} times as long (target: at most 12)")


one_run(int(sys.argv[1])) if sys.argv[1:] else all_runs()
