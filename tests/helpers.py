"""Real commands, real clusters and real stores, for the tests."""

import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
import zarr

import nwp
from nwp.campaign import file
from nwp.sim.probes import batch_probes
from nwp.store.create import create
from nwp.store.store import Store
from tests import preloaded

BIN = Path(sys.executable).parent
REPOSITORY = Path(__file__).parents[1]
SMALL = "seed = 7\n[[ensemble]]\nL = [4, 8]\nrho = 0.4\nsamples = 60\n"


def command(*words, status=0, prefix=(), fresh=False, **options):
    """Run the installed command to its end: in a fork, unless it is `fresh` or has options."""
    words = [*prefix, str(BIN / "nwp"), *map(str, words)]
    if fresh or prefix or options:
        done = subprocess.run(words, capture_output=True, text=True, timeout=300, **options)
    else:
        done = preloaded.run(words, timeout=300)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr + done.stdout
    return done


def unprivileged():
    """The prefix of a command that is to be bound by the permissions of files."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("root ignores permissions")
    return ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]


def document(*words):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(command(*words, "--json").stdout, parse_constant=refuse)


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Background:
    """A process in a group of its own, like a job in a terminal.

    `nwp` and `dask` run in a fork, unless they are `fresh` or have more options than a folder and
    an environment from `customised`.
    """

    def __init__(self, log, *words, fresh=False, **options):
        self.log, words = log, list(map(str, words))
        changed = {name for name, _ in options.get("env", {}).items() - os.environ.items()}
        is_plain = options.keys() <= {"env", "cwd"} and changed <= {"PYTHONPATH"}
        with log.open("w") as stream:
            if is_plain and not fresh and Path(words[0]) in (BIN / "nwp", BIN / "dask"):
                self.process = preloaded.Fork(words, [log, log], **options)
            else:
                self.process = psutil.Popen(
                    words, stdout=stream, stderr=stream, process_group=0, **options
                )

    @property
    def text(self):
        return self.log.read_text()

    def says(self, words):
        until(lambda: words in self.text or self.process.poll() is not None)
        assert words in self.text, self.text

    def signal(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def ends(self, status=0):
        assert self.process.wait(240) == status, self.text
        assert "Traceback" not in self.text, self.text
        return self.text

    def kill(self):
        self.signal(signal.SIGKILL)
        self.process.wait()


class Cluster:
    """`dask scheduler` and `dask worker` as separate processes on loopback."""

    LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def __init__(self, start, folder, **options):
        self._start, self.file = start, folder / "scheduler.json"
        self.scheduler = start(
            BIN / "dask",
            "scheduler",
            "--port",
            0,
            "--scheduler-file",
            self.file,
            *self.LOOPBACK,
            **options,
        )
        until(lambda: self.file.exists() and self.file.read_text().strip().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def worker(self, name, *words, threads=1, **options):
        own = ("--name", name, "--nthreads", threads, "--no-nanny", *self.LOOPBACK, *words)
        return self._start(BIN / "dask", "worker", self.address, *own, **options)


def customised(folder, code):
    """An environment whose Python processes first run `code`."""
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(code)
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


# A fresh process waits for the import, which most of Dask's processes never make.
THROTTLE = """import os, sys, time
from importlib.machinery import SourceFileLoader as Loader
def throttled(measure):
    def slowly(self, sample):
        row = measure(self, sample)
        if self.ensemble.L > 8:
            time.sleep({seconds})
            with open({log!r}, "a") as log:
                log.write(f"{{self.ensemble}} {{sample}}\\n")
        return row
    return slowly
def patch(module):
    module.PlainGroundState.measure = throttled(module.PlainGroundState.measure)
def load(self, module, load=Loader.exec_module):
    load(self, module)
    if module.__name__ == NAME:
        patch(module)
if (NAME := "nwp.sim.experiments.ground_state") in sys.modules:
    patch(sys.modules[NAME])
else:
    Loader.exec_module = load
"""


class Throttle:
    """In `env`, a sample beyond L = 8 takes time but no processor, and is logged as it ends.

    `seconds` is a number, or an expression that gives one. The processes also run `code`.
    """

    def __init__(self, folder, seconds, code=""):
        self._log = folder / "finished.log"
        self.env = customised(folder, code + THROTTLE.format(seconds=seconds, log=str(self._log)))
        self._log.touch()

    @property
    def finished(self):
        return self._log.read_text().splitlines()


# Each process acts as a node: its file locks exclude nobody, and since it seems to number its
# processes by itself, no other process can tell whether it has died.
SEPARATE_NODES = """import fcntl, os
fcntl.flock = lambda *arguments: None
def readlink(path, *, readlink=os.readlink, **options):
    return str(os.getpid()) if str(path) == "/proc/self/ns/pid" else readlink(path, **options)
os.readlink = readlink
"""
NO_LOCKS = """import fcntl
def flock(*arguments): raise OSError(524, "Unknown error 524")
fcntl.flock = flock
"""


def ten(samples):
    """A campaign whose samples a `Throttle` slows."""
    return f"seed = 7\n[[ensemble]]\nL = 10\nrho = [0.3, 0.4]\nsamples = {samples // 2}\n"


def listening(processes):
    """The addresses on which some processes accept connections."""
    sockets = [socket for process in processes for socket in process.net_connections()]
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


def runs(path):
    return json.loads(Store(path).attrs["runs"])


def make(path, text=SMALL, *, filled=False):
    """Create or extend a store, and perhaps compute its samples in this process."""
    path.with_suffix(".toml").write_text(text)
    store, _ = create(file.read(path.with_suffix(".toml")), path)
    if filled:
        fill(store)
    return store


def filled(path, text=SMALL):
    """As `make(path, text, filled=True)` for a new store, but a copy of one that is made once."""
    path.with_suffix(".toml").write_text(text)
    shutil.copytree(Path(_original(text).name, "s.zarr"), path)
    return Store(path, inspected=True)


@functools.cache
def _original(text):
    folder = tempfile.TemporaryDirectory()
    make(Path(folder.name, "s.zarr"), text, filled=True)
    return folder


def fill(store):
    for ensemble in store.campaign.grid.samples:
        for gap in store.missing(ensemble):
            write(store, ensemble, gap)


def write(store, ensemble, samples):
    """Compute and store some samples, as a worker does."""
    experiment = store.setup.prepare(ensemble)
    probes = batch_probes(store.setup, experiment)
    store.write(ensemble, samples.start, experiment.batch(samples), probes)


def writable(store, name):
    """An array that bypasses the store's lease, for a test to spoil."""
    return zarr.open_array(store.path / name, mode="r+")


def done(path):
    return sum(Store(path).done().values())


def loaded(path, **options):
    """A store as plain xarray reads it. Without Dask, reading and comparing are much faster."""
    return xr.open_zarr(path, chunks=None, **options).load()


@functools.lru_cache(maxsize=64)
def _simulated(**given):
    return nwp.simulate(**given)


def assert_true_to_simulate(path, *, complete=True, own=()):
    """Every sample with an energy equals that of `nwp.simulate`, and there are no others.

    `own` names the variables that a user has added.
    """
    campaign, ds, total = Store(path).campaign, xr.open_zarr(path, chunks=None), 0
    ds = ds.drop_vars(own)
    ds["energy"].variable.load()
    for ensemble, planned in campaign.grid.samples.items():
        where = ensemble.labels() | {"checkpoint": slice(ensemble.checkpoints - 1)}
        whole = ds.energy.sel(ensemble.labels()).notnull().values.nonzero()[0]
        assert not complete or whole.tolist() == list(range(planned))
        if len(whole):
            given = ensemble.labels() | campaign.setup.attrs()
            expected = _simulated(samples=whole[-1] + 1, **given).sel(where).isel(sample=whole)
            found = ds.sel(where).isel(sample=slice(whole[-1] + 1)).load().isel(sample=whole)
            if "crossings" in found and "crossings" not in expected:  # It is for another shape.
                expected["crossings"] = xr.full_like(expected.energy, float("nan"))
            xr.testing.assert_equal(found, expected[list(found)])
        total += len(whole)
    assert ds.energy.count() == total


def copy_of_format(number, folder):
    kept = REPOSITORY / f"tests/data/format-{number}.zarr"
    return Path(shutil.copytree(kept, folder / "old.zarr"))


def edit_attributes(path, **changes):
    for metadata in (path / "zarr.json", path / "_nwp/zarr.json"):
        root = json.loads(metadata.read_text())
        root["attributes"] = root.get("attributes", {}) | changes
        metadata.write_text(json.dumps(root))


def contents(path):
    """Every byte under a path, and every name."""
    files = [path] if path.is_file() else path.rglob("*")
    return {file: file.is_file() and file.read_bytes() for file in files}
