"""Campaigns with a user's own code: shipping it, checking it, and never running it unasked."""

import functools
import random
import shutil
import sys

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from typer.testing import CliRunner

import nwp
from nwp.campaign import file
from nwp.cli.main import app
from nwp.store.create import create
from nwp.store.merge import merge
from nwp.store.store import Store
from tests.helpers import (
    BIN,
    contents,
    edit_attributes,
    fill,
    until,
    writable,
)

CODE = """import numpy as np
open("imported", "a").close()
TOP = 1.0

def weights(bonds, rho, rng):
    return rng.uniform(-rho, TOP, len(bonds))  # <script>alert(1)</script>

def loops(sample):
    return len(sample.loops)

def ends(sample):
    return sample.path[-1]
"""
WEIGHTS_TEXT = CODE[CODE.index("def weights") : CODE.index("\ndef loops")]
MODEL = '[disorder]\nweights = "mine.py:weights"\n'
LOOPS = '[observables]\nloops = "mine.py:loops"\n'
ENDS = '[observables]\nends = "mine.py:ends"\n'


def plan(samples=12, rho="[0.8, 1.5]"):
    return f"[[ensemble]]\nL = 4\nrho = {rho}\nsamples = {samples}\n"


def run_here(folder, text, code=CODE, name="mine"):
    """Create or extend a store as a run does, and fill it in this process."""
    (folder / "mine.py").write_text(code)
    (folder / f"{name}.toml").write_text(text)
    store, _ = create(file.read(folder / f"{name}.toml"), folder / f"{name}.zarr")
    fill(store)
    return store


def loaded(store):
    return xr.open_zarr(store.path, chunks=None).load()


def cli(*words, status=0):
    result = CliRunner().invoke(app, list(map(str, words)))
    assert result.exception is None or isinstance(result.exception, SystemExit | nwp.NwpError)
    assert result.exit_code == status, (result.output, result.exception)
    return result.output + str(result.exception)


def test_a_store_names_code_but_never_has_it_run(folder):
    store = run_here(folder, MODEL + LOOPS + plan())
    assert store.attrs["weights_code"] == WEIGHTS_TEXT
    assert store.attrs["numpy_version"] == np.__version__
    other = run_here(folder, MODEL + plan(rho=2), name="other")
    (folder / "imported").unlink()
    assert "skipped" in cli("campaign", "verify", "mine.zarr")
    assert "skipped" in cli("report", "mine.zarr")
    page = (folder / "report.html").read_text()
    assert "&lt;script&gt;alert" in page
    assert "<script>alert" not in page
    cli("campaign", "status", "mine.zarr")
    cli("campaign", "merge", "mine.zarr", other.path, "--store", "both.zarr")
    for words in (
        ["campaign", "run", "both.zarr"],  # Its new ensemble lacks nothing but the observable.
        ["show", "mine.zarr", "--L", 4, "--rho", 1.5, "--out", "a.png"],
    ):
        assert "never runs code" in cli(*words, status=1)
    with pytest.raises(nwp.NwpError, match="never runs code"):
        nwp.replay("mine.zarr", L=4, rho=1.5)
    assert not (folder / "imported").exists()
    cli("show", "mine.toml", "--L", 4, "--rho", 1.5, "--out", "a.png")
    assert "replayed 20" in cli("campaign", "verify", "mine.toml")
    energy = nwp.open_store("mine.zarr").energy.sel(rho=1.5, sample=3).values.item()
    assert nwp.replay("mine.toml", L=4, rho=1.5, sample=3).energy == energy
    with pytest.raises(nwp.NwpError, match="no longer gives sample 3"):
        nwp.replay("mine.zarr", L=4, rho=1.5, sample=3, weights=lambda b, *_: np.ones(len(b)))


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("-rho, TOP", "-rho, TOP + 1e-6 * (rho > 1)", "mine.py:weights"),
        ("len(sample.loops)", "len(sample.loops) + (sample.rho > 1)", "mine.py:loops"),
    ],
)
def test_a_real_change_is_refused_and_no_repair_discards_samples(folder, old, new, name):
    before = contents(run_here(folder, MODEL + LOOPS + plan()).path)
    with pytest.raises(nwp.NwpError, match=f"{name} no longer gives sample .* rho=1.5"):
        run_here(folder, MODEL + LOOPS + plan(20), CODE.replace(old, new))
    assert name in cli("campaign", "verify", "mine.toml", "--repair", "--force", status=1)
    assert contents(folder / "mine.zarr") == before


def test_damage_is_repaired_unless_numpy_has_changed(folder):
    store = run_here(folder, MODEL + LOOPS + plan())
    expected, everything = loaded(store), ("mine.toml", "--samples", 24, "--repair")
    writable(store, "energy")[0, 0, 0, 0, 5] = -99
    writable(store, "loops")[0, 0, 1, 0, 6] = -99
    edit_attributes(store.path, numpy_version="1.0")
    assert "NumPy 1.0" in cli("campaign", "verify", *everything, status=1)
    assert loaded(store).energy.count() == 24
    edit_attributes(store.path, numpy_version=np.__version__)
    assert "a file or a library" in cli("campaign", "verify", *everything, status=1)
    assert loaded(store).energy.count() == 24
    cli("campaign", "verify", *everything, "--force")
    assert (loaded(store).energy.count(), loaded(store).loops.count()) == (23, 23)
    (store.path / "loops/c.0.0.0.0.0").write_bytes(b"spoiled")
    cli("campaign", "verify", "mine.zarr", "--repair")
    assert loaded(store).energy.count() == 23
    xr.testing.assert_equal(loaded(run_here(folder, MODEL + LOOPS + plan())), expected)


def test_observables_come_and_go_without_touching_stored_samples(folder):
    store = run_here(folder, plan(rho=0.8))
    xr.Dataset({"ends": ("x", [1])}).to_zarr(store.path, mode="a")
    with pytest.raises(nwp.NwpError, match="variable 'ends' of your own"):
        run_here(folder, ENDS + plan(rho=0.8))
    chunk = (store.path / "path/c.0.0.0.0.0").stat().st_ino
    ds = loaded(run_here(folder, LOOPS + plan(rho=0.8)))
    assert (ds.loops == ds.n_loops).all()
    assert (store.path / "path/c.0.0.0.0.0").stat().st_ino == chunk
    ds = loaded(run_here(folder, plan(20, "[0.7, 0.8]")))
    assert ds.loops.count("sample").values.ravel().tolist() == [12, 0]
    assert "28 stored sample(s) lack loops" in cli("campaign", "status")
    ds = loaded(run_here(folder, LOOPS + plan(rho=0.8)))
    assert (ds.loops == ds.n_loops).all()


def test_merging_needs_one_model_and_keeps_every_observable(folder):
    def merged(*stores):
        shutil.rmtree(folder / "merged.zarr", ignore_errors=True)
        merge([store.path for store in stores], folder / "merged.zarr", lambda done, total: None)
        return loaded(Store(folder / "merged.zarr"))

    first = run_here(folder, MODEL + LOOPS + plan(), name="a")
    commented = CODE.replace("rng):\n", 'rng):\n    """Uniform."""\n') + "# The end.\n"
    ds = merged(first, run_here(folder, MODEL + ENDS + plan(20, 1.5), commented, name="b"))
    assert (ds.energy.count(), ds.loops.count(), ds.ends.count()) == (32, 24, 40)
    with pytest.raises(nwp.NwpError, match="do not have the same weights"):
        merged(first, run_here(folder, MODEL + plan(rho=3), CODE.replace("1.0", "2.0"), name="c"))
    changed = CODE.replace("len(sample.loops)", "0")
    with pytest.raises(nwp.NwpError, match="do not have the same observable loops"):
        merged(first, run_here(folder, MODEL + LOOPS + plan(rho=3), changed, name="d"))


def test_a_replay_from_the_file_says_if_the_store_holds_another_sample(folder, capsys):
    stored = loaded(run_here(folder, MODEL + plan(rho=0.8))).energy.values.flat[0]
    assert nwp.replay("mine.toml", L=4, rho=0.8).energy == pytest.approx(stored)
    assert "not a stored one" not in capsys.readouterr().err
    (folder / "mine.py").write_text(CODE.replace("TOP = 1.0", "TOP = 2.25"))
    assert nwp.replay("mine.toml", L=4, rho=0.8).energy != pytest.approx(stored)
    assert "no longer gives sample 0" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("module", [np.random, random])
def test_a_rare_use_of_a_global_generator_is_caught(module):
    def weights(bonds, rho, rng):
        return rng.normal(size=len(bonds)) + (module.random() if rng.random() < 0.1 else 0)

    def observable(sample):
        return module.random() if sample.sample == 5 else 0

    for given in ({"weights": weights}, {"observables": {"mine": observable}}):
        with pytest.raises(nwp.NwpError, match=r"on sample [1-9].*two different results"):
            nwp.simulate(4, 0.5, 60, **given)


def test_the_global_generator_may_be_of_another_kind():
    usual = np.random.get_bit_generator()
    np.random.set_bit_generator(np.random.PCG64(1))
    try:
        ds = nwp.simulate(4, 0.5, 2, observables={"one": lambda sample: 1})
    finally:
        np.random.set_bit_generator(usual)
    assert ds.one.sum() == 2


def test_an_error_inside_numpy_names_the_users_line():
    with pytest.raises(nwp.NwpError, match=r"line \d+ of test_own_code.py"):
        nwp.simulate(4, 0.5, 1, weights=lambda bonds, rho, rng: rng.uniform(3, 1, len(bonds)))


def test_growing_a_store_rounds_no_integer_of_the_users(folder):
    store = run_here(folder, MODEL + plan())
    seeds = xr.Dataset({"seeds": ("sample", np.full(12, 2**60 + 1))})
    seeds.to_zarr(store.path, mode="a", consolidated=False)
    with pytest.raises(nwp.NwpError, match="would round"):
        run_here(folder, MODEL + plan(20))
    assert xr.open_zarr(store.path, consolidated=False).seeds[0] == 2**60 + 1


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (MODEL.replace(":weights", ":wieghts"), CODE, "Did you mean 'weights'"),
        (MODEL.replace(":weights", ""), CODE, "must name a file or a module"),
        (MODEL.replace("mine", "yours"), CODE, "does not exist"),
        (MODEL.replace("mine.py", "no_such.module"), CODE, "cannot be loaded"),
        (MODEL.replace('weights"', 'TOP"'), CODE, "must be a function"),
        (MODEL, "def weights(:", "SyntaxError"),
        (MODEL + "sigma = 0.5\n", CODE, "does not go with"),
        (MODEL, CODE.replace("rng.uniform", "np.random.uniform"), "same rng"),
    ],
)
def test_a_mistake_in_the_code_leaves_no_store(folder, text, code, message):
    with pytest.raises(nwp.NwpError, match=message):
        run_here(folder, text + plan(), code)
    assert not (folder / "mine.zarr").exists()


WITH_NEIGHBOUR = """import functools
import numba
import helper
from helper import Scaled

@numba.njit(cache=True)
def shifted(values, shift):
    return values + shift

@functools.cache
def shift():
    return helper.SHIFT

def weights(bonds, rho, rng):
    return shifted(rng.normal(size=len(bonds)), shift())

energy = Scaled(2)
"""
NEIGHBOUR = """from dataclasses import dataclass
SHIFT = {}

@dataclass
class Scaled:
    factor: float

    def __call__(self, sample):
        return self.factor * sample.energy
"""


def test_code_reaches_a_worker_that_has_none_of_the_files(folder, cluster, monkeypatch):
    def normal(bonds, rho, rng, shift):
        return rng.normal(size=len(bonds)) + shift

    def assert_is_of(ds, shift):
        expected = nwp.simulate(4, [0.8, 1.5], 12, weights=functools.partial(normal, shift=shift))
        xr.testing.assert_equal(ds.energy.compute(scheduler="sync"), expected.energy)

    cluster.worker("blind", cwd=BIN)
    with Client(cluster.address, set_as_default=False) as client:
        run = functools.partial(nwp.run_campaign, client=client, progress=False)
        for shift in (1, 2):  # Both campaigns have a mine.py and a helper.py.
            (here := folder / f"model-{shift}").mkdir()
            (here / "mine.py").write_text(WITH_NEIGHBOUR)
            (here / "helper.py").write_text(NEIGHBOUR.format(shift))
            (here / "c.toml").write_text(MODEL + '[observables]\ntwice = "mine:energy"\n' + plan())
            ds = run(here / "c.toml", store=here / "c.zarr")
            assert_is_of(ds, shift)
            assert (ds.twice == 2 * ds.energy).all()
            # A later process could not load Numba's cache, since it cannot import the module.
            assert not list(here.rglob("*.nbc"))
        assert not {"mine", "helper"} & sys.modules.keys()
        (folder / "c.toml").write_text(plan())
        weights = functools.partial(normal, shift=3)
        assert_is_of(run("c.toml", weights=weights), 3)
        with pytest.raises(nwp.NwpError, match="<lambda> failed on sample 7 of"):
            run("c.zarr", weights=weights, observables={"a": lambda s: 1 / (s.sample - 7)})
        assert_is_of(nwp.open_store("c.zarr"), 3)


@pytest.mark.slow
def test_filling_in_is_killed_and_resumed_by_a_job_array(folder, start):
    slow = CODE.replace("    return len(", "    __import__('time').sleep(0.02)\n    return len(")
    store = run_here(folder, MODEL + plan(300), slow)
    expected, words = loaded(store), (BIN / "nwp", "campaign", "run", "mine.toml", "--workers", 1)
    (folder / "mine.toml").write_text(MODEL + LOOPS + plan(300))
    job = start(*words)
    job.says("write to it directly")
    job.kill()
    assert 0 < until(lambda: loaded(store).loops.count()) < 600
    for job in [start(*words), start(*words)]:
        job.ends()
    xr.testing.assert_equal(loaded(store), expected.assign(loops=expected.n_loops))
