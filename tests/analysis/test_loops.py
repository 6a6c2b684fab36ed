"""The loops' estimators, on data of known exponents."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

import nwp
from nwp.analysis import analyze, critical_point, loop_statistics
from nwp.model.variables import LOOP_BINS

BINNED = ["bin_loops", "bin_length", "bin_radius"]


def power_laws(d_f, tau, *, L=400, spacing=2, bend=0.0, samples=200, seed=0):
    """Loops with lengths 4, 4 + spacing, ... up to L**d_f, and radii that scatter by a fifth."""
    rng = np.random.default_rng(seed)
    allowed = np.arange(4, L**d_f, spacing)
    chance = allowed**-tau * (1 + bend / allowed)
    lengths = rng.choice(allowed, 1500 * samples, p=chance / chance.sum())
    radii = (
        0.25 * lengths ** (1 / d_f) * (1 + bend / lengths) * rng.uniform(0.65, 1.35, len(lengths))
    )
    where = (rng.integers(samples, size=len(lengths)), lengths)
    edges = (np.arange(samples + 1), np.append(LOOP_BINS, np.inf))
    sums = [np.histogram2d(*where, edges, weights=w)[0] for w in (None, lengths, radii)]
    variables = {name: (("sample", "loop_bin"), v) for name, v in zip(BINNED, sums, strict=True)}
    return xr.Dataset(variables, {"L": L, "rho": 0.3, "shape": "torus", "loop_bin": LOOP_BINS})


@pytest.mark.parametrize(("d_f", "tau", "spacing"), [(1.25, 2.6, 2), (1.5, 2.2, 1), (1.8, 2.8, 2)])
def test_known_exponents(d_f, tau, spacing):
    result = loop_statistics(power_laws(d_f, tau, spacing=spacing))
    assert abs(result.d_f - d_f) < 4 * result.d_f_error < 0.1 * d_f
    assert abs(result.tau - tau) < 4 * result.tau_error < 0.1 * tau
    assert result.tau_from_d_f == pytest.approx(1 + 2 / result.d_f.item())
    slope = 2 / result.d_f.item() ** 2
    assert result.tau_from_d_f_systematic == pytest.approx(slope * result.d_f_systematic.item())
    assert result.note == ""


def test_the_systematic_error_shows_a_correction_to_scaling():
    clean, bent = (loop_statistics(power_laws(1.25, 2.0, bend=bend)) for bend in (0, 4))
    bias = abs(bent.d_f - 1.25)
    assert bias > 5 * bent.d_f_error
    assert bias / 2 < bent.d_f_systematic < 2 * bias
    assert clean.d_f_systematic < 4 * clean.d_f_error


def test_the_largest_size_counts_and_a_drift_is_systematic():
    sizes = [power_laws(1.4, 2.3, L=200), power_laws(1.25, 2.6)]
    result = loop_statistics(xr.concat(sizes, "L"))
    assert result.L_used == 400
    assert result.d_f == loop_statistics(sizes[1]).d_f
    assert result.d_f_systematic == pytest.approx(0.15, abs=0.03)
    assert result.tau_by_size.values == pytest.approx([2.3, 2.6], abs=0.08)
    assert loop_statistics(xr.concat(sizes, "L"), L_min=300).d_f_systematic < 0.03


def test_loops_that_a_boundary_cuts_off_give_d_f_but_no_tau():
    result = loop_statistics(power_laws(1.25, 2.6).assign_coords(shape="box"))
    assert abs(result.d_f - 1.25) < 0.05
    assert result.tau.isnull()
    assert "boundary cuts off" in result.note.item()
    assert nwp.report.plot_loop_extent(result).has_data()


def test_a_cut_off_is_no_power_law():
    ds = power_laws(1.25, 1.5)
    assert "no power law" in loop_statistics(ds * np.exp(-ds.loop_bin / 60)).note.item()


@pytest.fixture(scope="module")
def tori():
    return nwp.simulate([8, 48], [0.0, 0.34], 100, shape="torus")


def test_too_little_gives_a_note(tori):
    result = loop_statistics(tori).squeeze()
    assert result.d_f.notnull().values.tolist() == [False, True]
    assert "larger L" in result.note.values[0]
    assert "needs 16 samples" in loop_statistics(tori.isel(sample=[0, 1])).note.values.flat[1]


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.chunk(sample=30),
        lambda ds: ds[BINNED],
        lambda ds: ds.sel(L=48, L_x=48, shape="torus", rho=[0.34]),
        lambda ds: ds.isel(shape=0),
        lambda ds: ds.transpose("loop_bin", "sample", ...),
        lambda ds: ds.isel(loop_bin=slice(15, None, -1)),
        lambda ds: ds.where(ds.energy < 1),
        lambda ds: ds.drop_dims("checkpoint").stack(ensemble=["L", "rho"]),
        lambda ds: xr.concat(
            [ds.isel(sample=slice(k, k + 50)).drop_vars("sample") for k in (0, 50)], "seed"
        ),
    ],
)
def test_whatever_xarray_makes_of_it(tori, change):
    found, due = (loop_statistics(ds).sel(rho=0.34).tau.item() for ds in (change(tori), tori))
    assert found == pytest.approx(due)


def test_what_is_missing_is_named(tori):
    with pytest.raises(nwp.NwpError, match=r"'bin_radius'.*format 1"):
        loop_statistics(tori.drop_vars("bin_radius"))
    with pytest.raises(nwp.NwpError, match="'loop_bin', with its labels"):
        loop_statistics(tori.drop_vars("loop_bin"))
    with pytest.raises(nwp.NwpError, match="differ in dilution"):
        loop_statistics(xr.concat([tori, tori], "dilution"))


def scan(d_f, dimension, samples=3000, seed=0):
    """Tori with rho_c = 0.337 and nu = 1.5, whose longest loop is longer where one winds."""
    rng = np.random.default_rng(seed)
    L, rho = np.array([16, 32, 64]), np.linspace(0.3, 0.38, 7)
    x = np.outer(L ** (1 / 1.5), rho - 0.337)[..., None]
    wound = rng.random((3, 7, samples)) < special.expit(3 * x - 1)
    longest = L[:, None, None] ** d_f * (1 + wound) * np.exp(x) * rng.gamma(8, 0.1, wound.shape)
    dims = ("L", "rho", "sample")
    return xr.Dataset(
        {"winding_loops": (dims, wound * 1.0), "longest_loop": (dims, longest)},
        {"L": L, "rho": rho, "shape": "torus"},
        {"lattice": "hypercubic", "dimension": dimension},
    )


@pytest.mark.parametrize(("d_f", "dimension"), [(1.25, 2), (1.5, 3)])
def test_beta_from_the_longest_loop(d_f, dimension):
    result = critical_point(scan(d_f, dimension))
    assert abs(result.d_f - d_f) < 4 * result.d_f_error < 0.1 * d_f
    assert abs(result.beta - 1.5 * (dimension - d_f)) < 4 * result.beta_error < 0.4
    legend = nwp.report.plot_longest_loop(result).get_legend()
    assert legend.get_title().get_text().startswith(r"$\beta = ")


def test_without_the_longest_loop_there_is_no_beta():
    result = critical_point(scan(1.25, 2).drop_vars("longest_loop"))
    assert result.converged
    assert np.isnan(result.beta)
    with pytest.raises(nwp.NwpError, match="no beta"):
        nwp.report.plot_longest_loop(result)


def test_disconnected_samples_are_counted_and_keep_their_loops():
    ds = nwp.simulate([8, 32], 0.35, 100, shape="disc", lattice="triangular", dilution=0.3)
    cut = ds.disconnected.sum("sample")
    assert cut.max("L_x").min() > 0
    for given in (ds, ds.drop_attrs(deep=False), ds.drop_vars("disconnected")):
        passage = nwp.analysis.left_passage(given)
        assert (passage.disconnected == cut).all()
        assert (passage.samples == ds.length.count("sample")).all()
    joined = ds.sel(L=32, L_x=33).squeeze()
    joined = joined.isel(sample=joined.disconnected == 0)
    assert passage.kappa.sel(L=32, L_x=33) == nwp.analysis.left_passage(joined).kappa
    assert nwp.analysis.fractal_dimension(ds).disconnected == cut.sum()
    assert loop_statistics(ds).samples == 100


def test_an_ensemble_without_any_path_is_still_counted():
    document = analyze(nwp.simulate(8, 0.3, 20, dilution=0.95)).to_dict()
    assert [(r["samples"], r["disconnected"]) for r in document["disconnected"]] == [(0, 20)]
    assert document["verdict"][0]["result"] == "undecided"
