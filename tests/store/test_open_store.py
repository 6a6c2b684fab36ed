"""A Dataset gives the right values or a clear error, whatever happens to its store."""

import errno
import json
import pickle
import shutil

import pytest
import xarray as xr

import nwp
from tests.helpers import SMALL, copy_of_format, edit_attributes, loaded, make

# Each of these adds a label before or between those of SMALL.
EXTENSIONS = {
    "smaller L": SMALL.replace("[4, 8]", "[2, 6]"),
    "smaller rho": SMALL.replace("0.4", "0.1"),
    "discs and more samples": SMALL.replace("60", "70") + 'shape = ["disc", "rectangle"]\n',
}


@pytest.fixture(scope="module")
def expected():
    return nwp.simulate([4, 8], 0.4, 60, seed=7)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make(tmp_path_factory.mktemp("original") / "s.zarr", filled=True).path


@pytest.fixture
def path(original, folder):
    return shutil.copytree(original, folder / "s.zarr")


@pytest.mark.parametrize("how", EXTENSIONS)
def test_samples_keep_their_labels_through_an_extension(path, expected, how):
    opened = [nwp.open_store(path), nwp.open_store("s.zarr", chunked=False)]
    samples = [name for name in expected if "sample" in expected[name].dims]
    opened.append(pickle.loads(pickle.dumps(opened[0])))
    assert [bool(ds.energy.chunks) for ds in opened] == [True, False, True]
    opened += [xr.open_zarr(path), xr.open_zarr(path, chunks=None)]
    make(path, EXTENSIONS[how], filled=True)
    for ds in opened:
        assert ds.length.sel(L=8, L_x=33).equals(expected.length.sel(L=8, L_x=33))
        xr.testing.assert_equal(ds.compute()[samples], expected[samples])
    plain, ordered = xr.open_zarr(path), nwp.open_store(path)
    assert not all(index.is_monotonic_increasing for index in plain.indexes.values())
    xr.testing.assert_equal(ordered.compute(), loaded(path).sortby(["L", "L_x", "rho", "shape"]))
    xr.testing.assert_equal(nwp.analysis.end_point(plain), nwp.analysis.end_point(ordered))


def test_a_passing_error_of_the_file_system_is_retried(path, expected, monkeypatch):
    ds = nwp.open_store(path, chunked=False)

    def stale_once(*arguments):
        monkeypatch.undo()
        raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr("zarr.storage._local._get", stale_once)
    assert ds.energy.compute().equals(expected.energy)


@pytest.mark.parametrize("number", [1, 2])
def test_stores_of_earlier_formats(folder, number):
    path = copy_of_format(number, folder)
    xr.testing.assert_equal(nwp.open_store(path, chunked=False), xr.open_zarr(path, chunks=None))


def test_a_store_that_is_gone_replaced_or_behind(path, original):
    edit_attributes(path, runs=json.dumps([{"samples": 120}]))
    ds = nwp.open_store(path)
    for put_in_its_place, message in [
        (lambda: shutil.copytree(original, path), "is another store, or an older copy"),
        (lambda: make(path, SMALL.replace("7", "8"), filled=True), "is another store"),
        (lambda: None, "cannot be found"),
    ]:
        shutil.rmtree(path)
        put_in_its_place()
        with pytest.raises(nwp.NwpError, match=rf"s\.zarr {message}"):
            ds.energy.count().compute()


def test_a_damaged_chunk_is_named_as_damage(path):
    for chunk in (path / "length").rglob("*"):
        if chunk.is_file() and chunk.name != "zarr.json":
            chunk.write_bytes(b"broken")
    with pytest.raises(nwp.NwpError, match=r"s\.zarr is damaged.*nwp campaign verify"):
        nwp.open_store(path).length.compute()


def test_ways_to_name_a_store(path, expected, monkeypatch):
    shutil.copytree(path, "a::b.zarr")
    opened = [nwp.open_store(name, chunked=False) for name in ("a::b.zarr", path.as_uri())]
    monkeypatch.chdir(path)
    assert all(ds.energy.equals(expected.energy) for ds in opened)
    for wrong, message in [("none.zarr", "does not exist"), (3, "a path or a URL")]:
        with pytest.raises(nwp.NwpError, match=message):
            nwp.open_store(wrong)


def test_each_ensemble_without_its_padding(path):
    more = '[[ensemble]]\nshape = ["disc", "torus"]\nL = 6\nrho = 0.9\nsamples = 20\n'
    make(path, SMALL + more, filled=True)
    found = nwp.analysis.ensembles(nwp.open_store(path))
    assert [one.sizes["sample"] for one in found] == [60, 20, 20, 60]
    for one in found:
        labels = {dim: one[dim].item() for dim in ("L", "L_x", "rho", "shape")}
        due = nwp.simulate(samples=one.sizes["sample"], seed=7, **labels).sel(labels)
        assert not any(variable.isnull().any() for variable in one.compute().values())
        assert ("path_weight" in one) == (labels["shape"] != "torus")
        xr.testing.assert_equal(one.compute(), due[list(one)])
