import subprocess
import sys

SCRIPT = """
import sys
import fiscalvar as fv

var = fv.VAR({name: fv.log(name) for name in ("tax", "gdp")})
fit = fv.ProxySVAR(var, proxies={"tax": "exogenous_tax_change"}).fit(fv.load("us_fiscal"), draws=40)
assert dict(fit.idata["sample_stats"].sizes) == {"chain": 4, "draw": 10}
assert "arviz" not in sys.modules

import arviz

assert sys.modules["nutpie.sample"].arviz.from_dict is arviz.from_dict
"""


def test_sampling_does_not_wait_for_arviz_and_leaves_it_usable():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
