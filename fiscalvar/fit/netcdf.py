"""A DataTree as the bytes of a netCDF-4 file.

xarray's writer takes longer than most fits, and loads Dask where that is installed. A fit holds
only numbers and labels, which map directly onto HDF5's datasets and dimension scales.
"""

import io
from typing import Any

import numpy as np
import xarray as xr

# How netCDF marks a dimension that has no labels.
_UNLABELLED = "This is a netCDF dimension but not a netCDF variable."


def to_netcdf(tree: xr.DataTree) -> bytes:
    """A root with attributes, and one level of groups. HDF5 handles a full disk badly, so it
    writes to memory."""
    import h5py

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(tree.attrs)
        for name, child in tree.children.items():
            _write_group(file.create_group(name, track_order=True), child.to_dataset())
    return buffer.getvalue()


def _write_group(group: Any, data: xr.Dataset) -> None:
    import h5py

    def write(name: str, values: np.ndarray) -> Any:
        if values.dtype.kind in "OUT":
            return group.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
        if values.dtype.kind == "b":
            dataset = group.create_dataset(name, data=values.astype(np.int8))
            dataset.attrs["dtype"] = "bool"
            return dataset
        return group.create_dataset(name, data=values)

    group.attrs.update(data.attrs)
    if labels := [str(name) for name in data.coords if name not in data.dims]:
        group.attrs["coordinates"] = " ".join(labels)
    scales = {}
    for dim, size in data.sizes.items():
        labelled = dim in data.coords
        scales[dim] = write(str(dim), data[dim].values if labelled else np.zeros(size, "f4"))
        scales[dim].make_scale(str(dim) if labelled else f"{_UNLABELLED}{size:10}")
    for name, variable in data.variables.items():
        if name not in scales:
            dataset = write(str(name), variable.values)
            for axis, dim in zip(dataset.dims, variable.dims, strict=True):
                axis.attach_scale(scales[dim])
