"""Means without a store's padding, their collapse, and the drift of a collapse with the size."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

import nwp
from nwp.analysis import analyze, collapse, means
from nwp.analysis.scaling.critical_point import collapse_outcomes
from nwp.report.tables import result_tables


def test_means_leave_out_the_padding_and_the_empty_cells():
    full = nwp.simulate([4, 8], [0.3, 0.6], 60, shape="torus")
    ds = full.where(full["sample"] < 5 * full["L"])
    table = means(ds, winds=lambda ensemble: ensemble.winding_loops > 0)
    assert table.index.tolist() == [(L, L, rho, "torus") for L in (4, 8) for rho in (0.3, 0.6)]
    one = full.sel(L=4, L_x=4, rho=0.6, shape="torus").isel(sample=slice(20))
    row, winds = table.loc[4, 4, 0.6, "torus"], (one.winding_loops > 0).values
    assert (row.samples, row.energy) == (20, pytest.approx(one.energy.mean().item()))
    assert (row.winds, row.winds_error) == pytest.approx(
        (winds.mean(), winds.std(ddof=1) / 20**0.5)
    )
    assert not {"planned", "path", "left", "model_number"} & set(table)
    with pytest.raises(nwp.NwpError, match="one number for each"):
        means(ds, wrong=lambda ensemble: ensemble.energy.mean())


def test_disconnected_samples_count_only_in_their_own_column():
    ds = nwp.simulate(6, 0.3, 80, dilution=0.4)
    row = means(ds).iloc[0]
    assert (
        0
        < row.disconnected
        == ds.disconnected.sum().item() / 80
        == pytest.approx(1 - row.samples / 80)
    )


def test_a_torus_gets_nan_for_a_function_of_the_path_and_shapes_are_not_collapsed_together():
    ds = nwp.simulate(4, 0.3, 20, shape=["torus", "wired"])
    table = means(ds, negative=lambda ensemble: ensemble.path_weight < 0)
    assert table.negative.isna().tolist() == [True, False]
    with pytest.raises(AttributeError):
        means(ds, wrong=lambda ensemble: ensemble.misspelt)
    with pytest.raises(nwp.NwpError, match="one shape"):
        collapse(table.energy, table.energy_error)


def test_aspect_sets_the_width_of_each_size():
    ds = nwp.simulate([4, 8], 0.3, 2, shape=["wired", "disc"], aspect=1.5)
    found = {(L, L_x, shape) for L, L_x, _, shape in means(ds).index}
    assert found == {(4, 6, "wired"), (8, 12, "wired"), (4, 5, "disc"), (8, 9, "disc")}


def peak():
    """A peak beside rho_c = 0.3, with nu = 1.5 and beta = -0.9, in the form that `means` gives."""
    rows = [(L, L, rho, "torus") for L in (8, 16, 32) for rho in np.linspace(0.1, 0.36, 14)]
    index = pd.MultiIndex.from_tuples(rows, names=["L", "L_x", "rho", "shape"])
    L, rho = (index.get_level_values(name).values for name in ("L", "rho"))
    y = L**0.6 * np.exp(-(((rho - 0.3) * L ** (1 / 1.5) + 0.5) ** 2))
    noise = np.random.default_rng(0).normal(size=len(y))
    return pd.Series(y + 0.02 * noise, index), pd.Series(0.02, index)


@pytest.mark.parametrize("held", [["rho_c"], ["nu"], ["rho_c", "nu"], ["rho_c", "nu", "beta"]])
def test_a_collapse_holds_what_it_is_given_and_fits_the_rest(held):
    truth = {"rho_c": 0.3, "nu": 1.5, "beta": -0.9}
    found = collapse(*peak(), **{name: truth[name] for name in held})
    for name, value in truth.items():
        error = found[f"{name}_error"].item()
        assert found[name].item() == pytest.approx(value, abs=4 * error + 1e-12)
        assert error == 0 if name in held else 0 < error < 0.1
    assert found.reduced_chi2 < 2


def test_a_collapse_takes_arrays_over_the_whole_grid_and_refuses_two_values():
    value, error = peak()
    arrays = value.to_xarray(), error.to_xarray()
    xr.testing.assert_equal(collapse(*arrays, nu=1.5), collapse(value, error, nu=1.5))
    with pytest.raises(nwp.NwpError, match="select one L_x"):
        collapse(*(array.fillna(1) for array in arrays))


@pytest.mark.parametrize("correction", [0, 2])
def test_the_systematic_error_covers_a_known_correction(correction):
    rng = np.random.default_rng(1)
    outcomes = {
        (L, 0.3 + x / L**0.75): 1.0 * (rng.random(100_000) < expit(4 * x - 1 + correction / L))
        for L in (8, 16, 32, 64)
        for x in np.linspace(-0.3, 0.3, 5)
    }
    found = collapse_outcomes(outcomes, "loop")
    bias = abs(found.rho_c - 0.3)
    if correction:
        assert 4 * found.rho_c_error < bias < 1.5 * found.rho_c_systematic < 2.5 * bias
    else:
        assert max(bias, found.rho_c_systematic) < 3 * found.rho_c_error
    assert abs(found.crossing[-1] - 0.3) < bias + 3 * found.crossing_error[-1]


def test_analyze_shows_the_users_observables():
    own = {"half": lambda s: s.energy / 2, "samples": lambda s: 1.0, "pair": lambda s: [1, 2]}
    ds = nwp.simulate([4, 8], 0.5, 30, shape="torus", observables=own)
    analysis, expected = analyze(ds), means(ds).iloc[-1]
    shown = str(nwp.analysis.Estimate(expected.energy / 2, expected.energy_error / 2))
    assert f"half = {shown}, samples_ = 1" in str(analysis)
    assert shown in str(dict(result_tables(analysis))["observables"].rows)
    assert analysis.to_dict()["observables"][-1]["half"] == pytest.approx(expected.half)
