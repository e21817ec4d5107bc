"""A matrix product rounds by the layout of its arrays, so no layout may depend on the process."""

import os
import subprocess
import sys

import pytest

LAYOUT = """
import numpy as np, xarray as xr
from fiscalvar.models.posterior import in_label_order

coords = {"regressor": list("abcd"), "variable": list("xyz")}
drawn = xr.Dataset({"coefficients": (("draw", *coords), np.zeros((5, 4, 3)))}, coords)
print(in_label_order(drawn, coords).coefficients.values.strides)
"""


@pytest.mark.slow
def test_the_layout_of_draws_does_not_depend_on_pythons_hash_seed():
    environments = (os.environ | {"PYTHONHASHSEED": str(seed)} for seed in range(1, 5))
    command = [sys.executable, "-c", LAYOUT]
    assert len({subprocess.check_output(command, env=each) for each in environments}) == 1
