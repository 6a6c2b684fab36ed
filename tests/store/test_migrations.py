"""The stores of earlier formats, in tests/data, open, verify, resume and grow."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.store.merge import merge
from nwp.store.store import Store
from nwp.store.verify import verify
from tests.helpers import (
    REPOSITORY,
    assert_true_to_simulate,
    command,
    contents,
    copy_of_format,
    done,
    edit_attributes,
    fill,
    filled,
    loaded,
    make,
    writable,
)

DATA = REPOSITORY / "tests/data"
MORE = '\n[[ensemble]]\nshape = ["rectangle", "disc"]\nL = [6, 10]\nrho = 0.05\nsamples = 30\n'


def quietly(*_):
    pass


@pytest.mark.parametrize(("number", "held"), [(1, 48), (2, 40), (3, 40), (4, 16)])
def test_each_format_opens_verifies_and_grows_without_a_change_to_a_chunk(folder, number, held):
    path, text = copy_of_format(number, folder), (DATA / f"format-{number}.toml").read_text()
    shutil.copy(DATA / "format_4.py", folder)
    (folder / "old.toml").write_text(text)
    untouched, before, lazy = contents(path), loaded(path), xr.open_zarr(path)
    said = command("campaign", "verify", "old.toml", "--samples", held).stdout
    assert f"replayed {held} with their certificates: all is well" in said
    assert contents(path) == untouched

    store = make(path, text + MORE)
    assert (done(path), store.attrs["nwp_format"]) == (held, 5)  # Release 0.3 reads up to 4.
    fill(store)
    assert done(path) == held + 120
    chunks = {file: content for file, content in untouched.items() if file.name != "zarr.json"}
    assert chunks.items() <= contents(path).items()
    is_stored = before.energy.notnull()
    for after in (lazy, nwp.open_store(path).sel(before.indexes)):
        kept = after.drop_vars("model_number", errors="ignore").compute()
        xr.testing.assert_equal(kept.where(is_stored), before.where(is_stored))
    assert "all is well" in command("campaign", "verify", "old.toml", "--samples", 21).stdout
    if number < 4:
        assert_true_to_simulate(path)


@pytest.mark.parametrize(("number", "name"), [(2, "staged"), (3, "extension")])
def test_an_extension_that_an_earlier_release_left_half_done_is_finished(folder, number, name):
    path = copy_of_format(number, folder)
    (committed := path / "_nwp" / name).mkdir()
    shutil.copytree(path / "length", committed / "length")
    for moved in ("energy", "zarr.json"):
        (path / moved).rename(committed / moved)
    assert done(path) == 40
    assert not committed.exists()
    assert_true_to_simulate(path)


def test_of_the_files_in_a_store_of_format_4_only_the_named_functions_are_shown(folder):
    path = copy_of_format(4, folder)
    neighbour = '# settings.py\nPASSWORD = "not-for-others"\n'
    attrs = json.loads((path / "zarr.json").read_text())["attributes"]
    record = json.loads(attrs["observables"])["ends"]
    record["function_code"] += neighbour
    edit_attributes(
        path,
        weights_code=attrs["weights_code"] + neighbour,
        observables=json.dumps({"ends": record}),
        earlier_code=json.dumps([{"role": "observable ends", **record}]),
    )
    command("report")
    shutil.copytree(path, "twin.zarr")
    merge([path, folder / "twin.zarr"], folder / "both.zarr", quietly)
    Store(path).change(lambda lease: None)
    shown = [(folder / "report.html").read_text(), str(nwp.open_store("twin.zarr").attrs)]
    shown += [file.read_text() for file in folder.glob("[ob]*.zarr/**/zarr.json")]
    assert not any("not-for-others" in text or "avoids" in text for text in shown)
    assert all("random_raw" in text and "sample.path[-1]" in text for text in shown[:2])


@pytest.mark.parametrize("texts", [("# one", "# another"), ("TOP = np.loadtxt('top.txt')",) * 2])
def test_stores_of_format_4_that_may_differ_merge_once_they_have_checked_the_code(folder, texts):
    one = copy_of_format(4, folder)
    other = shutil.copytree(one, folder / "other.zarr")
    for path, text in zip((one, other), texts, strict=True):
        edit_attributes(path, weights_code=text)
    with pytest.raises(nwp.NwpError, match=r"Nothing shows .* same weights.*campaign create"):
        merge([one, other], folder / "both.zarr", quietly)
    for path in (one, other):
        command("campaign", "create", DATA / "format-4.toml", "--store", path)
    assert merge([one, other], folder / "both.zarr", quietly).repeats == 16


def test_in_a_store_of_release_0_2_another_state_of_the_same_energy_is_a_tie(folder, capsys):
    old, new = Store(copy_of_format(2, folder)), filled(folder / "new.zarr")
    twin, (e, *_) = shutil.copytree(old.path, folder / "twin.zarr"), old.campaign.grid.samples
    where = (*old.campaign.grid.cell(e), 0)
    writable(old, "n_loops")[where] += 1
    writable(new, "n_loops")[0, 0, 0, 0, 0] += 1
    found = verify(old, 40, quietly)
    assert (found.ties, found.faults()) == ([e.name_of(0)], [])
    assert len(verify(new, 120, quietly).faults()) == 1
    nwp.replay(old.path, **e.labels())
    assert "A tie" in capsys.readouterr().err
    assert merge([old.path, twin], folder / "both.zarr", quietly).ties == {(e, 0)}
    assert np.array_equal(xr.open_zarr("both.zarr").n_loops, xr.open_zarr(old.path).n_loops, True)

    writable(old, "energy")[where] += 1e-6
    assert len(verify(old, 40, quietly).faults()) == 1
    with pytest.raises(nwp.NwpError, match="disagree in energy"):
        merge([old.path, twin], folder / "again.zarr", quietly)
