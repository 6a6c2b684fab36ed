"""Every analysis takes what xarray can make of a Dataset, or names what is wrong with it."""

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp import analysis
from tests.helpers import make
from tests.zoo import polygons

TESTS = [
    analysis.fractal_dimension,
    analysis.winding_angle,
    analysis.left_passage,
    analysis.end_point,
    analysis.driving_function,
]


@pytest.fixture(scope="module")
def seeds():
    return [nwp.simulate([8, 16], 0.3413, 40, seed=seed) for seed in (1, 2)]


def found(test, ds):
    values = test(ds)[["kappa", "kappa_error"]].to_dataarray().values.ravel()
    assert np.isfinite(values).any()
    return sorted(values[np.isfinite(values)])


PICKED = {"L": xr.DataArray([8, 16], dims="which"), "L_x": xr.DataArray([33, 65], dims="which")}
SAME = {
    "joined along a new dimension": lambda a, b: xr.concat([a, b], "seed"),
    "and stacked": lambda a, b: xr.concat([a, b], "seed").stack(run=["seed", "sample"]),
    "joined by nwp": lambda a, b: analysis.pool([a, b, a]),
    "under any name": lambda a, b: xr.concat([a, b], "run"),
    "sizes stacked": lambda a, b: xr.concat([a, b], "seed").stack(size=["L", "L_x"]),
    "transposed": lambda a, b: xr.concat([a, b], "seed").transpose("checkpoint", "sample", ...),
    "squeezed": lambda a, b: xr.concat([a, b], "seed").squeeze(),
    "filled with 0": lambda a, b: xr.concat([a, b], "sample", data_vars="minimal").fillna(0),
    "in reverse": lambda a, b: xr.concat([a, b], "seed").isel(L=[1, 0]).drop_attrs(),
}


@pytest.mark.parametrize("how", SAME)
def test_the_same_samples_give_the_same_estimates(seeds, how):
    plain, other = xr.concat(seeds, "sample", data_vars="minimal"), SAME[how](*seeds)
    for test in TESTS:
        assert found(test, other) == pytest.approx(found(test, plain))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a, b: xr.concat([a.sel(L=[16]), b.sel(L=[16])], "L"), "label L = 16 stands twice"),
        (lambda a, b: xr.concat([a, b], "sigma"), "differ in sigma"),
        (
            lambda a, b: xr.concat([a, b], "seed").assign_coords(sigma=("seed", [0.5, 1])),
            "differ in sigma",
        ),
        (lambda a, b: a.drop_vars("L_x"), "L_x has lost its labels"),
        (lambda a, b: a.squeeze(drop=True), "lost its label shape"),
        (lambda a, b: a.sel(L=8).sel(L_x=33, drop=True), "lost its label L_x"),
        (lambda a, b: a.sel(PICKED), "L varies along 'which'"),
        (lambda a, b: a.assign_coords(shape=["sphere"]), "'sphere' is unknown"),
        (lambda a, b: a.assign_coords(L=["a", "b"]), "labels of L must be numbers"),
        (lambda a, b: a.isel(sample=0), "dimension 'sample'"),
        (lambda a, b: a.length, "needs a Dataset"),
    ],
)
def test_what_is_wrong_is_named(seeds, spoil, message):
    for test in (*TESTS, analysis.boundary_force, analysis.conformal_invariance, analysis.analyze):
        with pytest.raises(nwp.NwpError, match=message):
            test(spoil(*seeds))


def flat(bonds, rho, rng):
    return rng.uniform(-rho, 1, len(bonds))


def steep(bonds, rho, rng):
    return rng.uniform(-2 * rho, 1, len(bonds))


OVERRIDE = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
JOINS = {
    "along seed": lambda a, b: xr.concat([a, b], "seed"),
    "along sample": lambda a, b: xr.concat([a, b], "sample", **OVERRIDE),
    "along L": lambda a, b: xr.concat([a.sel(L=[4]), b.sel(L=[8])], "L", **OVERRIDE),
    "lengths alone": lambda a, b: xr.concat([a[["length"]], b[["length"]]], "seed"),
    "by nwp": lambda a, b: analysis.pool([a, b]),
}


@pytest.mark.parametrize("how", JOINS)
@pytest.mark.parametrize(
    ("one", "other"), [({}, {"sigma": 2}), ({"weights": flat}, {"weights": steep})]
)
def test_two_models_are_refused_however_they_are_joined_and_two_seeds_are_not(how, one, other):
    a, again, b = (
        nwp.simulate([4, 8], 0.4, 300, seed=n, **m) for n, m in enumerate([one, one, other])
    )
    assert np.isfinite(analysis.fractal_dimension(JOINS[how](a, again)).d_f.item())
    with pytest.raises(nwp.NwpError, match=r"different models|not of one model"):
        analysis.fractal_dimension(JOINS[how](a, b))


def test_stores_that_plain_xarray_opens_and_controls_are_told_apart_too(folder):
    text = "[disorder]\nsigma = {}\n[[ensemble]]\nL = 4\nrho = 0.4\nsamples = 20"
    a, b = (
        xr.open_zarr(make(folder / f"{s}.zarr", text.format(s), filled=True).path, chunks=None)
        for s in (0.5, 0.51)
    )
    larger = nwp.simulate(8, 0.4, 20)
    assert analysis.fractal_dimension(xr.concat([a, larger], "L", join="outer")).sizes_used == 2
    walks = [nwp.control("lerw", L=L, samples=20, stretch=s) for L, s in ((8, 1), (16, 1.1))]
    for parts in ([b, larger], walks):
        with pytest.raises(nwp.NwpError, match="different models"):
            analysis.fractal_dimension(xr.concat(parts, "L", join="outer"))


def test_pooled_scans_add_up_where_they_overlap():
    one = nwp.simulate([4, 6], [0.3, 0.4], 30, shape="torus")
    other = nwp.simulate([6, 8], [0.4, 0.5], 50, shape="torus", seed=1)
    pooled = analysis.critical_point(analysis.pool([one, other.sel(shape="torus")]))
    both = [ds.winding_loops.sel(L=6, L_x=6, rho=0.4).values.ravel() for ds in (one, other)]
    assert pooled.samples == 4 * 30 + 4 * 50
    assert pooled.probability.sel(L=6, rho=0.4) == pytest.approx(np.mean(np.concatenate(both) > 0))


def test_tori_go_through_netcdf(folder):
    tori = nwp.simulate([4, 6], 0.34, 5, shape="torus")
    tori.to_netcdf("t.nc", engine="scipy")
    assert xr.load_dataset("t.nc", engine="scipy").energy.equals(tori.energy)


def test_zeros_that_fill_a_gap_are_no_samples(seeds):
    some = seeds[0].where(seeds[0]["sample"] < 30)
    filled = some.fillna(0).assign(phi=seeds[0].phi, planned=seeds[0].planned)
    assert found(analysis.left_passage, filled) == found(analysis.left_passage, some)


def test_curves_in_a_polygon_may_be_chunked():
    corners, start, end = polygons.box(16, 16)
    ds = nwp.from_curves(polygons.lerw(corners, start, end, 40, 0), boundary=corners)
    assert found(analysis.left_passage, ds.chunk()) == found(analysis.left_passage, ds)
