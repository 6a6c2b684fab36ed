import numpy as np
import pytest
import xarray as xr
from scipy import special

import nwp
from nwp.analysis import collapse, critical_point


def step(x):
    return 1.2 + np.tanh(x)


def peak(x):
    return 1 / (1 + (x - 0.5) ** 2 / 4)  # wide enough for the straight lines of S


def scan(rho_c=0.43, nu=1.3, beta=0.0, span=(0.36, 0.5), noise=0.003, curve=step, seed=0):
    L = xr.DataArray(sizes := [16, 32, 64, 128], {"L": sizes})
    rho = xr.DataArray(values := np.linspace(*span, 29), {"rho": values})
    factor = L ** (-beta / nu)
    exact = factor * curve(L ** (1 / nu) * (rho - rho_c))
    error = noise * factor * xr.ones_like(exact)
    value = exact + error * np.random.default_rng(seed).normal(size=exact.shape)
    value[0, 3:6] = np.nan
    return value, error


@pytest.mark.parametrize("curve", [step, peak, np.tanh])
@pytest.mark.parametrize(
    ("beta", "options"),
    [
        (0, {"beta": 0}),
        (0.14, {}),
        (0.6, {"window": np.array([-1.5, 1])}),
        (-1.75, {}),
        (0.3, {"guess": (0.44, 1.1, 0.2)}),
    ],
)
def test_known_exponents(curve, beta, options):
    value, error = scan(beta=beta, curve=curve)
    result = collapse(value.T, error.isel(rho=slice(None, None, -1)), **options)
    for name, truth in {"rho_c": 0.43, "nu": 1.3, "beta": beta}.items():
        assert abs(result[name] - truth) <= 4 * result[f"{name}_error"]
    assert result.nu_error < 0.05
    assert 0.5 < result.quality < 1.6


@pytest.mark.parametrize("beta", [0, None])
@pytest.mark.parametrize("data", [{"span": (0.36, 0.41)}, {"span": (0.5, 0.6)}, {"nu": 1e6}])
def test_no_transition_in_the_data(data, beta):
    with pytest.warns(UserWarning, match="do not bracket|not converged"):
        result = collapse(*scan(**data), beta=beta)
    assert not result.converged
    assert np.isnan(result.rho_c)


@pytest.mark.parametrize("beta", [0, None])
@pytest.mark.slow
def test_noise_has_no_transition(beta):
    for seed in range(15):
        with pytest.warns(UserWarning, match="do not bracket"):
            collapse(*scan(curve=xr.ones_like, seed=seed), beta=beta)


def test_a_tail_that_is_lost_in_the_errors_does_not_mislead_the_start():
    L = xr.DataArray(sizes := [8, 16, 32, 64], {"L": sizes})
    rho = xr.DataArray(values := np.linspace(0.2, 0.9, 41), {"rho": values})
    value = L * special.expit(-3 * L * (rho - 0.5))
    result = collapse(value, 0.003 * L * xr.ones_like(value))
    assert abs(result.beta + 1) < 4 * result.beta_error < 0.1


def test_corrections_to_scaling_give_an_estimate_and_a_warning():
    value, error = scan()
    with pytest.warns(UserWarning, match="poor"):
        result = collapse(value + 30 * (value.rho - 0.4) ** 2, error, beta=0)
    assert result.converged
    assert result.reduced_chi2 > 2


def test_a_window_without_data_does_not_converge():
    with pytest.warns(UserWarning, match="not converged"):
        collapse(*scan(), guess=(0.43, 1.3, 0), window=(50, 60))


def test_bad_arguments():
    value, error = scan()
    with pytest.raises(ValueError, match="must be positive"):
        collapse(value, 0 * error)
    with pytest.raises(ValueError, match="dimensions L and rho"):
        collapse(value.values, error)
    for name, given in [("window", 1), ("window", (2, 1)), ("guess", (0.4, None)), ("beta", "0")]:
        with pytest.raises(nwp.NwpError, match=f"{name} must be"):
            collapse(value, error, **{name: given})
    with pytest.warns(UserWarning, match="another beta"):
        collapse(value, error, beta=2)
    with pytest.warns(UserWarning, match="2 sizes"):
        collapse(value[:1], error[:1])
    with pytest.raises(ValueError, match="tori"):
        critical_point(nwp.simulate(4, 0.3, 2))


def test_critical_point_and_crossings_of_known_probabilities():
    L, rho = np.array([16, 32, 64]), np.linspace(0.3, 0.38, 9)
    p = special.expit(3 * np.outer(L ** (1 / 1.5), rho - 0.337) - 1)
    wound = np.random.default_rng(0).random((*p.shape, 20000)) < p[..., None]
    coords = {"L": L, "rho": rho, "shape": "torus"}
    result = critical_point(
        xr.Dataset({"winding_loops": (("L", "rho", "sample"), wound * 1.0)}, coords)
    )
    assert abs(result.rho_c - 0.337) < 4 * result.rho_c_error < 0.004
    assert abs(result.nu - 1.5) < 4 * result.nu_error
    assert (abs(result.crossing - 0.337) < 4 * result.crossing_error)[1:].all()


def test_small_sizes_that_do_not_scale_give_an_estimate_and_advice():
    rows = []
    for L in (8, 16, 32, 64, 128, 256, 512):
        x = np.linspace(-2.7, 1.8, 31) if L == 8 else np.linspace(-3, 3, 33)
        y = L**-0.1 * (np.logaddexp(0, 4 * (x + L**-0.75)) / 4 + 0.02) ** 0.5 * (1 - 1.5 / L)
        rows.append(xr.DataArray(y, {"rho": np.round(0.59 + x * L**-0.75, 6)}).expand_dims(L=[L]))
    value = xr.concat(rows, "L", join="outer")
    for guess in (None, (0.59, 1.33, 0.13)):
        with pytest.warns(UserWarning, match="leave out small sizes"):
            result = collapse(value, xr.full_like(value, 1e-4), guess, (-1, 1))
        assert abs(result.rho_c - 0.59) < 8**-1.5  # the shift of the smallest size


def test_a_repeated_label_is_named():
    value, error = scan()
    with pytest.raises(nwp.NwpError, match="L = 16 stands twice"):
        collapse(*(xr.concat([array, array[:1]], "L") for array in (value, error)))


def test_a_grid_that_is_too_coarse_for_the_quality_is_named():
    def collapsed(points, error):
        grid = xr.Dataset(coords={"L": [16, 32, 64], "rho": np.linspace(0.2, 0.4, points)})
        y = np.tanh((grid.rho - 0.3) * grid.L)
        y = y + error * np.random.default_rng(0).normal(size=y.shape)
        return collapse(y, xr.full_like(y, error), (0.3, 1), beta=0, window=(-2, 2))

    with pytest.warns(UserWarning, match="too coarse for the quality"):
        coarse = collapsed(21, 2e-4)
    assert coarse.quality > 1000
    assert abs(coarse.nu - 1) < 4 * coarse.nu_error
    assert collapsed(21, 2e-2).note == ""


@pytest.mark.parametrize(("steepness", "note"), [(2, "L = 64 is left out"), (3, "falls between")])
def test_a_step_between_two_values_of_rho_gives_the_right_numbers_or_none(steepness, note):
    grid = xr.Dataset(coords={"L": [16, 32, 64], "rho": np.linspace(0.2, 0.4, 9)})
    y = np.tanh((grid.rho - 0.308) * grid.L * steepness)
    y = y + 0.01 * np.random.default_rng(0).normal(size=y.shape)
    with pytest.warns(UserWarning, match=note):
        result = collapse(y, xr.full_like(y, 0.01), beta=0)
    assert result.converged == (steepness == 2)
    for name, truth in {"rho_c": 0.308, "nu": 1}.items():
        assert not abs(result[name] - truth) > 4 * result[f"{name}_error"]
