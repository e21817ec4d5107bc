"""A proxy, an instrument and an elasticity in one model, with their conflicts, from cold."""

import sys
import tempfile
import warnings
from statistics import median

from benchmarks.measure import empty_caches, measure


def fit() -> float:
    """The least effective draws of the multiplier at any horizon."""
    import numpy as np

    import fiscalvar as fv
    from fiscalvar.inference.diagnostics import describe

    warnings.simplefilter("ignore", fv.FiscalvarWarning)
    data = fv.load("us_fiscal")
    variables = {name: fv.log(name) for name in ("tax", "spending", "gdp")}
    var = fv.VAR(variables, sample=("1950Q1", "2006Q4"), trend="quadratic", dummies="1975Q2")
    # The bundled data have no instrument for output: this one reads the residuals with noise.
    noise = np.random.default_rng(0).normal(size=len(data))
    data["surprise"] = 100 * np.log(data.gdp).diff() + noise
    evidence = {
        "record": fv.Proxy("unanticipated_tax_change", "tax"),
        "returns": fv.Elasticity("tax", 2.08, 0.5),
        "surprise": fv.Instrument("surprise", "tax"),
    }
    fitted = fv.SVAR(var, evidence).fit(data, draws=2000, progress=False)
    assert len(fitted.conflicts()) == 3
    bulk = float(describe(fitted.multiplier("tax", adjusted=True)).ess_bulk.min())
    return min(bulk, float(fitted.facts.get("effective_draws", bulk)))


if len(sys.argv) > 1:
    print("RESULT", fit())
    sys.exit()

unit = median(measure(sys.executable, "-c", "import pymc").seconds for _ in range(3))
with tempfile.TemporaryDirectory() as folder:
    done = measure(sys.executable, "-m", "benchmarks.evidence", "fit", **empty_caches(folder))
print("A proxy, an instrument and an elasticity, with their conflicts, from empty caches")
print(
    f"  {done.numbers[0]:,.0f} effective draws in {done.seconds:.1f} s, imports included: ratio to "
    f"importing PyMC {done.seconds / unit:.1f} (target: at most 10, for 1,000)"
)
