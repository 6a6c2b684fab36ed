"""Copies of a store are read rightly, and never written to."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import nwp
from nwp.cli.read_stores import read_stores
from nwp.store.identify import ReadOnlyCopyError
from nwp.store.store import Store
from tests.helpers import (
    REPOSITORY,
    SMALL,
    assert_true_to_simulate,
    command,
    contents,
    copy_of_format,
    document,
    fill,
    filled,
    make,
)

pytestmark = pytest.mark.filterwarnings("ignore")  # xarray's and Zarr's, on saving a copy
CAMPAIGN = SMALL + '[[ensemble]]\nshape = ["disc", "torus"]\nL = 6\nrho = 0.4\nsamples = 40\n'
BACK = slice(None, None, -1)


def unencoded(ds):
    return ds.drop_encoding().load()


# How each copy is made, and the part of the store that it holds.
COPIES = {
    "fewer L": lambda ds: ds.sel(L=[6, 8]),
    "later samples": lambda ds: ds.isel(sample=slice(10, None)),
    "earlier samples": lambda ds: ds.isel(sample=slice(30)),
    "one ensemble": lambda ds: ds.sel(L=8, L_x=33, rho=0.4, shape="rectangle"),
    "one shape": lambda ds: ds.sel(shape="disc"),
    "rechunked": lambda ds: ds.drop_encoding().chunk(-1),
    "L reversed": lambda ds: ds.isel(L=BACK),
    "samples reversed": lambda ds: ds.isel(sample=BACK),
    "transposed": lambda ds: unencoded(ds).transpose("sample", ...),
    "no n_loops": lambda ds: ds.drop_vars("n_loops"),
    "no energy": lambda ds: ds.drop_vars("energy"),
    "no path": lambda ds: ds.drop_vars("path"),
    "one more variable": lambda ds: ds.assign(double=2 * ds.length),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make(tmp_path_factory.mktemp("original") / "s.zarr", CAMPAIGN, filled=True).path


def passage(path):
    """kappa* and its error in each ensemble, as the commands read them."""
    result = nwp.analysis.left_passage(read_stores([Path(path)])[0])
    return result[["kappa", "kappa_error", "samples"]]


@pytest.mark.parametrize("name", COPIES)
def test_an_altered_copy_is_read_and_is_no_store(original, folder, name):
    altered = COPIES[name](xr.open_zarr(original))
    altered.to_zarr("c.zarr")
    before = contents(folder / "c.zarr")
    with pytest.raises(ReadOnlyCopyError, match=r"altered copy.*`nwp analyze`"):
        Store(folder / "c.zarr")
    expected = nwp.analysis.left_passage(altered.sortby(list(altered.indexes)))
    found = passage("c.zarr")
    assert found.kappa.count() > 0
    xr.testing.assert_allclose(found, expected[list(found)])
    assert contents(folder / "c.zarr") == before


@pytest.mark.slow
def test_no_command_changes_a_copy(original, folder):
    xr.open_zarr(original).isel(sample=slice(10, None)).to_zarr("c.zarr")
    before = contents(folder / "c.zarr")
    (folder / "c.toml").write_text(CAMPAIGN.replace("60", "70"))
    for words in ("run", "run c.toml", "create c.toml", "verify --repair --force"):
        assert "altered copy" in command("campaign", *words.split(), status=1).stderr
    status = document("campaign", "status")
    assert (status["done"], status["total"]) == (160, 160)
    command("show", "--L", 4, "--rho", 0.4, "--out", "p.png")
    command("report")
    assert "160 of 160 samples" in (folder / "report.html").read_text()
    assert contents(folder / "c.zarr") == before


def test_a_store_that_xarray_overwrites_during_a_run_is_left_alone(folder):
    store = make(folder / "s.zarr")
    xr.open_zarr("s.zarr").isel(L=BACK).load().to_zarr("s.zarr", mode="w")
    before = contents(store.path)
    ensemble = min(store.campaign.grid.samples)
    with pytest.raises(ReadOnlyCopyError, match="another order"):
        store.write(ensemble, 0, store.campaign.setup.prepare(ensemble).batch(range(2)))
    assert contents(store.path) == before


def test_an_exact_copy_is_a_store(original, folder):
    xr.open_zarr(original).to_zarr("c.zarr")
    fill(make(folder / "c.zarr", CAMPAIGN.replace("60", "70")))
    assert_true_to_simulate(folder / "c.zarr")


FORMS = {
    "inside.zip": lambda path, to: shutil.make_archive(to[:-4], "zip", path),
    "folder.zip": lambda path, to: shutil.make_archive(to[:-4], "zip", path.parent, path.name),
    "two.zarr": lambda path, to: xr.open_zarr(path).drop_encoding().to_zarr(to, zarr_format=2),
    "three.nc": lambda path, to: xr.open_zarr(path).to_netcdf(to, engine="scipy"),
    "four.nc": lambda path, to: xr.open_zarr(path).to_netcdf(to, engine="h5netcdf"),
}


@pytest.fixture(scope="module")
def results(original):
    return document("analyze", original)


@pytest.mark.parametrize("name", FORMS)
def test_other_forms_give_the_stores_results(original, results, folder, name):
    FORMS[name](original, name)
    before = contents(folder / name)
    assert document("analyze", name) == results
    with pytest.raises(ReadOnlyCopyError, match="`nwp analyze` and `nwp report` read such"):
        Store(folder / name)
    assert contents(folder / name) == before


def test_a_copy_without_paths_gives_what_needs_none(original, results, folder):
    xr.open_zarr(original).drop_vars("path").to_zarr("c.zarr")
    found = document("analyze")
    fits, expected = ([r for r in d["fractal_dimension"] if r["d_f"]] for d in (found, results))
    assert fits == expected != []
    # A lone size has no fit in either. Only the reason differs, since yardsticks need the paths.
    reasons = {"note": "", "cause": "", "method": "", "sizes_used": 0}
    rows, expected = ([r | reasons for r in d["fractal_dimension"]] for d in (found, results))
    assert rows == expected
    assert "'path'" in found["verdict"][0]["not_run"]["driving_function"]


def test_what_is_no_copy_is_named(folder):
    xr.Dataset({"a": ("x", [1])}).to_netcdf("other.nc")
    (folder / "cut.nc").write_bytes((folder / "other.nc").read_bytes()[:50])
    shutil.make_archive("empty", "zip", folder, "other.nc")
    for name, message in [
        ("other.nc", "attributes"),
        ("cut.nc", "cannot be read"),
        ("empty.zip", "0 Zarr"),
    ]:
        with pytest.raises(nwp.NwpError, match=message):
            passage(name)


@pytest.mark.parametrize("number", [1, 2])
def test_an_old_store_whose_attributes_xarray_has_overwritten_is_still_read(folder, number):
    """Those formats kept no spare copy of them."""
    path = copy_of_format(number, folder)
    expected = nwp.open_store(path).load()
    (2 * xr.open_zarr(path).energy).rename("mine").to_zarr(path, mode="a")
    before = contents(path)
    xr.testing.assert_equal(nwp.open_store(path).drop_vars("mine").load(), expected)
    assert passage(path).samples.sum() > 0
    with pytest.raises(nwp.NwpError, match=r"attributes were overwritten.*another store"):
        make(path, (REPOSITORY / f"tests/data/format-{number}.toml").read_text())
    assert contents(path) == before


@pytest.mark.parametrize("keeps_attributes", [False, True])
def test_variables_that_a_user_saves_stay_under_their_labels(folder, keeps_attributes):
    path = filled(folder / "s.zarr").path
    ds, expected = xr.open_zarr(path).load(), passage(path)
    mine = xr.Dataset(
        {
            "double": 2 * ds.energy,
            "count": ds.energy.count("sample"),
            "is_large": ds.L > 4,
            "note": ("L", ["small", "large"]),
            "unrelated": ("x", [1, 2, 3]),
        },
        attrs=ds.attrs if keeps_attributes else {},
    )
    mine.to_zarr(path, mode="a")
    xr.testing.assert_equal(passage(path), expected)
    opened_before = xr.open_zarr(path)[list(mine)]
    assert "all is well" in command("campaign", "verify", "--samples", 2).stdout
    fill(make(path, CAMPAIGN.replace("60", "70")))
    assert_true_to_simulate(path, own=list(mine))
    after = xr.open_zarr(path)
    assert after.attrs["seed"] == 7
    xr.testing.assert_equal(after[list(mine)].sel(mine.coords), mine)
    xr.testing.assert_equal(opened_before.compute(), mine)
    assert [after[name].count() for name in ("double", "count", "is_large")] == [120, 4, 2]
    fill(make(path, SMALL.replace("[4, 8]", "2")))
    xr.testing.assert_equal(nwp.open_store(path)[list(mine)].sel(mine.coords), mine)


def test_a_sorted_dataset_cannot_put_a_stores_samples_under_other_labels(folder):
    path = filled(folder / "s.zarr").path
    make(path, SMALL.replace("0.4", "0.2"), filled=True)
    before, ds = contents(path), nwp.open_store(path).load()
    for saved in (ds, (2 * ds.energy).rename("double")):
        with pytest.raises(ValueError, match="Mismatched dtypes"):
            saved.to_zarr(path, mode="a")
        assert contents(path) == before
    (2 * ds.energy).rename("double").reindex_like(xr.open_zarr(path)).to_zarr(path, mode="a")
    xr.testing.assert_equal(nwp.open_store(path).double, 2 * ds.energy)

    # xarray cannot be kept from overwriting the labels with those of a Dataset without `shape`.
    ds.energy.mean(["L", "L_x", "shape", "sample"]).rename("mean").to_zarr(path, mode="a")
    with pytest.raises(nwp.NwpError, match="rho has its labels in another order"):
        nwp.open_store(path)
    command("campaign", "verify", "--repair", status=1)
    command("campaign", "verify", "--repair", "--force")
    assert_true_to_simulate(path, own=["double", "mean"])


def test_a_classic_netcdf_copy_that_is_cut_short_gives_no_zeros(folder):
    nwp.simulate(L=8, rho=0.34, samples=50)[["energy"]].to_netcdf("whole.nc", engine="scipy")
    (folder / "cut.nc").write_bytes((folder / "whole.nc").read_bytes()[:-100])
    assert nwp.open_store("whole.nc").energy.count() == 50
    with pytest.raises(nwp.NwpError, match="cannot be read"):
        nwp.open_store("cut.nc").load()
