import shutil

import pytest
import xarray as xr

import nwp
from nwp.cli.read_stores import read_stores
from nwp.store.store import Store
from nwp.store.verify import verify
from tests.helpers import (
    SMALL,
    assert_true_to_simulate,
    command,
    contents,
    copy_of_format,
    done,
    edit_attributes,
    fill,
    filled,
    make,
    unprivileged,
    writable,
)


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 16
    file.write_bytes(data)


def falsify(store):
    writable(store, "n_loops")[1, 1, 0, 0, 7] = 999


def bend(store):
    writable(store, "path")[1, 1, 0, 0, 9] = "UUUUUUU"


E8 = "of rectangle L=8 L_x=33 rho=0.4"


@pytest.mark.parametrize(
    ("spoil", "finding", "kept"),
    [
        (
            lambda s: flip(s.path / "energy/c.1.1.0.0.0"),
            f"energy {E8}, samples 0 to 59: cannot",
            60,
        ),
        (lambda s: (s.path / "path/c.1.1.0.0.0").write_bytes(b""), f"path {E8}", 60),
        (
            lambda s: (s.path / "left/c.1.1.0.0.0.0").unlink(),
            f"left {E8}, samples 0 to 59: is missing",
            60,
        ),
        (lambda s: flip(s.path / "phi/0.0.0"), "phi: cannot be read", 120),
        (lambda s: (s.path / "length/zarr.json").unlink(), "length: cannot be read", 120),
        (falsify, f"n_loops {E8}, sample 7: differs from its replay", 119),
        (bend, f"path {E8}, sample 9: disagrees", 119),
    ],
)
def test_verify_names_damage_and_repairs_just_that(folder, spoil, finding, kept):
    store = filled(folder / "s.zarr")
    spoil(store)
    verify = ("campaign", "verify", "--samples", 120 if spoil is falsify else 2)
    out = command(*verify, status=1).stdout
    assert finding in out
    assert "--repair" in out
    command(*verify, "--repair")
    assert done(store.path) == kept
    fill(Store(store.path))
    assert_true_to_simulate(store.path)


def test_other_commands_point_from_damage_to_verify(folder):
    flip(filled(folder / "s.zarr").path / "length/c.1.1.0.0.0")
    assert "nwp campaign verify" in command("analyze", status=1).stderr


@pytest.mark.parametrize("zipped", [False, True])
def test_damage_is_reported_when_a_lazy_dataset_reaches_it(folder, zipped):
    path = filled(folder / "s.zarr").path
    energy = xr.open_zarr(path).energy.load()
    flip(path / "n_loops/c.1.1.0.0.0")
    if zipped:
        shutil.make_archive("s", "zip", path)
        path = folder / "s.zip"
    xr.testing.assert_identical(read_stores([path])[0].ds.energy.load(), energy)
    with pytest.raises(nwp.NwpError, match=f"{path.name} is damaged .*nwp campaign verify"):
        read_stores([path])[0].ds.n_loops.load()


def test_counting_and_writing_report_a_damaged_chunk(folder):
    store = filled(folder / "s.zarr")
    flip(store.path / "energy/c.1.1.0.0.0")
    ensemble = max(store.campaign.grid.samples)
    batch = store.campaign.setup.prepare(ensemble).batch(range(2))
    with pytest.raises(nwp.NwpError, match="is damaged"):
        store.done()
    with pytest.raises(nwp.NwpError, match="is damaged"):
        store.write(ensemble, 0, batch)


@pytest.mark.parametrize("name", ["path", "length", "end_x", "L"])
def test_a_missing_chunk_gets_a_message(folder, name):
    path = filled(folder / "s.zarr").path
    max(path.glob(f"{name}/[c0]*")).unlink()
    assert "nwp campaign verify" in command("analyze", status=1).stderr


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (
            lambda path: [chunk.unlink() for chunk in path.glob("n_loops/c.*")],
            "discard 120 of the 120",
        ),
        (lambda path: shutil.rmtree(path / "n_loops"), "all of 'n_loops' is gone"),
        (lambda path: edit_attributes(path, seed=8), "20 of 20 replays differ"),
    ],
)
def test_a_repair_of_most_of_a_store_needs_the_users_word(folder, spoil, reason):
    path = filled(folder / "s.zarr").path
    spoil(path)
    before = contents(path)
    said = command("campaign", "verify", "--repair", status=1).stderr
    assert reason in said
    assert "--repair --force" in said
    assert contents(path) == before
    command("campaign", "verify", "--repair", "--force", "--samples", 120)
    assert done(path) == 0
    fill(Store(path))
    assert_true_to_simulate(path)


def test_a_damaged_layout_is_neither_run_nor_extended(folder):
    path = make(folder / "s.zarr").path
    flip(path / "L/0")
    before = contents(path)
    (folder / "s.toml").write_text(SMALL.replace("60", "70"))
    for words in (["run"], ["create", "s.toml"]):
        assert "nwp campaign verify" in command("campaign", *words, status=1).stderr
    assert contents(path) == before


def test_a_chunk_that_may_not_be_read_is_not_taken_for_damaged(folder):
    path = filled(folder / "s.zarr").path
    (path / "length/c.1.1.0.0.0").chmod(0)
    out = command("campaign", "verify", "--repair", status=1, prefix=unprivileged())
    assert "Permission denied" in out.stderr
    assert done(path) == 120


def test_progress_counts_only_the_replays_that_there_are(folder):
    store = filled(folder / "a.zarr")
    reports = []
    found = verify(store, 10**6, lambda *report: reports.append(report))
    assert found.replayed == found.samples
    assert {total for _, total in reports} == {len(reports)}


@pytest.mark.parametrize(
    ("name", "spoil", "finding"),
    [
        ("cut", lambda cut: cut + 1, "disagrees with left, length, end_x, cut"),
        ("fresh_length", lambda length: length + 1, "disagrees with left, length, end_x, cut"),
        ("fresh_path", lambda path: "D" + str(path)[1:], "disagrees with left, length, end_x, cut"),
        ("length", lambda length: length + 1, "disagrees with left, length, end_x, cut"),
        ("disconnected", lambda _: 1, "disagrees with disconnected"),
    ],
)
def test_an_experiment_checks_its_own_variables_without_a_replay(folder, name, spoil, finding):
    store = filled(folder / "s.zarr", 'experiment = "markov"\n' + SMALL)
    assert not verify(store, 0, lambda *_: None).faults()
    array, where = writable(store, name), (1, 1, 0, 0, 7)
    array[where] = spoil(array[where])
    found = verify(store, 0, lambda *_: None)
    assert found.spoiled == 1
    assert f"{E8}, sample 7: {finding}" in found.faults()[0]


def test_a_store_with_a_folder_for_each_index_is_repaired_too(folder):
    path = copy_of_format(2, folder)
    flip(next(file for file in path.glob("left/c/**/*") if file.is_file()))
    (path / "energy/zarr.json").unlink()
    command("campaign", "verify", "--repair")
    assert done(path) == 32
    fill(Store(path))
    assert_true_to_simulate(path)
    assert not list(path.glob("*/c.*"))
