"""Trouble with the cache of kernels, or a change inside Numba, only ever costs time."""

import fcntl
import importlib.util
import os
import subprocess
import sys
import time

import pytest

from nwp._kernel_cache import on_compiling

MODULE = """from nwp._numba import kernel
@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def module(folder, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (folder / "tiny.py").write_text(MODULE)
    return folder / "tiny.py"


def compiles(file, monkeypatch, value=21):
    """Use the kernel as a new process would, and return whether it had to be compiled."""
    spec = importlib.util.spec_from_file_location("tiny", file)
    tiny, heard = importlib.util.module_from_spec(spec), []
    monkeypatch.setitem(sys.modules, "tiny", tiny)
    spec.loader.exec_module(tiny)
    with on_compiling(lambda: heard.append(True)):
        assert tiny.double(value) == 2 * value
    assert bool(heard) == bool(tiny.double.stats.cache_misses)
    return bool(heard)


def python(code, **env):
    words = [sys.executable, "-c", code]
    return subprocess.Popen(words, env=os.environ | env, stdout=subprocess.PIPE, text=True)


def test_each_signature_is_compiled_once(module, monkeypatch):
    assert [compiles(module, monkeypatch, x) for x in (1, 1, 0.5, 1, 0.5)] == [1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes(64) + b[964:]],
    ids=["empty", "cut short", "zeros in the machine code"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(module, monkeypatch, damage):
    compiles(module, monkeypatch)
    (file,) = module.parent.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert compiles(module, monkeypatch)
    assert not compiles(module, monkeypatch)


def test_a_full_disk(module):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    code = f"import nwp._numba\n{limit}\nimport tiny; print(tiny.double(21))"
    assert python(code, PYTHONDONTWRITEBYTECODE="1").communicate()[0] == "42\n"
    assert {file.suffix for file in module.parent.glob("__pycache__/*")} == {".lock"}


def test_two_kinds_of_processor_keep_apart(module, monkeypatch):
    code = "import tiny; print(tiny.double(21))"
    assert python(code, NUMBA_CPU_NAME="generic").communicate()[0] == "42\n"
    assert compiles(module, monkeypatch)
    assert len(list(module.parent.rglob("*.nbc"))) == 2


def test_of_processes_that_start_together_one_compiles(module):
    code = """import os, pathlib, time, tiny
pathlib.Path(f"{os.getpid()}.ready").touch()
while len(list(pathlib.Path().glob("*.ready"))) < 2:
    time.sleep(0.01)
print(tiny.double(21), len(tiny.double.stats.cache_misses))"""
    both = [python(code), python(code)]
    assert sorted(process.communicate()[0] for process in both) == ["42 0\n", "42 1\n"]


def test_a_process_that_hangs_while_compiling_is_waited_for_only_so_long(module, monkeypatch):
    compiles(module, monkeypatch)
    (file,) = module.parent.rglob("*.nbc")
    file.unlink()
    monkeypatch.setattr("nwp._kernel_cache.WAIT_SECONDS", 1)
    with file.with_suffix(".lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        began = time.monotonic()
        assert compiles(module, monkeypatch)
    assert time.monotonic() - began >= 1
    assert file.exists()


# This kernel uses everything that `nwp._numba` offers.
FULL_MODULE = """from nwp._numba import choose, inline, kernel, prefetch
@inline
def larger(a, b):
    return choose(a > b, a, b)
@kernel
def largest(values):
    prefetch(values, 1)
    return larger(values[0], values[1])
"""
CALL = "import numpy; print(tiny.largest(numpy.array([7, 42])))"
WARNING = "nwp cannot cache compiled code"

# Imitate a later release of Numba, by renaming words throughout its source as it is imported.
RENAME = r"""import importlib.machinery, re
loader = importlib.machinery.SourceFileLoader
original, renamed = loader.get_code, set()
def get_code(self, module):
    if module.startswith("numba."):
        source = self.get_data(self.path).decode()
        if found := [name for name in NAMES if name in source]:
            words = rf"\b({'|'.join(found)})\b"
            renamed.update(re.findall(words, source))
            return compile(re.sub(words, r"\1_renamed", source), self.path, "exec")
    return original(self, module)
loader.get_code = get_code
import tiny
assert renamed == set(NAMES), renamed
"""


def run_largest(module, preparation):
    """Call the kernel in a new process and check its result. Return the number of warnings."""
    if module.read_text() != FULL_MODULE:  # writing it again would invalidate the cache
        module.write_text(FULL_MODULE)
    done = subprocess.run(
        [sys.executable, "-c", f"{preparation}\n{CALL}"], capture_output=True, text=True
    )
    assert done.stdout == "42\n", done.stderr
    return done.stderr.count(WARNING)


def test_the_installed_numba_supports_the_cache_and_prefetching(module):
    check = """import numpy, tiny
tiny.largest(numpy.array([7, 42]))
assert "llvm.prefetch" in tiny.largest.inspect_llvm(tiny.largest.signatures[0])"""
    assert run_largest(module, check) == 0
    assert len(list(module.parent.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("names", "warnings"),
    [
        ("FunctionCache global_compiler_lock CPUTargetOptions", 1),
        ("_cache", 1),
        ("load_overload save_overload", 1),
        ("_index_key", 1),
        ("_impl", 1),
        ("_source_stamp", 1),
        ("check_cachable", 1),
        ("_nrt forceinline no_cpython_wrapper no_cfunc_wrapper make_array", 0),
    ],
)
@pytest.mark.slow
def test_kernels_run_if_numba_renames_its_internals(module, names, warnings):
    assert run_largest(module, f"NAMES = {names.split()}\n{RENAME}") == warnings


@pytest.mark.parametrize(
    "change",
    [
        "del caching.Cache._index_key",
        "caching.Cache._index_key = lambda self: None",
        "caching.CompileResultCacheImpl.rebuild = lambda self, one, more, argument: None",
    ],
    ids=["removed", "other arguments", "cannot load"],
)
def test_a_cached_kernel_runs_if_numba_fails_at_the_call(module, change):
    assert run_largest(module, "import tiny") == 0
    preparation = f"import tiny\nfrom numba.core import caching\n{change}"
    assert run_largest(module, preparation) == 1


def test_an_error_in_a_kernel_is_not_hidden(module):
    module.write_text(MODULE.replace("2 * x", "x.no_such_attribute"))
    code = [sys.executable, "-c", "import tiny; tiny.double(21)"]
    errors = subprocess.run(code, capture_output=True, text=True).stderr
    assert "TypingError" in errors
    assert WARNING not in errors
