import json

import numpy as np
import pytest
import xarray as xr

import nwp
from nwp.analysis import analyze, left_passage
from nwp.analysis.sle.assumptions import Criticality, from_scan
from nwp.analysis.sle.rule import Evidence, Kappa, judge
from nwp.analysis.statistics.estimate import Estimate
from nwp.model.ensemble import Ensemble
from nwp.sim.meters import PathMeter
from tests.zoo import impostors, misfits, polygons


def verdict(ds):
    (only,) = analyze(ds).verdict
    return only


def over_sizes(generate, count, sizes=(16, 32, 64)):
    return nwp.from_curves([z for L in sizes for z in generate(L, count, seed=L)])


@pytest.fixture(scope="module")
def critical():
    return nwp.simulate([8, 16, 32], 0.3413, 1500)


@pytest.fixture(scope="module")
def found(critical):
    return verdict(critical)


def test_critical_paths_are_incompatible(found):
    assert (found["result"], found["off_critical"]) == ("incompatible", False)
    # The end point has not converged in the rectangle's width, so it is reported but not used.
    assert len(found["estimates"]) == 4
    assert "not converged" in found["not_run"]["end_point"]
    assert "end_point" not in [e["test"] for e in found["with_force"]["estimates"]]
    assert found["errors_apart"] == abs(found["difference"]) / found["difference_error"]
    assert json.loads(json.dumps(found))["with_force"]["force"] < -0.5


def test_the_systematic_error_of_d_f_covers_the_other_method(critical, found):
    (lead,) = [e for e in found["estimates"] if e["test"] == "fractal_dimension"]
    for part in (critical, critical.sel(L=[32])):  # One size is measured by the divider method.
        other = nwp.analysis.fractal_dimension(part)
        noise = np.hypot(lead["kappa_error"], other.kappa_error.item())
        assert abs(other.kappa.item() - lead["kappa"]) < lead["allowance"] + 1.5 * noise


def test_walks_are_compatible_also_when_handed_in_as_the_models_rectangles():
    ds = nwp.simulate([16, 32, 64], 0.2, 1).reindex(sample=range(1500))
    for L in (16, 32, 64):  # a walk of height L - 1 visits L rows
        walks = nwp.control("lerw", L=L - 1, samples=1500).curve.values[0]
        letters = {1: "R", 1j: "U", -1: "L", -1j: "D"}
        paths = ["".join(map(letters.get, np.diff(z).tolist())) for z in walks]
        meter = PathMeter(Ensemble("rectangle", L, 4 * L + 1, 0).domain)
        rows = [meter.measure(path) for path in paths]
        place = {"L": L, "L_x": 4 * L + 1, "rho": 0.2, "shape": "rectangle"}
        for name in ("path", "length", "end_x"):
            ds[name].loc[place] = [row[name] for row in rows]
        ds["left"].loc[place | {"checkpoint": slice(L - 1)}] = [row["left"] for row in rows]
        ds["energy"].loc[place] = 0
    found = verdict(ds)
    assert found["result"] == "compatible", found["reason"]
    assert found["with_force"]["result"] == "compatible", found["with_force"]["reason"]


@pytest.mark.slow
def test_reflected_walks_are_compatible_only_with_force():
    """A run may be undecided by chance, one time in ten; two of three, one time in thirty."""
    runs = [verdict(nwp.control("reflected-lerw", samples=4000, seed=seed)) for seed in range(3)]
    assert [run["result"] for run in runs] == ["incompatible"] * 3
    forced = [run["with_force"]["result"] for run in runs]
    assert forced.count("compatible") >= 2
    assert "incompatible" not in forced


@pytest.mark.parametrize("L", [64, [16, 32, 64]])
@pytest.mark.parametrize("stretch", [0.8, 1.25])
def test_stretched_walks_are_incompatible(L, stretch):
    found = verdict(nwp.control("lerw", L=L, samples=1000, stretch=stretch))
    assert found["result"] == "incompatible"
    assert found["with_force"]["result"] != "compatible"


@pytest.mark.parametrize("name", list(impostors.LISTED)[:3])
def test_the_plainest_impostors(name):
    found = verdict(over_sizes(impostors.LISTED[name], 500))
    assert "compatible" not in (found["result"], found["with_force"]["result"])


@pytest.mark.parametrize("name", impostors.PARTLY_SMOOTH)
def test_every_part_of_a_curve_is_examined(name):
    found = verdict(over_sizes(impostors.PARTLY_SMOOTH[name], 400, [64]))
    assert "compatible" not in (found["result"], found["with_force"]["result"])
    assert {c["name"]: c["status"] for c in found["laws"]}["uneven_roughness"] == "fails"


@pytest.mark.parametrize(
    ("name", "message"), [("common_end", "common end"), ("side_walls", "side walls")]
)
def test_a_geometry_that_does_not_fit_gets_no_firm_verdict(name, message):
    found = verdict(over_sizes(misfits.MISFITS[name], 600, [32]))
    assert (found["result"], found["with_force"]["result"]) == ("undecided", "undecided")
    assert message in found["reason"]


def test_curves_that_do_not_fit_their_polygon_are_refused():
    corners, start, end = polygons.box(20, 20)
    curves = polygons.lerw(corners, start, end, 5, seed=0)
    for given, boundary, message in [
        (curves, corners + 8, "outside the polygon"),
        ([*curves, curves[0][::-1]], corners, "no common start: curve 5"),
        ([*curves, curves[0][:5]], corners, "no common end"),
        (curves, 2 * corners - corners.mean(), "from the boundary"),
        (curves, corners[[0, 2, 1, 3]], "crosses or touches itself"),
    ]:
        with pytest.raises(nwp.NwpError, match=message):
            nwp.from_curves(given, boundary=boundary)


@pytest.mark.parametrize(
    ("part", "missing"),
    [
        ({"sample": slice(40)}, "100 samples"),
        ({"L": [2]}, "3 sizes"),
        ({"L": [0, 1]}, "L = 32"),
        ({"sample": slice(0)}, "none yet"),
    ],
)
def test_too_little_data_is_undecided(critical, part, missing):
    found = verdict(critical.isel(part))
    assert found["result"] == "undecided"
    assert missing in found["reason"]


def test_results_leave_out_the_labels_that_have_no_paths():
    ds = nwp.simulate([4, 6], [0.3, 0.4], 20, shape=["rectangle", "torus"])
    ds = ds.where((ds["shape"] == "torus") | (ds.rho == 0.4))
    results = analyze(ds).results
    assert results["left_passage"].kappa.sizes == {"L": 2, "L_x": 2, "rho": 1, "shape": 1}
    assert results["left_passage_by_radius"].L.values.tolist() == [6]
    place = {"L": 6, "L_x": 25, "rho": 0.4, "shape": "rectangle"}
    assert results["left_passage"].kappa.sel(place) == left_passage(ds.sel(place)).kappa


@pytest.mark.parametrize(("rho", "sigma", "way"), [(0.2, 0.5, "straighten"), (0.3413, 1, "fill")])
@pytest.mark.slow
def test_a_kappa_that_runs_with_the_size_is_off_the_critical_point(rho, sigma, way):
    found = verdict(nwp.simulate([16, 32], rho, 1500, sigma=sigma))
    assert (found["result"], found["off_critical"]) == ("undecided", True)
    assert way in found["reason"]


def test_a_scan_tells_how_far_rho_may_be_from_critical():
    """The log-odds rise as 4 (rho - 0.2) L, so at L = 50 they have moved by 2 at 0.01."""
    x = np.linspace(-0.5, 0.5, 9)[None]
    scan = xr.Dataset(
        {"scaled_rho": (("L", "rho"), x), "scaled_value": (("L", "rho"), 1 / (1 + np.exp(-4 * x)))}
        | {"rho_c": 0.2, "rho_c_error": 0.001, "nu": 1.0, "converged": True}
        | {"crossing": ("L", [0.202])}
    )
    assert from_scan(scan, 0.214, 50) == Criticality(is_known=True)
    assert "far from" in from_scan(scan, 0.216, 50).why_off
    assert not from_scan(scan, 0.2, 500).is_known  # the scan is too rough for so large a lattice


def kappa(value, error=0.0, allowance=0.0):
    replicates = value + error * np.resize([1, -1], 128) / 127**0.5
    return Estimate(value, abs(error), allowance, replicates=replicates)


def two_kappas(rough, wandering):
    return [
        Kappa("fractal_dimension", rough),
        Kappa("left_passage", wandering),
    ]


def test_correlated_estimates_are_resampled_together():
    for other, error in ((0.5, 0), (-0.5, 1)):
        kappas = two_kappas(kappa(2, 0.5), kappa(3, other))
        assert judge(Evidence(kappas))["pairs"][0]["resampled_error"] == pytest.approx(error)


@pytest.mark.parametrize(
    ("first", "second", "kurtosis", "result"),
    [
        (2, kappa(2.15, 0.001), Estimate(0.2, 0.001), "compatible"),  # exact, but small
        (2, kappa(2.4, 0.01), Estimate(0, 0.01), "incompatible"),
        (2, kappa(2.4, 0.1), Estimate(0, 0.01), "undecided"),
        (2, kappa(2, 0.3), Estimate(0, 0.01), "undecided"),  # too few samples to claim anything
        (2, kappa(2, 0.01, 0.6), Estimate(0, 0.01), "undecided"),  # too coarse
        (2, kappa(2, 0.01), Estimate(0.5, 0.01), "incompatible"),
        (2, kappa(2, 0.01), Estimate(0.5, 0.01, 0.3), "compatible"),  # fading with size
        (2, kappa(2, 0.01), Estimate(2, 0.01, 2), "undecided"),  # fading, but still large
        (0.3, kappa(0.3, 0.01), Estimate(0, 0.01), "undecided"),  # never tried
        (7.5, kappa(7.5, 0.01), Estimate(5, 0.01), "undecided"),
    ],
)
def test_the_rule(first, second, kurtosis, result):
    kappas = two_kappas(kappa(first), second)
    assert judge(Evidence(kappas, {"kurtosis": kurtosis}))["result"] == result


def test_narrow_walls_a_wrong_polygon_and_repeats_are_named():
    walks = list(nwp.control("lerw", L=32, samples=400).curve.values[0])
    squeezed = [np.clip(z.real, -5, 5) + 1j * z.imag for z in walks]
    corners, start, end = polygons.box(48, 48)
    wider = 3 * corners.real - 2 * start.real + 1j * corners.imag
    inside = polygons.lerw(corners, start, end, 2000, seed=0)
    for ds, message in [
        (nwp.from_curves(squeezed), "side walls"),
        (nwp.from_curves(inside, boundary=wider), "well inside the polygon"),
        (nwp.from_curves(walks * 2), "repeat an earlier one"),
    ]:
        found = verdict(ds)
        assert (found["result"], found["with_force"]["result"]) == ("undecided", "undecided")
        assert message in found["reason"]


@pytest.mark.parametrize("points", [2, 40])
@pytest.mark.parametrize("spread", [0, 20])
def test_straight_lines_are_not_compatible(points, spread):
    ends = 40j + np.linspace(-spread, spread, 120)
    assert verdict(nwp.from_curves(np.linspace(0, ends, points).T))["result"] != "compatible"
