"""Numba's options, in one place.

A compiled function may call only compiled functions of its own folder: see `_sources`.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

from nwp._kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the GIL a Dask worker keeps its heartbeat. `_nrt=False`, a private option, turns off
# reference counting, so kernels cannot allocate: their callers hand them every array.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


@functools.cache
def _sources(folder: Path) -> str:
    """Digest a folder's code. Numba alone would miss a change in another file that is inlined."""
    digest = hashlib.sha256(repr(OPTIONS).encode())
    for file in sorted(folder.glob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    function.__qualname__ += "_" + _sources(Path(function.__code__.co_filename).parent)
    compiled = numba.njit(**OPTIONS)(function)
    if isinstance(compiled, Dispatcher):  # it is not under NUMBA_DISABLE_JIT
        keep_on_disk(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    options: dict[str, Any] = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    return cast(Function, numba.njit(**options, **OPTIONS)(function))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load `array[index]` into its cache. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        row = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [row]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return numba.void(array, index), generate


prefetch: Any = intrinsic(_prefetch)


def _choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Return one of two integers without a branch, for a condition that follows no pattern.

    A mispredicted branch costs as much as fifty instructions, and LLVM turns `a if c else b` and
    even `c * a` into one.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


choose: Any = intrinsic(_choose)
