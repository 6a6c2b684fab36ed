"""List the arrays in the files of NumPy, NetCDF, HDF5 and MATLAB, without loading them."""

import io
import math
import re
import sys
import zipfile
from functools import lru_cache, partial
from subprocess import run
from typing import IO, Any

import numpy as np
import psutil
import xarray as xr
from numpy.lib import format as npy

from nwp.checks import require_memory
from nwp.curves.field_grid import axis_of, grid_dims
from nwp.errors import InputError
from nwp.readers import matlab, source
from nwp.readers.lazy import Arrays, Key, OpenFile, lazy

_ENCODING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_MASKING = {"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"}
_CHANNELS = "(?i)band|channel|comp|variable|quantity|colou?r|rgb"  # They count unlike things.


def read_npy(opened: OpenFile) -> Arrays:
    while opened.file.read(1):  # `numpy.save` may have written several arrays to one file.
        opened.file.seek(-1, 1)
        yield _npy_array(opened.file, None)


def read_npz(opened: OpenFile) -> Arrays:
    archive = zipfile.ZipFile(opened.file)
    return [_npy_array(archive.open(m), name) for name, m in source.numpy_members(archive).items()]


def _npy_array(file: IO[bytes], name: str | None) -> xr.DataArray:
    """Return the array that starts here. NumPy itself would load all of one in an archive."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    (shape, is_fortran, dtype), start = read_header(file), file.tell()
    # A page is one field. In Fortran's order the fields are interleaved, so a page has them all.
    split = 0 if is_fortran else ([0, 0] + [i for i, n in enumerate(shape) if n != 1])[-2]
    size = math.prod(shape[split:]) * dtype.itemsize
    order: Any = "F" if is_fortran else "C"

    @lru_cache(is_fortran)
    def page(index: tuple[int, ...]) -> np.ndarray:
        require_memory(size)
        file.seek(start + size * int(np.ravel_multi_index(index, shape[:split])))
        return np.frombuffer(file.read(size), dtype).reshape(shape[split:], order=order)

    if name is None:
        if dtype.hasobject:
            raise InputError(source.PICKLED)
        file.seek(start + math.prod(shape) * dtype.itemsize)
    return lazy(shape, lambda key: page(key[:split])[key[split:]], name=name)


def read_classic_netcdf(opened: OpenFile) -> Arrays:
    """Check the file first. On damage netCDF4 may crash the process, or read the rest as zeros."""
    from scipy.io import netcdf_file

    if (start := opened.file.read(2**22)).startswith(b"CDF\x05"):  # SciPy does not know CDF-5.
        code = "import netCDF4, sys; netCDF4.Dataset('-', memory=sys.stdin.buffer.read())"
        trial = run([sys.executable, "-Pc", code], input=start, timeout=20, capture_output=True)
        if trial.returncode:
            raise ValueError("its header is not valid")
        return _read_netcdf(opened, np.memmap(opened.path, mode="r") if opened.path else None)
    netcdf_file(opened.path or io.BytesIO(start + opened.file.read())).close()
    return _read_netcdf(opened)


def _read_netcdf(opened: OpenFile, memory: Any = None) -> Arrays:
    import netCDF4

    opened.file.seek(0)
    root = netCDF4.Dataset(opened.path or "-", memory=memory if opened.path else opened.file.read())
    for group in (groups := [opened.closing.enter_context(root)]):
        groups += group.groups.values()
        for name, variable in group.variables.items():
            attrs, dims = variable.__dict__, variable.dimensions
            if len(set(dims)) < max(len(dims), 1) or dims == (name,):
                continue
            # By NetCDF's conventions a byte has no default fill value, but netCDF4 masks one.
            variable.set_auto_mask(variable.dtype not in ("i1", "u1") or bool(_MASKING & {*attrs}))
            array = lazy(variable.shape, variable.__getitem__, dims=dims)
            for dim in variable.get_dims():
                if (c := dim.group().variables.get(dim.name)) is not None and c.ndim == 1:
                    array[dim.name] = dim.name, np.asarray(c[:]), c.__dict__
            array.attrs["units"] = str(attrs.get("units", ""))
            yield from _split_quantities(array.rename(f"{group.path}/{name}".lstrip("/")))


def _split_quantities(array: xr.DataArray) -> Arrays:
    """Split an array along each dimension that counts unlike things, as in "wind/level=500"."""
    long_dims = [dim for dim in array.dims if array.sizes[dim] > 1]
    others = [dim for dim in long_dims if dim not in (grid_dims(array) or long_dims[-2:])]
    for dim in sorted(others, key=lambda dim: axis_of(dim, array[dim].attrs) == "field"):
        if len(others) > 1 or array[dim].dtype.kind in "OU" or re.match(_CHANNELS, str(dim)):
            names = [f"{array.name}/{dim}={label}" for label in array[dim].values]
            parts = (array.isel({dim: i}, drop=True).rename(name) for i, name in enumerate(names))
            return [quantity for part in parts for quantity in _split_quantities(part)]
    return [array]


def read_hdf5(opened: OpenFile) -> Arrays:
    """Read HDF5. NetCDF-4 is HDF5 with named dimensions, and MATLAB's has its axes reversed."""
    import h5py

    is_matlab, names = opened.file.read(6) == b"MATLAB", list[str]()
    root = opened.closing.enter_context(h5py.File(opened.file))
    root.visit(names.append)
    arrays = {name: root[name] for name in names if getattr(root[name], "shape", None)}
    if "_NCProperties" in root.attrs or any(array.is_scale for array in arrays.values()):
        return _read_netcdf(opened)
    if is_matlab:
        reverse = (lazy(a.shape[::-1], partial(_reversed, a), name=n) for n, a in arrays.items())
        return map(_with_matlab_axes, reverse)
    dims = {n: [d.label or f"dim_{i}" for i, d in enumerate(a.dims)] for n, a in arrays.items()}
    return [lazy(a.shape, partial(_decoded, a), name=n, dims=dims[n]) for n, a in arrays.items()]


def _reversed(array: Any, key: Key) -> np.ndarray:
    return array[key[::-1]].T


def _decoded(array: Any, key: Key) -> np.ndarray:
    attrs = {name: array.attrs[name] for name in _ENCODING if name in array.attrs}
    return xr.decode_cf(xr.DataArray(array[key], attrs=attrs).to_dataset(name="a"))["a"].values


def read_matlab(opened: OpenFile) -> Arrays:
    # While the file is checked, its bytes and up to two unpacked copies are in memory.
    arrays = matlab.load_arrays(opened.file.read(), psutil.virtual_memory().total // 3)
    return [_with_matlab_axes(lazy(a.shape, a.__getitem__, name=n)) for n, a in arrays.items()]


def _with_matlab_axes(array: xr.DataArray) -> xr.DataArray:
    """Let the last axis count the fields, unless a short first axis shows that Python saved it."""
    if len(sides := {dim: n for dim, n in array.sizes.items() if n != 1}) == 3:
        first, middle, last = sides.values()
        if not (first < min(middle, last) / 2 or first != middle == last):
            return array.rename({[*sides][-1]: "field"})
    return array
