"""What a campaign adds to the solver's time, and what an analysis and a large file cost."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from solver import RHO, seconds

import nwp
from nwp.campaign import file
from nwp.store.create import create

NWP = (sys.executable, "-m", "nwp")


def _watched(*words):
    """Run a command. Return its wall time, its own processor time, and its own peak memory."""
    began, peak, busy = time.perf_counter(), 0, 0.0
    process = psutil.Popen([*NWP, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak, busy = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - began, busy, peak / 2**20


def _store(folder, L, samples):
    path = Path(folder, f"{L}-{samples}.toml")
    path.write_text(f"[[ensemble]]\nL = {L}\nrho = {RHO}\nsamples = {samples}")
    return create(file.read(path), path.with_suffix(".zarr"))[0].path


def _bare(L, samples):
    return 1 / seconds(samples, L=L)[0]


def _timed_campaign(path, store):
    """Run a campaign on one worker. Return its whole processor time, and the error of rho_c."""
    words = [*NWP, "campaign", "run", path, "--store", store, "--workers", "1"]
    process, times = psutil.Popen(words, stderr=subprocess.DEVNULL), {}
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            times |= {p.pid: sum(p.cpu_times()[:2]) for p in (process, *process.children(True))}
        time.sleep(0.2)
    assert process.returncode == 0
    began = time.perf_counter()
    ds = nwp.open_store(store, chunked=False)
    opening, found = time.perf_counter() - began, nwp.analysis.critical_point(ds)
    cells = [f"{sum(times.values()):.0f} s", f"{times[process.pid]:.0f} s", f"{opening:.2f} s"]
    error = found.rho_c_error.item()
    return sum(times.values()), error, [f"{error:.5f}", *cells]


def until():
    """Search from a wide bracket, with three seeds, to the error that `threshold.toml` reaches."""
    yield "campaign | error of ρ_c | processor time | the driver's part | opening the store | ratio"
    with tempfile.TemporaryDirectory() as folder:
        grid, error, cells = _timed_campaign(file.shipped()["threshold.toml"], f"{folder}/g.zarr")
        yield " | ".join(["`threshold.toml`", *cells, "1"])
        for seed in (11, 12, 13):
            path = Path(folder, f"{seed}.toml")
            path.write_text(
                f"seed = {seed}\nuntil = {{ rho_c = {error} }}\n[[ensemble]]\nshape = 'torus'\n"
                "L = [16, 32, 64, 128, 256]\nrho = { between = [0.2, 0.6] }\nsamples = 1000000"
            )
            busy, _, cells = _timed_campaign(path, path.with_suffix(".zarr"))
            yield " | ".join([f"from 0.2 to 0.6, seed {seed}", *cells, f"{busy / grid:.2f}"])


def throughput():
    yield "L | two bare processes | campaign | its length | ratio | estimated / real core-hours"
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(2, get_context("forkserver")) as pool,
    ):
        for L, samples in ((16, 900_000), (256, 1200)):
            path, share = _store(folder, L, samples), [samples // 12] * 2
            plan = json.loads(subprocess.check_output([*NWP, "campaign", "status", path, "--json"]))
            before = sum(pool.map(_bare, [L, L], share))
            wall = _watched("campaign", "run", path, "--workers", "2")[0]
            bare, rate = (before + sum(pool.map(_bare, [L, L], share))) / 2, samples / wall
            estimate = plan["core_hours"] * 3600 / (2 * wall)
            rates = f"{bare:.1f} /s | {rate:.1f} /s"
            yield f"{L} | {rates} | {wall:.0f} s | {rate / bare:.0%} | {estimate:.2f}"


def driver():
    yield "samples at L = 2 | wall time per sample | driver's time per sample | driver's memory"
    with tempfile.TemporaryDirectory() as folder:
        for samples in (100_000, 1_000_000):
            wall, busy, peak = _watched(
                "campaign", "run", _store(folder, 2, samples), "--workers", "2"
            )
            times = f"{wall / samples * 1e6:.0f} µs | {busy / samples * 1e6:.0f} µs"
            yield f"{samples:,} | {times} | {peak:.0f} MiB"


def analysis():
    """The store has the full size of `critical`, but repeats 64 samples of each ensemble."""
    campaign = file.read(file.shipped()["critical.toml"])
    with tempfile.TemporaryDirectory() as folder:
        store, _ = create(campaign, Path(folder, "critical.zarr"))
        for ensemble, samples in campaign.grid.samples.items():
            batch = campaign.setup.prepare(ensemble).batch(range(64))
            order = np.random.default_rng(0).integers(64, size=samples)
            store.write(ensemble, 0, {name: values[order] for name, values in batch.items()})
        _watched("analyze", store.path)  # compiles
        wall, _, peak = _watched("analyze", store.path)
    yield "`nwp analyze`, 268,800 samples | peak memory"
    yield f"{wall:.1f} s | {peak:.0f} MiB"


def _write_walks(path, form, walks, size):
    """Repeat the walks, in this form of row, until the file has so many bytes."""
    blocks = ["".join(form.format(p.real, p.imag) for p in z.tolist()) for z in walks]
    with path.open("w") as out:
        for number, block in enumerate(cycle(blocks)):
            out.write(block.replace("N", str(number)) if "N" in form else block + "\n")
            if out.tell() >= size:
                return


def curve_files():
    """The peak is the whole process's, with Python and the libraries, to the verdict."""
    walks = nwp.control("lerw", L=128, samples=500)["curve"].values.ravel()
    forms = {"curve,x,y": "N,{:g},{:g}\n", "x y, in blocks": "{:g} {:g}\n"}
    yield "rows | file | peak memory | for each byte of the file | processor time"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walks.txt")
        _write_walks(path, forms["curve,x,y"], walks, 2**21)
        _watched("curves", path)  # compiles
        for name, size in (("curve,x,y", 2), ("curve,x,y", 100), ("x y, in blocks", 100)):
            _write_walks(path, forms[name], walks, size * 2**20)
            _, busy, peak = _watched("curves", path)
            yield f"`{name}` | {size} MiB | {peak:.0f} MiB | {peak / size:.1f} | {busy:.0f} s"
