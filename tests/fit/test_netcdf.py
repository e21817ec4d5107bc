import io

import numpy as np
import xarray as xr

from fiscalvar.fit.netcdf import to_netcdf


def test_xarray_reads_back_every_kind_of_content():
    first = xr.Dataset(
        {
            "numbers": (("draw", "name", "unlabelled"), np.arange(12.0).reshape(2, 3, 2)),
            "missing": ("draw", [np.nan, np.inf]),
            "flags": ("draw", [True, False]),
            "counts": ("draw", np.array([1, 2], np.uint64)),
            "scalar": 1.5,
        },
        {"draw": [0, 1], "name": ["a/b", "é 中", ""], "value": ("name", [0.5, 1.5, 2.5])},
        {"count": 4},
    )
    empty = xr.Dataset({"none": (("name", "term"), np.zeros((1, 0)))}, {"term": np.array([], str)})
    tree = xr.DataTree.from_dict({"first": first, "empty": empty})
    tree.attrs = {"long": "é" * 100_000, "seed": 2**62}
    with xr.open_datatree(io.BytesIO(to_netcdf(tree)), engine="h5netcdf") as found:
        xr.testing.assert_identical(found.load(), tree)
        assert found["first"]["flags"].dtype == bool
