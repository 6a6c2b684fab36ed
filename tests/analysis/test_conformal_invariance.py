import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.analysis import conformal_invariance, left_passage, schramm
from tests.zoo import polygons


@pytest.fixture(scope="module")
def domains():
    shapes = [polygons.disc(48), polygons.box(144, 48), polygons.box(40, 120)]
    return [(shape[0], polygons.lerw(*shape, 2000, seed=2)) for shape in shapes]


def datasets(domains, stretch=1.0):
    def stretched(z):
        return stretch * z.real + 1j * z.imag

    return [nwp.from_curves(map(stretched, c), boundary=stretched(b)) for b, c in domains]


def test_loop_erased_walks_pass_and_share_schramms_function(domains):
    result = conformal_invariance(datasets(domains))
    assert (result.domains, result.samples) == (3, 6000)
    assert result.p_value > 0.01
    # Averaging over a bin, and half a step at the walls, each move p by less than 0.01.
    assert np.abs(result.common - schramm(2, result.angle)).max() < 0.02


@pytest.mark.parametrize("stretch", [0.75, 1.33])
def test_stretched_walks_fail(domains, stretch):
    assert conformal_invariance(datasets(domains, stretch)).p_value < 1e-3


@pytest.mark.slow
def test_the_stretch_that_would_be_seen_is_seen_and_a_far_smaller_one_is_not(domains):
    stretch = conformal_invariance(datasets(domains)).visible_stretch.item()
    for factor in (stretch, 1 / stretch):
        assert conformal_invariance(datasets(domains, factor)).p_value < 0.01
        assert conformal_invariance(datasets(domains, factor**0.4)).p_value > 0.01
    few = [ds.isel(sample=slice(150)) for ds in datasets(domains)]
    assert conformal_invariance(few).visible_stretch > stretch


def test_polygons_may_be_joined_in_one_dataset_but_not_pooled(domains):
    parts = [ds.isel(sample=slice(150)) for ds in datasets(domains)]
    expected = conformal_invariance(parts).p_value
    for dim in ("L", "domain"):
        assert conformal_invariance(xr.concat(parts, dim, join="outer")).p_value == expected
    same_size = [ds.assign_coords(L=[50.0]).drop_vars("sample") for ds in parts]
    with pytest.raises(nwp.NwpError, match="different polygons"):
        left_passage(xr.concat(same_size, "sample", data_vars="all"))


def test_it_needs_fixed_ends_and_samples():
    with pytest.raises(nwp.NwpError, match="two fixed points"):
        conformal_invariance(nwp.simulate(8, 0.34, 20))
    result = conformal_invariance(nwp.simulate(32, [0.3, 0.4], 20, shape="box"))
    assert result.p_value.count() == 0
    assert result.note.values.tolist() == ["needs 100 curves whose ends are 30 steps apart"] * 2


def test_a_lattice_that_is_too_coarse_does_not_spoil_the_test():
    result = conformal_invariance(nwp.control("lerw", shape="disc", L=[16, 32], samples=900))
    assert result.domains == 1
    assert result.p_value > 0.0027
    honeycomb = nwp.simulate([32, 48], 0.473, 100, shape="disc", lattice="honeycomb")
    assert conformal_invariance(honeycomb).domains == 1


def test_paths_far_below_the_critical_point_fail():
    assert conformal_invariance(nwp.simulate(48, 0.2, 400, shape=["disc", "box"])).p_value < 1e-3
