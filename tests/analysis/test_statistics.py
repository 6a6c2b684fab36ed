"""The shared statistical methods, against NumPy and against results known in closed form."""

import math

import numpy as np
import pytest
import xarray as xr

from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.decision import Check, decide
from nwp.analysis.statistics.estimate import Estimate
from nwp.analysis.statistics.finite_size import extrapolate, slope_drift, systematic_error
from nwp.analysis.statistics.weighted_fit import WeightedFit
from nwp.errors import InputError

X = np.array([0.0, 1, 2.5, 3, 5, 8])
Y = np.array([1.1, 1.4, 2.6, 2.4, 3.9, 4.7])
ERRORS = np.array([0.1, 0.2, 0.1, 0.3, 0.2, 0.5])


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("variances", [ERRORS**2, np.diag(ERRORS**2)], ids=["vector", "matrix"])
def test_a_fit_agrees_with_polyfit(degree, variances):
    expected, covariance = np.polyfit(X, Y, degree, w=1 / ERRORS, cov="unscaled")
    residuals = (Y - np.polyval(expected, X)) / ERRORS
    fit = WeightedFit(np.vander(X, degree + 1), variances)
    assert fit.parameters(Y) == pytest.approx(expected)
    assert fit.covariance == pytest.approx(covariance)
    assert fit.errors == pytest.approx(np.sqrt(np.diag(covariance)))
    assert fit.normalized_residuals(Y) == pytest.approx(residuals)
    assert fit.reduced_chi2(Y) == pytest.approx(np.sum(residuals**2) / (len(X) - degree - 1))


def test_the_best_drift_of_a_brownian_motion_uses_only_its_ends():
    """With covariance min(s, t), the increments are independent, which gives a closed form."""
    t = X + 1
    fit = WeightedFit.line(t, np.minimum.outer(t, t))
    drift = (Y[-1] - Y[0]) / (t[-1] - t[0])
    assert fit.parameters(Y) == pytest.approx([Y[0] - drift * t[0], drift])
    assert fit.errors[1] == pytest.approx((t[-1] - t[0]) ** -0.5)
    assert fit.chi2(Y) == pytest.approx(np.sum((np.diff(Y) - drift * np.diff(t)) ** 2 / np.diff(t)))


def test_a_fit_gives_nan_for_what_the_data_cannot_tell():
    assert math.isnan(WeightedFit.line(X[:2], ERRORS[:2] ** 2).reduced_chi2(Y[:2]))
    assert np.isnan(WeightedFit.line(X, np.append(ERRORS[1:], np.nan)).parameters(Y)).all()


def test_the_parts_of_an_error_add_in_quadrature():
    estimate = Estimate(1, statistical=5, systematic=12)
    assert (estimate.error, str(estimate * 0.01)) == (13, "0.01(13)")
    assert np.float64(-2) * estimate + 7 == Estimate(5, 10, 24)
    assert Estimate(5, 3, 5) - Estimate(1, 4, 12) == Estimate(4, 5, 13)


def test_a_difference_allows_for_shared_samples():
    rng = np.random.default_rng(0)
    shared, extra = rng.normal(size=(2, jackknife.BLOCKS))

    def mean(values):
        means = jackknife.means([values])
        return Estimate(means[0], jackknife.error(means[1:]), replicates=means[1:])

    difference = mean(shared + extra / 100) - mean(shared)
    assert difference.statistical == pytest.approx(extra.std(ddof=1) / 100 / len(extra) ** 0.5)


def test_the_drift_of_a_slope_is_its_change_without_the_first_point():
    with_all, without = (np.polyfit(X[i:], Y[i:], 1, w=1 / ERRORS[i:])[0] for i in (0, 1))
    assert slope_drift(X, Y, ERRORS**2) == pytest.approx(without - with_all)


@pytest.mark.parametrize("refinement", [1.5, 2, 3])
def test_the_systematic_error_is_the_bias_of_a_correction_in_one_over_size(refinement):
    bias, coarser_bias = 5 / 64, 5 / (64 / refinement)
    assert systematic_error([bias - coarser_bias], refinement=refinement) == pytest.approx(bias)


def test_the_systematic_error_takes_the_largest_move_less_its_noise():
    assert systematic_error([0.1, -0.5], noise=0.25) == pytest.approx(0.25)
    assert systematic_error([0.1], noise=0.2) < 0.01
    assert systematic_error([0.0], noise=0.2) == systematic_error([]) == 0


def test_the_systematic_error_never_grows_much_faster_than_the_move():
    moves = np.linspace(0, 2, 401)
    slopes = np.diff([systematic_error([move], noise=0.2) for move in moves]) / np.diff(moves)
    assert 0 <= slopes.min() <= slopes.max() < 1.2


@pytest.mark.parametrize(
    ("deviation", "answer", "cause"),
    [
        # The paths' correlation is five errors from 0, but well within its tolerance.
        (Estimate(-0.0124, 0.0016, 0.0018), "yes", ""),
        (Estimate(-0.124, 0.0016, 0.0018), "no", "fails"),
        (Estimate(0.07, 0.01), "open", "doubtful"),
        (Estimate(0.07, 0.01, 0.03), "yes", ""),  # The excess may be the lattice's effect.
        (Estimate(0.2, 0.01, 0.5), "open", "doubtful"),  # No systematic error excuses this much.
        (Estimate(0, 0.1), "open", "unresolved"),
        (Estimate(), "open", "doubtful"),
    ],
)
def test_the_rule_judges_a_deviation_against_its_tolerance(deviation, answer, cause):
    assert decide([Check("correlation", deviation, 0.05)])[:2] == (answer, cause)


def test_the_worst_check_decides():
    good, vague, bad = (Check("x", Estimate(*x), 0.1) for x in [(0, 0.01), (0, 1), (1, 0.01)])
    assert decide([good, vague, bad]) == ("no", "fails", [bad])
    assert decide([good, vague]) == ("open", "unresolved", [vague])
    optional = Check("x", vague.deviation, 0.1, must_be_resolved=False)
    assert decide([good, optional]).answer == "yes"


L = np.array([32.0, 64, 128, 256, 512])
SIZE_ERRORS = np.array([1, 1, 1, 1.5, 2]) / 100


def limit(values, **options):
    return extrapolate(L, list(map(Estimate, values, SIZE_ERRORS)), **options)


def test_the_assumed_forms_are_extrapolated_exactly():
    assert limit(2 - 3 / L).value == pytest.approx(2)
    assert limit(1.25 * np.log(L) + 0.3 - 2 / L, slope=True).value == pytest.approx(1.25)
    assert limit(0 * L + 2).systematic == pytest.approx(0, abs=1e-12)
    descending = list(map(Estimate, 2 - L**-0.5, SIZE_ERRORS))[::-1]
    assert extrapolate(L[::-1], descending) == limit(2 - L**-0.5)


@pytest.mark.parametrize("power", [0.5, 0.75, 2])
def test_the_systematic_error_of_a_limit_covers_another_correction(power):
    found = limit(2 - 3 * L**-power)
    assert 0 < abs(found.value - 2) <= found.systematic + 1e-12


def test_the_statistical_error_of_a_limit_is_the_scatter():
    rng = np.random.default_rng(0)
    found = [limit(rng.normal(0, SIZE_ERRORS), slope=True) for _ in range(500)]
    ratio = np.std([value.value for value in found]) / found[0].statistical
    assert abs(ratio - 1) < 3 / math.sqrt(2 * 500)


def test_limits_from_the_same_samples_share_their_noise():
    noise = np.random.default_rng(0).normal(0, SIZE_ERRORS[:, None] / 127**0.5, (len(L), 128))
    one, other = (
        extrapolate(L, [Estimate(a, e, 0, a + r) for e, r in zip(SIZE_ERRORS, noise, strict=True)])
        for a in (2, 3)
    )
    assert (other - one).statistical == pytest.approx(0, abs=1e-12)
    assert one.statistical / limit(0 * L).statistical == pytest.approx(
        1, abs=3 / math.sqrt(2 * 128)
    )


@pytest.mark.parametrize("sizes", [[8, 16], [8, 8, 16], [0, 8, 16]])
def test_too_few_sizes_have_no_limit(sizes):
    with pytest.raises(ValueError, match="three or more"):
        extrapolate(sizes, [Estimate(2, 0.1)] * len(sizes))


def test_an_estimate_takes_part_in_ordinary_arithmetic():
    estimate = Estimate(1, 4, 6)
    assert 3 - estimate / 2 == Estimate(2.5, 2, 3)
    assert -estimate + xr.DataArray(3.0) == Estimate(2, 4, 6)


def test_a_decision_sees_every_check_of_a_generator_and_needs_one():
    assert decide(Check("x", Estimate(0, 10), 0.2) for _ in range(2)).answer == "open"
    assert decide([]).answer == "open"


def test_a_pair_of_a_verdict_keeps_its_two_errors():
    pair = {
        "tests": [],
        "difference": 1,
        "difference_error": 5,
        "resampled_error": 3,
        "allowance": 4,
    }
    assert Estimate.of(pair, "difference") == Estimate(1, 3, 4)


RESULT = xr.Dataset({"d_f": ("L_x", [1.0, 2.0]), "d_f_error": ("L_x", [0.1, 0.1])})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Estimate.of(RESULT, "df"), "no estimate 'df', but has .'d_f'"),
        (lambda: Estimate.of(RESULT, "d_f"), "several values along .'L_x'"),
        (lambda: Estimate.of(RESULT.d_f), "Dataset of one test"),
        (lambda: Check("x", 0.1, 0.2), "needs an Estimate"),
        (lambda: Check("x", Estimate(0, 1), Estimate(1, 1)), "plain number"),
        (lambda: Check("x", Estimate(0, 1), -0.2), "negative"),
        (lambda: decide([Estimate(0, 1)]), "needs Checks"),
        (lambda: extrapolate([2, 4, 8], [Estimate(1, 1), Estimate(), Estimate(1, 1)]), "L = 4 "),
    ],
)
def test_the_tools_of_a_study_name_what_is_wrong(call, message):
    with pytest.raises(InputError, match=message):
        call()
