import shutil

import pytest
import xarray as xr

import nwp
from nwp.store.merge import merge
from nwp.store.store import Store
from nwp.store.verify import verify
from tests.helpers import (
    SMALL,
    assert_true_to_simulate,
    command,
    contents,
    copy_of_format,
    done,
    fill,
    make,
    runs,
    writable,
)

OTHER = 'seed = 7\n[[ensemble]]\nshape = ["rectangle", "torus"]\nL = 8\nrho = 0.4\nsamples = 90\n'


def quietly(*_):
    pass


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    return [make(folder / n, text, filled=True).path for n, text in [("a", SMALL), ("b", OTHER)]]


@pytest.fixture
def pair(originals, folder):
    return [shutil.copytree(path, folder / f"{path.name}.zarr") for path in originals]


def assert_refused(paths, folder, message):
    before = contents(folder)
    with pytest.raises(nwp.NwpError, match=message):
        merge(paths, folder / "new.zarr", quietly)
    assert contents(folder) == before


def test_the_command_joins_formats_and_changes_no_input(pair, folder):
    inputs = [*pair, copy_of_format(1, folder)]
    before = [contents(path) for path in inputs]
    out = command("campaign", "merge", *inputs, "--store", "new.zarr").stderr
    assert "Left out, since not every store has them: bin_length" in out
    assert "Next: nwp analyze new.zarr" in out
    assert [contents(path) for path in inputs] == before
    assert_true_to_simulate(folder / "new.zarr")
    assert runs(folder / "new.zarr") == runs(inputs[-1])
    assert not list(folder.glob(".*"))


def test_gaps_are_filled_from_the_other_store_or_left_to_a_run(folder):
    text = SMALL.replace("[4, 8]", "4").replace("60", "1100")  # more than a chunk of paths
    a, b = make(folder / "a.zarr", text), make(folder / "b.zarr", text.replace("1100", "1050"))
    (ensemble,) = a.campaign.grid.samples
    for store, samples in [(a, range(5, 20)), (a, range(1040, 1060)), (b, range(10, 1045))]:
        store.write(ensemble, samples[0], store.campaign.setup.prepare(ensemble).batch(samples))
    merged = merge([a.path, b.path], folder / "new.zarr", quietly)
    assert (merged.samples, merged.planned, merged.repeats, merged.left_out) == (1055, 1100, 15, [])
    new = Store(folder / "new.zarr")
    assert new.missing(ensemble) == [range(5), range(1060, 1100)]
    fill(new)
    assert_true_to_simulate(new.path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "top", ['experiment = "markov"', 'experiment = "spin-glass"', "[disorder]\ndilution = 0.4"]
)
def test_other_experiments_and_cut_paths(folder, top):
    text = f'{top}\n[[ensemble]]\nshape = "box"\nL = 6\nrho = 0.4\nsamples = 20\n'
    a = make(folder / "a.zarr", text, filled=True).path
    b = make(folder / "b.zarr", text.replace("L = 6", "L = [4, 6]"), filled=True).path
    assert merge([a, b], folder / "new.zarr", quietly).repeats == 20
    xr.testing.assert_equal(xr.open_zarr(folder / "new.zarr"), xr.open_zarr(b))


@pytest.mark.slow
def test_an_input_that_is_extended_meanwhile(pair, folder):
    merge(pair, folder / "new.zarr", lambda *_: make(pair[1], OTHER.replace("0.4", "0.1")))
    assert len(Store(folder / "new.zarr").campaign.grid.samples) == 3
    assert done(folder / "new.zarr") == 240
    assert_true_to_simulate(folder / "new.zarr", complete=False)


@pytest.mark.parametrize("name", ["energy", "n_loops"])
def test_stores_that_disagree_in_a_sample(pair, folder, name):
    store = Store(pair[0])
    array = writable(store, name)
    array[1, 1, 0, 0, 41] += 1 if name == "n_loops" else 1e-6
    assert not verify(store, 0, quietly).faults()
    assert_refused(
        pair, folder, f"b.zarr and an earlier input disagree in {name} of sample 41 of rect"
    )


@pytest.mark.parametrize(
    ("top", "name"), [("seed = 8", "seed"), ("seed = 7\n[disorder]\nsigma = 1", "sigma")]
)
def test_stores_that_disagree_in_a_setting(pair, folder, top, name):
    other = make(folder / "c.zarr", SMALL.replace("seed = 7", top)).path
    assert_refused([*pair, other], folder, f"c.zarr has {name} =")


def test_a_store_that_lacks_a_file(pair, folder):
    next(pair[1].glob("length/c.*")).unlink()
    assert_refused(pair, folder, "b.zarr is damaged: length")


def test_nothing_is_overwritten(pair, folder):
    assert_refused([pair[0], pair[0]], folder, "two different")
    (folder / "new.zarr").write_text("mine")
    assert_refused(pair, folder, "exists")
    for inside in (pair[0], pair[0] / "new.zarr"):
        with pytest.raises(nwp.NwpError, match="would change"):
            merge(pair, inside, quietly)


def test_two_merges_to_one_place_and_what_a_killed_one_left(pair, folder, monkeypatch):
    def second(*_):
        with monkeypatch.context() as patch:
            patch.setattr("nwp.store.merge.LEASE_SECONDS", 0)
            with pytest.raises(nwp.NwpError, match="under way"):
                merge(pair, folder / "new.zarr", quietly)

    shutil.copytree(pair[0], folder / ".new.zarr.lease/killed-on-another-node/store")
    monkeypatch.setattr("nwp.store.lease.LEASE_SECONDS", 0.5)
    merge(pair, folder / "new.zarr", second)
    assert done(folder / "new.zarr") == 240
    assert not list(folder.glob(".*"))
