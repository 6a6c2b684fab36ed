from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import special

import nwp
from nwp.analysis import (
    driving_function,
    end_point,
    fractal_dimension,
    left_passage,
    schramm,
    winding_angle,
)
from nwp.analysis.statistics import jackknife
from tests.helpers import make

PHI = np.linspace(-1.5, 1.5, 40)
ESTIMATORS = [fractal_dimension, left_passage, winding_angle, end_point, driving_function]


def assert_near(result, name, truth):
    assert abs(result[name].item() - truth) < 4 * result[f"{name}_error"].item()


def test_schramm_against_closed_forms():
    phi = np.linspace(-np.pi / 2, np.pi / 2, 41)
    assert schramm(4, phi) == pytest.approx(0.5 + phi / np.pi)
    assert schramm(8 / 3, phi) == pytest.approx((1 + np.sin(phi)) / 2)
    assert schramm(8, PHI) == pytest.approx(0.5)
    assert np.isnan(schramm([0, -1, 9], 0.3)).all()
    k, t = np.array([[1.0], [3.3], [7.0]]), np.tan(PHI)
    factor = special.gamma(4 / k) / (np.pi**0.5 * special.gamma((8 - k) / (2 * k)))
    assert schramm(k, PHI) == pytest.approx(
        0.5 + factor * special.hyp2f1(0.5, 4 / k, 1.5, -t * t) * t, abs=1e-9
    )
    assert schramm(xr.DataArray([2, 3], dims="k"), xr.DataArray(PHI, dims="phi")).dims == (
        "k",
        "phi",
    )


def test_jackknife_of_a_mean_ignores_slabs_and_gives_its_standard_error():
    x = np.random.default_rng(0).normal(size=128)
    assert jackknife.error(jackknife.means([x])[1:]) == pytest.approx(x.std(ddof=1) / 128**0.5)
    x = np.arange(600.0).reshape(300, 2) ** 2
    assert jackknife.means(np.split(x, [7, 200])) == pytest.approx(jackknife.means([x]))
    assert jackknife.means([x])[4] == pytest.approx(np.delete(x, [3, 131, 259], 0).mean(0))


def lengths(mean, n=4000, seed=0):
    L = np.array([8, 16, 32, 64, 128])
    values = np.random.default_rng(seed).gamma(5, mean(L)[:, None] / 5, (5, n))
    return xr.Dataset({"length": (("L", "sample"), values)}, {"L": L})


def test_fractal_dimension_of_a_power_law():
    result = fractal_dimension(lengths(lambda L: 2 * L**1.4))
    for name, truth in {"d_f": 1.4, "d_f_local": 1.4, "kappa": 3.2, "kappa_local": 3.2}.items():
        assert_near(result, name, truth)
    assert result.local_exponent.count() == 4


def test_local_exponents_remove_a_correction_that_spoils_the_fit():
    ds = lengths(lambda L: L**1.4 * np.exp(3 / L))
    result = fractal_dimension(ds)
    assert_near(result, "d_f_local", 1.4)
    assert result.reduced_chi2 > 10
    assert abs(fractal_dimension(ds, L_min=64).d_f - 1.4) < abs(result.d_f - 1.4) / 2


@pytest.mark.slow
def test_the_errors_of_both_dimensions_match_their_scatter():
    n = 150
    results = xr.concat(
        [fractal_dimension(lengths(lambda L: L**1.3, 100, s)) for s in range(n)], "run"
    )
    for name in ("d_f", "d_f_local"):
        ratio = results[name].std() / results[f"{name}_error"].mean()
        assert abs(ratio - 1) < 3.5 / (2 * n) ** 0.5


def rays(kappa, n):
    """Flags of straight rays, whose directions follow Schramm's formula exactly."""
    left = np.random.default_rng(1).random((n, 1)) < schramm(kappa, PHI)
    return xr.Dataset(
        {"left": (("sample", "checkpoint"), left * 1.0), "phi": ("checkpoint", PHI)}, {"L": 40}
    )


@pytest.mark.parametrize("kappa", [0.3, 2, 3.337, 6, 7.7])
def test_left_passage_finds_kappa_anywhere(kappa):
    assert_near(left_passage(rays(kappa, 20000)), "kappa", kappa)


def test_left_passage_equals_the_published_scan():
    ds = rays(3.4, 5000)
    p, trials = ds.left.mean("sample").values, np.arange(2.5, 4.5, 0.001)
    residual = p - schramm(trials[:, None], PHI)
    f, df = (residual**2).sum(1), 2 * abs(residual) @ np.sqrt(p * (1 - p) / 4999)
    best, result = f.argmin(), left_passage(ds)
    assert result.kappa == pytest.approx(trials[best], abs=0.001)
    overlap = abs(trials[f - df <= f[best] + df[best]] - trials[best]).max()
    assert result.kappa_overlap_error == pytest.approx(overlap, abs=0.003)


def test_a_minimum_at_the_edge_is_no_estimate():
    result = left_passage(nwp.simulate(8, 0, 20)).squeeze()
    assert result.at_edge
    assert np.isnan(result.kappa)


@pytest.mark.parametrize("kappa", [2, 4.5])
def test_end_point_of_the_dipolar_distribution(kappa):
    x = special.logit(np.random.default_rng(2).beta(2 / kappa, 2 / kappa, 8000)) * 100 / np.pi
    result = end_point(xr.Dataset({"end_x": ("sample", x.round())}, {"L": 100}))
    assert_near(result, "kappa", kappa)
    assert result.p_value > 1e-3
    assert end_point(xr.Dataset({"end_x": ("sample", x.round() + 20)}, {"L": 100})).p_value < 1e-6


@pytest.fixture(scope="module")
def samples():
    return nwp.simulate([8, 12, 16], [0.3, 0.4], 150, shape=["rectangle", "disc", "torus"])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_selecting_before_or_after_is_the_same(samples, estimator):
    whole = estimator(samples)
    where = {"rho": 0.4, "shape": "rectangle"} | (
        {"L": 12, "L_x": 49} if "L_x" in whole.dims else {}
    )
    part = estimator(samples.sel(where))
    assert np.isfinite(part.kappa)
    xr.testing.assert_allclose(
        whole.sel(where)[["kappa", "kappa_error"]], part[["kappa", "kappa_error"]]
    )
    assert whole.kappa.sel(shape="torus").count() == 0


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_too_few_samples_give_a_note_and_no_number(samples, estimator):
    result = estimator(samples.isel(sample=slice(5)))
    assert result.kappa.count() == 0
    assert any("needs" in note for note in result.note.values.ravel())


def test_radius_from_the_paths_equals_the_stored_flags(samples):
    one = samples.sel(L=16, L_x=65, rho=0.4, shape="rectangle")
    both = left_passage(one, radius=[3, 8])
    assert both.kappa.sel(radius=8) == pytest.approx(left_passage(one).kappa.item())
    assert both.p.sel(radius=3).count() == 6
    with pytest.raises(ValueError, match="smaller than its L"):
        left_passage(one, radius=16)


def test_opening_a_lazy_store_for_analysis_reads_no_paths(folder):
    make(folder / "s.zarr", filled=True)
    (folder / "s.zarr/path/c.0.0.0.0.0").write_bytes(b"unreadable")
    assert end_point(xr.open_zarr("s.zarr", chunks=None)).kappa.count() == 2


def test_another_rule_for_the_width():
    ds = nwp.simulate([8, 16], 0.34, 30, L_x=[9, 17])
    assert fractal_dimension(ds).d_f.count() == 0
    assert fractal_dimension(ds, width=lambda L: L + 1).sizes_used.item() == 2


def test_a_lazy_store_is_read_one_chunk_at_a_time(folder):
    make(folder / "s.zarr", "[[ensemble]]\nL = [4, 6]\nrho = 0.4\nsamples = 2100", filled=True)
    lazy, sizes = xr.open_zarr("s.zarr"), []

    def scheduler(graph, keys, **options):
        sizes.append(np.size(keys))
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        results = [estimator(lazy) for estimator in ESTIMATORS]
    assert max(sizes) == 1
    for estimator, result in zip(ESTIMATORS, results, strict=True):
        xr.testing.assert_identical(result, estimator(lazy.compute()))


@pytest.mark.parametrize(
    "make", [partial(nwp.simulate, 8, 0.34), partial(nwp.control, "lerw", L=32)]
)
def test_samples_masked_with_where_are_left_out(make):
    ds = make(samples=60)
    masked, selected = ds.where(ds["sample"] >= 20), ds.isel(sample=slice(20, None))
    for test in (
        left_passage,
        fractal_dimension,
        driving_function,
    ):
        xr.testing.assert_equal(test(masked), test(selected))
