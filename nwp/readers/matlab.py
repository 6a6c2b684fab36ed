"""Read the arrays of MATLAB's .mat files of versions 5 to 7 with SciPy."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from nwp.errors import InputError
from nwp.readers.source import MAX_BYTES, reading_as, require_size

# A file is a header and a sequence of elements, which have these types.
ARRAY, COMPRESSED, NUMBERS = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
# An array's flags give its class in their lowest byte. An opaque array has no shape.
TEXT_CLASS, SPARSE_CLASS, NUMBER_CLASSES, OPAQUE_CLASS = 4, 5, range(6, 16), 17
COMPLEX_FLAG = 0x800


def load_arrays(data: bytes, limit: int) -> dict[str, np.ndarray]:
    """Return each array, also those in structures and cells, by a path like "run/x" or "c/1"."""
    from scipy.io import loadmat

    _check_file(data, limit)
    return dict(_arrays_inside("", loadmat(io.BytesIO(data), simplify_cells=True)))


def _check_file(data: bytes, limit: int) -> None:
    """Refuse a damaged or oversized file, on which SciPy may crash or exhaust the memory."""
    order, size = "<" if data[126:128] == b"IM" else ">", 0
    for kind, content in _elements(memoryview(data)[128:], order):
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, limit - size + 1)
            require_size(size := size + len(unpacked), limit, " after decompression")
            _, content = next(_elements(memoryview(unpacked), order))
        _check_array(content, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the content of each element. Its tag of 8 bytes gives type and size."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        start, stop = 8, 8 + size + (0 if kind == COMPRESSED else -size % 8)
        if kind >= 2**16:  # A small element lies inside its tag.
            (size, kind), start, stop = divmod(kind, 2**16), 4, 8
        yield kind, data[start:stop][:size]
        data = data[stop:]


def _check_array(data: memoryview, order: str) -> None:
    """Check that an array's flags, shape and name are followed by what they promise."""
    if parts := list(_elements(data, order)):
        flags, _ = struct.unpack(f"{order}II", parts[0][1])
        kind, shape = flags % 256, np.frombuffer(parts[1][1], f"{order}u4", len(parts[1][1]) // 4)
        has_room = kind in (SPARSE_CLASS, OPAQUE_CLASS) or math.prod(shape.tolist()) <= len(data)
        # A sparse array adds two lists of indices, and a complex one its imaginary parts.
        count = 4 + 2 * (kind == SPARSE_CLASS) + bool(flags & COMPLEX_FLAG)
        has_numbers = len(parts) == count and all(part in NUMBERS for part, _ in parts)
        lacks_numbers = kind in (TEXT_CLASS, SPARSE_CLASS, *NUMBER_CLASSES) and not has_numbers
        if not has_room or lacks_numbers or (kind == TEXT_CLASS and not len(shape)):
            raise ValueError("an array does not hold what its flags and its shape promise")
        for content in (content for part, content in parts if part == ARRAY):
            _check_array(content, order)


def _arrays_inside(path: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if type(value) is np.ndarray and not value.dtype.hasobject and "/__" not in path:
        yield path.lstrip("/"), value
    elif type(value) in (dict, list, np.ndarray):  # A function handle is a subclass of ndarray.
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _arrays_inside(f"{path}/{key}", item)


def load_points(data: bytes) -> dict[str, np.ndarray]:
    """Return a file's arrays by name, arranged as those of an .npz file would be."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB file of version 7.3. Save it with the option -v7.")
    with reading_as("MATLAB's format"):
        arrays = load_arrays(data, MAX_BYTES)
    for name, x in list(arrays.items()):  # Join s(1).x and s(1).y, or x{1} and y{1}.
        y_name = "/".join({"x": "y", "X": "Y"}.get(part, part) for part in name.split("/"))
        if y_name != name and y_name in arrays and re.search(r"/\d", name):
            if x.ndim != 1 or x.shape != arrays[y_name].shape:
                raise InputError(f"{name!r} and {y_name!r} must be vectors of the same length.")
            arrays[name] = np.column_stack([x, arrays.pop(y_name)])
    # The fields of a file's only structure count as the file's own arrays.
    if len({name.rpartition("/")[0] for name in arrays if arrays[name].size}) == 1:
        arrays = {re.sub(r"^.*/(?=\D)", "", name): array for name, array in arrays.items()}
    return {re.sub(r"/(\d+)", r"{\1}", name).replace("/", "."): a for name, a in arrays.items()}
