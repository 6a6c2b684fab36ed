"""Take from the tests' results what a verdict weighs, and give each value its systematic error.

A test gives estimates of kappa, and *consistency checks*: quantities that are 0 for SLE. The
systematic error of either is how far it has moved from coarser curves, which are those of the next
smaller size, or failing that the same curves with fewer points. If a lattice's effects halve when
the size doubles, then that much is still to come.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_VERDICT, EnsembleData
from nwp.analysis.results import Row, noted, place_of, too_few
from nwp.analysis.samples import Samples, are_comparable, merit, shape_rank
from nwp.analysis.sle.assumptions import offset_from_critical
from nwp.analysis.sle.boundary_force import force_row
from nwp.analysis.sle.divider import divider_method
from nwp.analysis.sle.driving_function import driving_row
from nwp.analysis.sle.even_roughness import uneven_roughness
from nwp.analysis.sle.rule import EXTRAPOLATION, WINDING, Evidence, Kappa
from nwp.analysis.sle.unzipper import Unzipper
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.decision import SIGNIFICANT_ERRORS
from nwp.analysis.statistics.estimate import Estimate
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.words import phrase, span

MIN_SIZES = 3  # A fit over sizes needs this many to show its own drift.
MIN_SIZE_RATIO = 1.4  # A smaller size is compared with a larger only if they differ by this factor.
# The law that `_with_force` uses is approximate. This is its relative error in kappa for a force of
# 1, which tests/theory checks against the exact equations.
END_LAW_ERROR = 0.05
# This is the relative change of kappa for a unit change in the log-odds of a winding loop. On wired
# cylinders and rectangles of L = 48 it is 0.1 to 0.2, but 0.2 to 0.5 for the winding angle.
RESPONSE, RESPONSE_OF_WINDING = 0.15, 0.35
# In the bulk, kappa responds to rho as on a lattice whose L is this many times the largest scale.
BULK_REACH = 3
# Values in the bulk are as near to SLE as those of a lattice of so many times their least scale.
BULK_SIZE = 16
INCREMENTS = ("drift", "skewness", "kurtosis", "correlation", "running")
# The estimates of kappa in the bulk, by the test of which each is the counterpart.
IN_BULK = {
    "fractal_dimension": "kappa_dimension",
    "winding_angle": "kappa_winding",
    "driving_function": "kappa",
}

Entry = Mapping[Any, Any]  # one test's result for one ensemble


class Judged:
    """The ensemble on which one verdict rests, with coarser versions of it.

    `resolutions` starts with the ensemble itself, and goes on with up to two ever smaller sizes. If
    there is no smaller size, the second holds the same curves with fewer points.
    """

    def __init__(self, ensemble: EnsembleData, paths: Samples) -> None:
        self.ensemble, found = ensemble, [ensemble]
        for other in sorted(paths.ensembles, key=lambda other: -other.L):
            if MIN_SIZE_RATIO * other.L <= found[-1].L and self._differs_only_in_size(other):
                found.append(other)
        if len(found) == 1 and ensemble.has_boundary:
            found.append(ensemble.thinned())
        self.resolutions = found[:3]

    def _differs_only_in_size(self, other: EnsembleData) -> bool:
        """Return whether `other` has enough of the same curves, in a domain of the same form."""
        one = self.ensemble
        if (other.rho, other.shape) != (one.rho, one.shape) or not one.has_boundary:
            return False
        if other.count < MIN_SAMPLES_FOR_VERDICT:
            return False
        if one.L_x is None or other.L_x is None:
            return are_comparable([one, other])
        return abs(other.L_x - one.L_x * other.L / one.L) <= 1

    def still_to_come(self, fine: Estimate, coarse: Estimate, move: float) -> float:
        """Return the systematic error of a value that has moved between the finest resolutions."""
        if not (fine.is_known and coarse.is_known):
            return 0.0
        noise = math.hypot(fine.statistical, coarse.statistical)
        ensemble, coarser = self.resolutions[:2]
        refinement = ensemble.frame.across / coarser.frame.across
        if coarser.is_thinned:  # Both are from the same curves, so most noise cancels.
            noise, refinement = fine.statistical / 2, coarser.unit / ensemble.unit
        return systematic_error([move], noise, refinement)


def ensembles_to_judge(paths: Samples) -> list[Judged]:
    """Return the best ensemble of each rho, and then that of each shape with its own verdict."""
    best = {}
    for ensemble in sorted(paths.ensembles, key=lambda e: merit(e.shape, e.L, e.L_x, e.count)):
        domain = ensemble.domain
        is_apart = domain.has_own_verdict if domain is not None else not ensemble.has_boundary
        # A better ensemble comes later, and replaces this one.
        best[ensemble.rho or 0, ensemble.shape if is_apart else ""] = ensemble
    return [Judged(best[key], paths) for key in sorted(best)]


class Findings:
    """The `plain`, `with_force` and `in_bulk` evidence that `results` give on a judged ensemble.

    `not_run` has the reason for each test that gives no kappa. `systematic` lists the errors that
    were worked out here, as (test, ensemble, variable, error), for the results to show too.
    """

    def __init__(
        self,
        judged: Judged,
        results: Mapping[str, xr.Dataset],
        series: list[list[EnsembleData]],
        tolerance: float,
    ) -> None:
        self.judged, self.ensemble, self._results = judged, judged.ensemble, results
        size = self.ensemble.units_across if self.ensemble.has_boundary else 0.0
        self.plain, self.with_force = (Evidence(tolerance=tolerance, size=size) for _ in range(2))
        self.in_bulk = Evidence(tolerance=tolerance, in_bulk=True)
        self.not_run: dict[str, str] = {}
        self.systematic: list[tuple[str, EnsembleData, str, float]] = []
        self._by_size: list[list[tuple[float, Estimate]]] = []
        self._fitted = _series_for_roughness(self.ensemble, series)
        self._add_bulk()

    def add_domain(self, unzipper: Unzipper) -> None:
        """Add the evidence of the tests that need a boundary."""
        coarser = self.judged.resolutions[1]
        driving: list[Entry] = [self._entry("driving_function", self.ensemble), {}]
        force: list[Entry] = [self._entry("boundary_force", self.ensemble), {}]
        if coarser.has_enough and coarser.has_points:
            driving[1] = driving_row(coarser, unzipper)
            force[1] = force_row(coarser, unzipper, predict=False)
        passage, ends = (
            [{} if each.is_thinned else self._entry(test, each) for each in self.judged.resolutions]
            for test in ("left_passage", "end_point")
        )
        dimension, roughness = self._dimension()
        by_passage = self._wandering("left_passage", passage, "kappa_domain")
        winding = self._roughness("winding_angle")
        by_end = self._wandering("end_point", ends)
        by_driving = self._wandering("driving_function", driving)
        running = {"running_with_size": _running_with_size(self._by_size)}
        by_force = self._wandering("boundary_force", force)
        end_misfit = {"end_misfit": self._misfit(ends)}
        if self.ensemble.domain is not None and self.ensemble.frame.is_strip:
            # Every lattice strip is periodic, and the end point's kappa still grows with the width
            # at 4L+1. That bias is alike at every size, so only its change with the size is used.
            by_end, end_misfit, self.not_run["end_point"] = [], {}, phrase("note.periodic_ends")

        # Plain SLE claims that W is a Brownian motion. With force points that is claimed of M.
        of_w = {name: self._deviation(force, f"{name}_plain") for name in INCREMENTS}
        of_m = {name: self._deviation(force, name) for name in INCREMENTS}
        self.plain.kappas = [*dimension, *by_passage, *winding, *by_end, *by_driving]
        self.plain.checks = {"force": self._deviation(force, "force"), **of_w, **running}
        self.plain.checks |= {**roughness, "passage_misfit": self._misfit(passage), **end_misfit}
        derived = [_with_force(kappa, force[0]) for kappa in by_end if by_force]
        self.with_force.kappas = [*dimension, *winding, *by_force, *derived]
        # With force points nothing is fitted to left passage: the driving function predicts it.
        self.with_force.checks = (
            of_m | running | roughness | {"passage_misfit": self._misfit(force)}
        )

        for name, found in {**of_m, "force": self.plain.checks["force"]}.items():
            self.systematic.append(("boundary_force", self.ensemble, name, found.systematic))
        for kappa in by_passage:  # kappa* has the same errors as the fit for the domain.
            self.systematic.append(
                ("left_passage", self.ensemble, "kappa", kappa.estimate.systematic)
            )
        for evidence, required in (
            (self.plain, ("fractal_dimension", "left_passage", "boundary_force")),
            (self.with_force, ("fractal_dimension", "boundary_force")),
        ):
            evidence.missing = {
                test: self.not_run[test] for test in required if test in self.not_run
            }
            has_enough = self.ensemble.count >= MIN_SAMPLES_FOR_VERDICT
            evidence.checks = {
                n: c for n, c in evidence.checks.items() if has_enough and c.is_known
            }

    def add_error_of_rho(self) -> None:
        """Widen each kappa's systematic error by that of rho_c, if a campaign chose this rho."""
        if offset_from_critical(self.ensemble, 1) is None:
            return
        largest = np.nan_to_num(self._entry("bulk", self.ensemble)["scale_max"].item())
        for evidence in (self.plain, self.with_force, self.in_bulk):
            size = min(self.ensemble.L, BULK_REACH * largest if evidence.in_bulk else math.inf)
            for k, kappa in enumerate(evidence.kappas):
                response = RESPONSE_OF_WINDING if kappa.test == WINDING else RESPONSE
                move = (
                    response
                    * kappa.estimate.value
                    * (offset_from_critical(self.ensemble, size) or 0)
                )
                error = math.hypot(kappa.estimate.systematic, move)
                evidence.kappas[k] = kappa.with_systematic(error)
                if evidence.in_bulk:
                    self.systematic.append(("bulk", self.ensemble, IN_BULK[kappa.test], error))
                elif evidence is self.plain or kappa.test == "boundary_force":
                    self._show_in_results(kappa, error)

    def _show_in_results(self, kappa: Kappa, error: float) -> None:
        """Give the test's own result the larger systematic error that its kappa has got."""
        if kappa.test == WINDING:
            self.systematic.append((WINDING, self._fitted[0], "kappa", error))
        errors = {"kappa": error, "kappa_domain": error, "d_f": error / 8}
        for test, ensemble, name, _ in list(self.systematic):  # A later entry replaces an earlier.
            if test == kappa.test and name in errors:
                self.systematic.append((test, ensemble, name, errors[name]))

    def _entry(self, test: str, ensemble: EnsembleData) -> Entry:
        entry = self._results[test].isel(place_of(self._results[test], ensemble))
        return {name: variable.values for name, variable in entry.variables.items()}

    def _add_bulk(self) -> None:
        """In the bulk a single curve may be enough, if it is long."""
        entry = self._entry("bulk", self.ensemble)
        if entry["cause"] != "":
            self.in_bulk.missing["bulk"] = entry["note"].item()
            return
        self.in_bulk.size = BULK_SIZE * entry["scale_measured"].item() / entry["unit"].item()
        for test, name in IN_BULK.items():
            method = EXTRAPOLATION * bool(entry[f"{name}_is_extrapolated"])
            low = entry["scale_min" if method else "scale_measured"].item()
            data = phrase("data.scales", scales=span(low, entry["scale_max"].item()))
            self.in_bulk.kappas.append(Kappa(test, Estimate.of(entry, name), data, method))
        self.in_bulk.checks = {
            name: Estimate.of(entry, name) for name in (*INCREMENTS, "anisotropy")
        }

    def _kappa(
        self, test: str, entry: Entry, name: str = "kappa", sizes: Sequence[EnsembleData] = ()
    ) -> list[Kappa]:
        """Return an entry's estimate, or else note why a verdict cannot use it."""
        found, count = Estimate.of(entry, name), int(entry.get("samples", 0))
        if not found.is_known or count < MIN_SAMPLES_FOR_VERDICT:
            lack = too_few(count, MIN_SAMPLES_FOR_VERDICT) if found.is_known else entry
            self.not_run.setdefault(
                test, str(np.asarray(lack["note"])) or phrase("note.no_estimate")
            )
            return []
        sizes, method = sizes or [self.ensemble], str(np.asarray(entry.get("method", "")))
        listed = ", ".join(f"{each.L:g}" for each in sizes)
        data = phrase("data.sizes", shape=sizes[0].shape, sizes=listed, samples=count)
        return [Kappa(test, found, data, method if method in ("yardsticks", "increments") else "")]

    def _wandering(self, test: str, entries: list[Entry], name: str = "kappa") -> list[Kappa]:
        """Return the estimate of a test that has an entry for each resolution."""
        for kappa in self._kappa(test, entries[0], name):
            fine, coarse, *_ = values = [Estimate.of(entry, name) for entry in entries]
            # The boundary's place is known only to half a unit, and kappa goes as 1 / size**2.
            from_boundary = fine.value / self.ensemble.units_across
            to_come = self.judged.still_to_come(fine, coarse, fine.value - coarse.value)
            systematic = max(to_come, from_boundary, fine.systematic)
            self.systematic.append((test, self.ensemble, name, systematic))
            sizes = [each.L for each in self.judged.resolutions if not each.is_thinned]
            self._by_size.append(list(zip(sizes, values, strict=False)))
            return [kappa.with_systematic(systematic)]
        return []

    def _roughness(self, test: str) -> list[Kappa]:
        """Return the estimate of a test that fits over sizes, which has its systematic error."""
        if not self._fitted:
            lack = noted("few_large_sizes", sizes=MIN_SIZES, needed=MIN_SAMPLES_FOR_VERDICT)
            return self._kappa(test, lack)
        return self._kappa(test, self._entry(test, self._fitted[0]), sizes=self._fitted)

    def _dimension(self) -> tuple[list[Kappa], dict[str, Estimate]]:
        """Return kappa from the fractal dimension, and the checks on the curves' roughness."""
        test, ensemble = "fractal_dimension", self.ensemble
        over_sizes = self._entry(test, self._fitted[0]) if self._fitted else {}
        divider = [_by_divider(each) for each in self.judged.resolutions[:2]]
        kappas = (self._roughness(test) if self._fitted else []) + self._kappa(test, divider[0])
        scale = max(Estimate.of(over_sizes).value, 1)
        checks = {
            "dimension_with_size": Estimate.of(over_sizes, "kappa_drift") / scale,
            "anisotropy": self._deviation(divider, "anisotropy"),
        }
        if ensemble.has_points and ensemble.count >= MIN_SAMPLES_FOR_VERDICT:
            checks["uneven_roughness"] = uneven_roughness(ensemble)
        if not kappas:
            return [], checks
        self.not_run.pop(test, None)
        if ensemble.domain is not None:  # Otherwise L is no convention, and the sizes come first.
            kappas.sort(key=lambda kappa: kappa.estimate.error)
        first, systematic = kappas[0].estimate, kappas[0].estimate.systematic
        others = [kappa.estimate for kappa in kappas[1:]] + [Estimate.of(over_sizes, "kappa_local")]
        for other in filter(lambda other: other.is_known, others):
            # A difference counts for less if the other method's own systematic error explains it.
            # Its noise is doubled, since the local exponents scatter by more than the tolerance.
            noise = math.hypot(2 * (other - first).statistical, other.systematic)
            systematic = max(systematic, systematic_error([other.value - first.value], noise))
        if not kappas[0].method:
            self.systematic.append((test, self._fitted[0], "kappa", systematic))
            self.systematic.append((test, self._fitted[0], "d_f", systematic / 8))
        return [kappas[0].with_systematic(systematic)], checks

    def _deviation(self, entries: Sequence[Entry], name: str) -> Estimate:
        """Return a quantity that is 0 for SLE. Only one that shrinks gains a systematic error."""
        fine, coarse = (Estimate.of(entry, name) for entry in entries[:2])
        shrunk = max(abs(coarse.value) - abs(fine.value), 0.0)
        to_come = self.judged.still_to_come(fine, coarse, shrunk)
        return replace(fine, systematic=max(to_come, fine.systematic))

    def _misfit(self, entries: Sequence[Entry]) -> Estimate:
        """Return the largest difference between measured and predicted probabilities.

        Moving the boundary by half a unit changes one by up to half a unit over the size.
        """
        found = self._deviation(entries, "misfit")
        return replace(found, systematic=max(found.systematic, 0.5 / self.ensemble.units_across))


def _series_for_roughness(
    judged: EnsembleData, all_series: list[list[EnsembleData]]
) -> list[EnsembleData]:
    """Return the sizes whose fit a verdict uses, or [] if no shape has enough.

    Roughness does not depend on the domain. So if the judged shape has too few sizes, another shape
    at the same rho stands in.
    """
    alike = [series for series in all_series if series[0].rho == judged.rho]
    alike.sort(key=lambda series: (series[0].shape != judged.shape, -shape_rank(series[0].shape)))
    for series in alike:
        used = [ensemble for ensemble in series if ensemble.has_enough]
        ample = [ensemble for ensemble in used if ensemble.count >= MIN_SAMPLES_FOR_VERDICT]
        if len(ample) >= MIN_SIZES and "length" in series[0].data and are_comparable(used):
            return used
    return []


def _by_divider(ensemble: EnsembleData) -> Row:
    if "length" not in ensemble.data:
        return noted("missing_variable", name="length")
    if ensemble.is_thinned or not ensemble.has_points or ensemble.count < MIN_SAMPLES_FOR_VERDICT:
        return noted("no_divider", needed=MIN_SAMPLES_FOR_VERDICT)
    return divider_method(ensemble)


def _with_force(kappa: Kappa, force_fit: Entry) -> Kappa:
    """Turn the end point's estimate for plain SLE into one for SLE with the fitted force f.

    The ends of SLE(kappa; f, f) spread very nearly as those of plain SLE(2 kappa / (f + 2)).
    """
    force, plain = Estimate.of(force_fit, "force"), kappa.estimate
    assert force.replicates is not None
    assert plain.replicates is not None
    scaled, replicates = (
        plain * (force.value / 2 + 1),
        plain.replicates * (force.replicates / 2 + 1),
    )
    systematic = math.hypot(scaled.systematic, END_LAW_ERROR * force.value * scaled.value)
    found = Estimate(scaled.value, float(jackknife.error(replicates)), systematic, replicates)
    return kappa._replace(estimate=found)


def _running_with_size(by_size: list[list[tuple[float, Estimate]]]) -> Estimate:
    """Return the change in ln kappa for a doubled size, from the test that shows it best."""
    found = []
    for descending in by_size:
        changes = []
        for (large, fine), (small, coarse) in pairwise(descending):
            if not (fine.value > 0 and coarse.value > 0):
                break
            error = math.hypot(fine.statistical / fine.value, coarse.statistical / coarse.value)
            change = Estimate(math.log(fine.value / coarse.value), error)
            changes.append(change / math.log2(large / small))
        if changes:
            # A change that was larger between the smaller sizes is fading, and may fade further.
            last, shrunk = changes[0], max(abs(changes[-1].value) - abs(changes[0].value), 0.0)
            found.append(replace(last, systematic=systematic_error([shrunk], last.statistical)))
    return max(
        found, key=lambda e: abs(e.value) - SIGNIFICANT_ERRORS * e.statistical, default=Estimate()
    )
