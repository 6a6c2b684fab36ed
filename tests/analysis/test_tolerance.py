"""The tolerance of a verdict. What it does for many curves of known kappa is in tests/slow."""

import pytest

import nwp
from nwp.analysis import Check, Estimate, analyze
from nwp.analysis.sle.rule import Evidence, Kappa, judge
from tests.helpers import document


@pytest.fixture(scope="module")
def walks():
    return nwp.control("lerw", L=(16, 32, 64), samples=1000)


def test_every_tolerance_shrinks_in_proportion(walks):
    usual, sharp = analyze(walks), analyze(walks, tolerance=0.02)
    for part in (lambda v: v, lambda v: v["with_force"], lambda v: v["in_bulk"]):
        old, new = (part(analysis.verdict[0]) for analysis in (usual, sharp))
        assert (old["tolerance"], new["tolerance"]) == (0.1, 0.02)
        checks = zip(old["pairs"] + old["laws"], new["pairs"] + new["laws"], strict=True)
        ratios = [b["tolerance"] / a["tolerance"] for a, b in checks]
        assert ratios == pytest.approx([0.2] * max(len(ratios), 5), rel=0.02)
    assert (usual.verdict[0]["result"], sharp.verdict[0]["result"]) == ("compatible", "undecided")
    text = " ".join(str(sharp).split())
    assert "tolerance of 2%" in text
    assert "20,000 curves of L = 256" in text


@pytest.mark.parametrize(
    ("gap", "tolerance", "size", "result"),
    [
        (0.06, 0.1, 1024, "compatible"),
        (0.06, 0.02, 1024, "incompatible"),
        (0.06, 0.02, 64, "undecided"),  # True SLE is that far off on so small a lattice.
        (0.15, 0.02, 64, "incompatible"),
        (0.01, 0.02, 64, "compatible"),
    ],
)
def test_precise_estimates_fail_beyond_the_tolerance_and_the_lattice(gap, tolerance, size, result):
    kappas = [
        Kappa("fractal_dimension", Estimate(2, 0.002)),
        Kappa("driving_function", Estimate(2 * (1 + gap), 0.002)),
    ]
    assert judge(Evidence(kappas, tolerance=tolerance, size=size))["result"] == result


def test_the_floor_turns_a_failure_into_a_doubt_and_not_into_a_pass():
    statuses = [Check("x", Estimate(0.5, 0.01), 0.1, floor=floor).status for floor in (0, 1)]
    assert statuses == ["fails", "doubtful"]


@pytest.mark.parametrize("tolerance", [0, 2, -0.1, "2%", float("nan")])
def test_a_tolerance_is_a_fraction(walks, tolerance):
    with pytest.raises(nwp.NwpError, match="tolerance, a fraction of kappa"):
        analyze(walks, tolerance=tolerance)


def test_the_commands_take_it():
    found = document("control", "lerw", "--L", "16", "--samples", "100", "--tolerance", "0.05")
    assert found["verdict"][0]["tolerance"] == 0.05
