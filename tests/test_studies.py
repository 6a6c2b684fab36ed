"""The script of our study, on curves whose answer is known and on small stores."""

import subprocess
import sys

import numpy as np
import pytest
import wired_sides
from wired_sides import TESTS, Estimate

import nwp
from tests.helpers import REPOSITORY
from tests.report.inspection import faults
from tests.slow.test_manual import marked_blocks

SIZES = (24, 48, 96, 192)


def series(kappa, at=lambda L: 0):
    """Return the five quantities of an SLE, each with a further term."""
    exact = [lambda L: (1 + kappa / 8) * np.log(L), lambda L: kappa / 4 * np.log(L)]
    exact += [lambda L: kappa] * 3
    return {
        test: {L: Estimate(value(L) + at(L), 0.001) for L in SIZES}
        for test, value in zip(TESTS, exact, strict=True)
    }


def test_the_limits_are_those_at_the_critical_point():
    def off(rho):
        return series(3, lambda L: 0.1 * (rho - 0.335) * L ** (1 / 1.5) + 2 / L)

    beside = {rho: off(rho) for rho in (0.33, 0.35)}
    given = off(wired_sides.RHO), beside, Estimate(0.335, 1e-4), 1.5
    found = wired_sides.at_critical_point(wired_sides.limits, *given)
    assert [kappa.value for kappa in found.values()] == pytest.approx([3] * 5)
    # At fixed sizes, the only systematic error is the mean move that the error of rho_c causes.
    fixed = wired_sides.at_critical_point(wired_sides.at_fixed_sizes, *given)["left passage"]
    assert fixed.systematic == pytest.approx(1e-5 * np.mean(np.array(SIZES[1:]) ** (1 / 1.5)))


def test_the_estimates_at_fixed_sizes_agree_only_for_one_kappa():
    exact = wired_sides.at_fixed_sizes(series(3))
    assert [kappa.value for kappa in exact.values()] == pytest.approx([3] * 5)
    assert wired_sides.agreement(exact, 0.02) == "Yes"
    rougher = exact | {TESTS[0]: exact[TESTS[0]] + 0.3}
    assert wired_sides.agreement(rougher, 0.02) == "No"
    assert wired_sides.largest_gap(rougher).startswith("10.0")


def test_a_path_from_its_far_end_is_measured_as_a_stored_path_would_be():
    (paths,) = nwp.analysis.ensembles(nwp.simulate(12, 0.34, 60, shape="wired"))
    _, turned = wired_sides.both_ends(paths)
    backward = paths.assign(path=paths.path.str[::-1])
    fit, expected = map(nwp.analysis.driving_function, (turned, backward))
    assert fit.kappa.item() == pytest.approx(expected.kappa.item())
    passage = nwp.analysis.left_passage(backward, radius=6).p.values
    assert nwp.analysis.left_passage(turned).p.values.ravel() == pytest.approx(passage)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Zarr.*specification")
def test_the_script_fills_its_page_and_draws_its_figure(folder):
    for seed, name in enumerate(("threshold", "threshold-sharp")):
        rhos = np.linspace(0.31, 0.37, 5)
        nwp.simulate([32, 48, 64], rhos, 300, shape="torus", seed=seed).to_zarr(f"{name}.zarr")
    nwp.simulate([24, 48, 64], [0.33, 0.34, 0.35], 150, shape="wired").to_zarr("why-wired.zarr")
    nwp.simulate([16, 32, 64], [0.33, 0.34, 0.35], 150, shape="disc").to_zarr("why-paths.zarr")
    nwp.simulate([8, 16, 32], 0.34, 150).to_zarr("why-shapes.zarr")
    manual = REPOSITORY / "docs/why.md"
    (folder / "page.md").write_bytes(manual.read_bytes())
    words = [sys.executable, wired_sides.__file__, ".", "--page", "page.md"]
    printed = subprocess.check_output(words, text=True)
    new, kept = marked_blocks(folder / "page.md"), marked_blocks(manual)
    for name, text in new.items():
        assert text.strip() in printed
        assert text != kept[name]
        assert text.split("\n")[:4] == kept[name].split("\n")[:4]
    assert (folder / "overview.png").exists()
    assert faults(wired_sides.overview(series(3), series(2))) == []
