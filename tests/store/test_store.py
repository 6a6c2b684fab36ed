import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.sim.experiments import EXPERIMENTS
from nwp.store.lease import Lease
from nwp.store.store import Store
from tests.helpers import (
    SMALL,
    assert_true_to_simulate,
    command,
    copy_of_format,
    done,
    edit_attributes,
    fill,
    filled,
    loaded,
    make,
    writable,
)

LARGER = """seed = 7
[[ensemble]]
shape = ["rectangle", "disc", "torus"]
L = [6, 8, 10]
rho = [0.1, 0.4]
samples = 70
"""


def test_plain_xarray_opens_it_without_nwp_or_a_warning(folder):
    make(folder / "s.zarr", LARGER, filled=True)
    code = """import sys; sys.modules["nwp"] = None
import xarray as xr
for consolidated in (None, False):
    ds = xr.open_zarr("s.zarr", consolidated=consolidated).load()
    assert all(v.attrs["long_name"] for v in ds.variables.values())
    print(int(ds.energy.count()), int(ds.path.count()), int(ds.end_x.count()))"""
    out = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True
    )
    assert (out.stdout, out.stderr) == ("1260 840 840\n" * 2, "")


@pytest.mark.parametrize("shape", ["rectangle", "torus"])
def test_it_equals_simulate_as_a_whole(folder, shape):
    make(folder / "s.zarr", SMALL + f'shape = "{shape}"', filled=True)
    expected = nwp.simulate([4, 8], 0.4, 60, seed=7, shape=shape)
    stored = xr.open_zarr("s.zarr").load()
    xr.testing.assert_equal(stored, expected)
    assert stored.dtypes == expected.dtypes


def test_an_empty_store_reads_as_nan(folder):
    make(folder / "s.zarr")
    ds = xr.open_zarr("s.zarr").drop_vars(["phi", "planned", "model_number"])
    assert ds.count().to_dataarray().sum() == 0


def test_extension_keeps_every_sample_and_drops_nothing(folder):
    path = folder / "s.zarr"
    make(path, filled=True)
    (path / "notes.txt").write_text("mine")
    before = loaded(path).drop_vars(["planned", "phi"])
    chunks = {file: (file.stat().st_ino, file.read_bytes()) for file in path.glob("*/c.*")}
    store = make(path, LARGER)
    after = xr.open_zarr(path, chunks=None)
    xr.testing.assert_equal(after.sel(before.coords)[list(before)], before)
    assert (after.L.values.tolist(), after.rho.values.tolist()) == ([4, 8, 6, 10], [0.4, 0.1])
    assert {file: (file.stat().st_ino, file.read_bytes()) for file in chunks} == chunks != {}
    assert (done(path), len(store.campaign.grid.samples)) == (120, 19)
    assert (path / "notes.txt").read_text() == "mine"
    fill(store)
    assert_true_to_simulate(path)


def test_a_writer_from_before_an_extension_finds_its_place(folder):
    stale = make(folder / "s.zarr")
    make(folder / "s.zarr", LARGER)
    ensemble = max(stale.campaign.grid.samples)
    stale.write(ensemble, 5, stale.campaign.setup.prepare(ensemble).batch(range(5, 9)))
    assert done(folder / "s.zarr") == 4
    assert_true_to_simulate(folder / "s.zarr", complete=False)


@pytest.mark.parametrize(
    ("top", "field"),
    [
        ("seed = 8", "seed"),
        ("seed = 7\n[disorder]\nsigma = 1", "sigma"),
        ("seed = 7\n[disorder]\ndistribution = 'bimodal'", "distribution"),
    ],
)
def test_another_seed_or_disorder_is_refused(folder, top, field):
    make(folder / "s.zarr")
    with pytest.raises(nwp.NwpError, match=f"the file says {field} ="):
        make(folder / "s.zarr", SMALL.replace("seed = 7", top))


def test_foreign_paths_are_never_touched(folder):
    (folder / "file.zarr").write_text("mine")
    xr.Dataset({"a": ("x", [1])}).to_zarr(folder / "other.zarr", consolidated=False)
    before = sorted(folder.rglob("*.zarr/**/*"))
    for name in ("file.zarr", "other.zarr"):
        with pytest.raises(nwp.NwpError, match="not an nwp store"):
            make(folder / name)
    assert sorted(folder.rglob("*.zarr/**/*")) == before
    assert (folder / "file.zarr").read_text() == "mine"


def test_a_newer_format_is_refused(folder):
    edit_attributes(make(folder / "s.zarr").path, nwp_format=99)
    with pytest.raises(nwp.NwpError, match="format 99"):
        Store(folder / "s.zarr")


def test_a_new_shape_raises_the_format_and_keeps_the_variables(folder):
    path = copy_of_format(1, folder)
    before = loaded(path).drop_vars(["planned", "phi"])
    fill(make(path, SMALL + 'shape = ["box", "band"]'))
    after = xr.open_zarr(path, chunks=None)
    assert after.attrs["nwp_format"] == 5
    assert set(json.loads(after.attrs["sample_variables"])) == set(before)
    xr.testing.assert_equal(
        after.sel(L=8, L_x=33, shape="rectangle").energy.dropna("sample", how="all"),
        before.sel(L=8, L_x=33, shape="rectangle").energy,
    )
    assert_true_to_simulate(path)


def test_a_variable_that_a_store_predates_is_no_damage(folder, monkeypatch):
    kind = EXPERIMENTS["ground-state"]
    with monkeypatch.context() as earlier:
        earlier.setattr(
            kind, "variables", {n: v for n, v in kind.variables.items() if n != "n_loops"}
        )
        make(folder / "s.zarr", filled=True)
    make(folder / "s.zarr", LARGER, filled=True)
    assert "all is well" in command("campaign", "verify", "--repair").stdout
    assert "n_loops" not in xr.open_zarr("s.zarr")
    assert_true_to_simulate(folder / "s.zarr")


def test_a_variable_from_a_later_release_is_refused(folder):
    path = copy_of_format(2, folder)
    edit_attributes(path, sample_variables='["energy", "novelty"]')
    with pytest.raises(nwp.NwpError, match=r"'novelty'.*Upgrade"):
        Store(path)


def test_replay_gives_the_stored_sample(folder):
    make(folder / "s.zarr", filled=True)
    full = nwp.replay("s.zarr", L=8, rho=0.4, sample=17)
    row = xr.open_zarr("s.zarr").sel(L=8, L_x=33, sample=17).squeeze().load()
    assert (full.energy, len(full.loops), len(full.path) - 1) == (
        row.energy,
        row.n_loops,
        row.length,
    )
    with pytest.raises(nwp.NwpError, match="its own seed"):
        nwp.replay("s.zarr", L=8, rho=0.4, seed=1)


no_lease = shutil.ignore_patterns("lease")


@pytest.mark.parametrize("number", [1, 5])
def test_an_extension_that_stops_at_any_change_loses_nothing(folder, monkeypatch, number):
    """Each file is replaced in one step, so these are all the states that a kill can leave."""
    original = (
        copy_of_format(1, folder) if number == 1 else make(folder / "a.zarr", filled=True).path
    )
    before, publish = loaded(original).drop_vars(["planned", "phi"]), Lease.publish
    states, path = [], shutil.copytree(original, folder / "s.zarr")

    def copy_and_publish(*arguments, **options):
        states.append(shutil.copytree(path, folder / f"{len(states)}.zarr", ignore=no_lease))
        publish(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Lease, "publish", copy_and_publish)
        make(path, SMALL.replace("0.4", "0.1").replace("[4, 8]", "6") + 'shape = "wired"')
    assert len(states) > 20
    for step, state in enumerate(states):
        found = xr.open_zarr(state, chunks=None).sel(before.coords)
        xr.testing.assert_equal(found[["energy", "length"]].load(), before[["energy", "length"]])
        if step % 5 == 0 or step > len(states) - 3:
            make(state, SMALL.replace("0.4", "0.05").replace("[4, 8]", "4"), filled=True)
            xr.testing.assert_equal(loaded(state), loaded(state, consolidated=False))
            assert_true_to_simulate(state)


def test_every_chunk_reaches_the_disk_before_the_energy_marks_it_as_stored(folder, monkeypatch):
    store, events = make(folder / "s.zarr", SMALL.replace("[4, 8]", "4")), []

    def note_and_publish(lease, source, target, publish=Lease.publish):
        assert source.stat().st_ino in events
        assert all(earlier.parent.stat().st_ino in events for earlier in published)
        published.append(target)
        publish(lease, source, target)
        assert target.parent.stat().st_ino not in events

    published = []
    monkeypatch.setattr(os, "fsync", lambda file: events.append(os.fstat(file).st_ino))
    monkeypatch.setattr(Lease, "publish", note_and_publish)
    fill(store)
    assert set(published) == set(store.path.glob("*/c.*"))
    assert published[-1].parent.name == "energy"
    assert events[-1] == published[-1].parent.stat().st_ino


def test_a_store_takes_the_place_of_an_empty_folder_without_a_rename_onto_it(folder, monkeypatch):
    def as_on_beegfs(source, target, rename=Path.rename):
        if target.is_dir():
            raise OSError(errno.EBUSY if target.suffix else errno.ENOTEMPTY, "")
        rename(source, target)

    monkeypatch.setattr(Path, "rename", as_on_beegfs)
    (folder / "s.zarr").mkdir()
    assert done(make(folder / "s.zarr", filled=True).path) == 120


def test_a_new_store_takes_few_inodes(folder):
    text = f"[[ensemble]]\nL = [3, 4, 5]\nrho = {[n / 10 for n in range(10)]}\nsamples = 4"
    assert len(list(make(folder / "s.zarr", text, filled=True).path.rglob("*"))) <= 20 * 30


def test_half_a_sample_does_not_count(folder):
    store = filled(folder / "s.zarr")
    writable(store, "energy")[1, 1, 0, 0, 40:] = np.nan  # as a kill would leave it
    assert done(store.path) == 100
    result = nwp.analysis.left_passage(xr.open_zarr(store.path))
    assert result.samples.sel(L=8, L_x=33) == 40
