"""Run every analysis that a Dataset supports, and give the verdict."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any, Literal

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from nwp.analysis.contours import contours
from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_VERDICT
from nwp.analysis.field_data import FieldData
from nwp.analysis.means import observables
from nwp.analysis.results import Record, entries, per_ensemble, place_of, record
from nwp.analysis.samples import Samples
from nwp.analysis.scaling.critical_point import critical_point, is_scanned
from nwp.analysis.scaling.loop_statistics import lacking, loop_statistics
from nwp.analysis.scaling.walls import only_phase, scanned_walls, stiffness
from nwp.analysis.sle.boundary_force import boundary_force
from nwp.analysis.sle.bulk import arms_for, bulk
from nwp.analysis.sle.conformal_invariance import conformal_invariance, has_fixed_ends
from nwp.analysis.sle.driving_function import driving_function
from nwp.analysis.sle.end_point import end_point
from nwp.analysis.sle.evidence import Findings, ensembles_to_judge
from nwp.analysis.sle.fractal_dimension import fractal_dimension
from nwp.analysis.sle.left_passage import left_passage, takes_radius
from nwp.analysis.sle.markov_property import has_continuations, markov_property
from nwp.analysis.sle.rule import KAPPA_TOLERANCE
from nwp.analysis.sle.unzipper import Progress, Unzipper
from nwp.analysis.sle.verdict import Verdict, no_verdict, verdict_on
from nwp.analysis.sle.winding_angle import winding_angle
from nwp.analysis.statistics.decision import SIGNIFICANT_ERRORS
from nwp.analysis.statistics.estimate import Estimate
from nwp.checks import number
from nwp.errors import InputError
from nwp.limits import MAX_SAMPLES
from nwp.model.grid import CONTROL, MODEL

MAX_PATHS = 10_000  # at the default tolerance
TOLERANCE_RANGE = (0.001, 0.25)
ERROR_PER_TOLERANCE = 0.3  # A verdict needs about this error in kappa, times its tolerance.
RADII = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)  # The checkpoints are moved to these fractions of L.
OF_FIELDS = ("fields", "fields_with_lines", "independent_fields", "level", "level_kind", "units")
# A field counts as different from its surrogate only if a number differs by more than this. The
# pixels alone can cause less, as when the field has two values and its surrogate is continuous.
SURROGATE_TOLERANCES = {
    ("contours", "d_f"): 0.03,
    ("contours", "d_perimeter"): 0.03,
    ("contours", "tau"): 0.1,
    ("contours", "hurst"): 0.1,
    ("bulk", "kappa_measured"): 0.3,
}
# The tests on which a verdict rests always have their key in the JSON, even if they did not run.
VERDICT_TESTS = (
    *("fractal_dimension", "left_passage", "winding_angle", "end_point"),
    *("driving_function", "boundary_force", "bulk"),
)


@dataclass(frozen=True, repr=False)
class Analysis:
    """All that `nwp.analysis.analyze` has found.

    Printing it gives the summary of `nwp analyze`: the verdict, the estimates and what to do next.
    A notebook shows the same with tables.

    Attributes
    ----------
    results
        The Dataset of each analysis that could run, by the name of its function.
    verdict
        A list with one dictionary for each rho, as `nwp.analysis.analyze` describes it. The shape
        `wired` has one of its own.
    attrs
        What the samples are of: the seed, and the model or the control. `kind` says whether the
        curves are a "path", an "excitation", a "wall", a "control" or a user's "curve".
    surrogate
        The analysis of the surrogate fields, if those were given.

    Examples
    --------
    >>> analysis = nwp.analysis.analyze(nwp.control("lerw", L=16, samples=20))
    >>> analysis.results["left_passage"].samples.item(), analysis.verdict[0]["result"]
    (20, 'undecided')
    >>> print(str(analysis).splitlines()[2])
    Verdict: undecided whether the curves are SLE
    """

    results: dict[str, xr.Dataset]
    verdict: list[Verdict]
    attrs: Record
    surrogate: "Analysis | None" = None

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return str(self._summary().html())

    def _summary(self) -> Any:
        # The report builds on the analyses, so it is loaded only when it is asked for.
        return import_module("nwp.report.summary").summarize(self)

    def differences(self) -> list[Record]:
        """Compare the exponents and kappa with those of the surrogate.

        Returns
        -------
        list of dict
            For each number that both have: its `name`; the `difference`, which is yours minus the
            surrogate's; its statistical `difference_error`; and whether it `differs`, by more than
            three errors and by more than the pixels' effects could explain.

        Examples
        --------
        >>> import numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(2, 96, 96))
        >>> ds, other = nwp.from_fields(noise), nwp.from_fields(nwp.surrogate(noise))
        >>> analysis = nwp.analysis.analyze(ds, surrogate=other)
        >>> any(each["differs"] for each in analysis.differences())
        False
        """
        if self.surrogate is None:
            return []
        found = []
        for (test, name), least in SURROGATE_TOLERANCES.items():
            ours, theirs = (Estimate.of(a.results[test], name) for a in (self, self.surrogate))
            # Both estimates rest on similar scales, so their systematic errors cancel.
            if (gap := ours - theirs).is_known:
                differs = abs(gap.value) > max(least, SIGNIFICANT_ERRORS * gap.statistical)
                error = {"difference_error": gap.statistical}
                found.append({"name": name, "difference": gap.value, **error, "differs": differs})
        return found

    def to_dict(self) -> Record:
        """Return what `nwp analyze --json` prints.

        Returns
        -------
        dict
            The `attrs`, the `verdict`, and under each analysis's name a list with one dictionary
            for each ensemble or series of sizes. All are Python's own types. Under `surrogate` is
            the same for a surrogate, with the `differences`.

        Examples
        --------
        >>> analysis = nwp.analysis.analyze(nwp.control("lerw", L=16, samples=20))
        >>> analysis.to_dict()["left_passage"][0]["samples"]
        20
        """
        lists = {name: [record(e) for e in entries(r)] for name, r in self.results.items()}
        empty: Record = {name: [] for name in VERDICT_TESTS}
        if self.surrogate is not None:
            empty["surrogate"] = self.surrogate.to_dict() | {"differences": self.differences()}
        return {**self.attrs, **empty, **lists, "verdict": self.verdict}


def analyze(
    ds: xr.Dataset | Samples,
    *,
    L_min: float | None = None,
    tolerance: float = KAPPA_TOLERANCE,
    max_paths: int | Literal["auto"] | None = "auto",
    progress: Progress | None = None,
    surrogate: xr.Dataset | None = None,
) -> Analysis:
    """Run every test of SLE, and the critical point if there is a scan, and give the verdict.

    A spin glass's bands at two sizes and three values of rho or more are a scan. Its walls are
    tested for SLE only if all of them lie in the spin-glass phase. Otherwise, select one rho.

    Parameters
    ----------
    ds
        Samples from a store, `nwp.simulate`, `nwp.from_curves`, `nwp.from_fields` or `nwp.control`.
    L_min
        Leave smaller sizes out of the fits over sizes.
    tolerance
        The fraction of kappa by which two estimates may differ, from 0.001 to 0.25. The tolerances
        of all other checks are in proportion. Half the tolerance needs four times the samples, and
        curves of about twice the size.
    max_paths
        The costly tests use only so many paths, or all if this is None. The default is 10,000, and
        more for a smaller tolerance. `driving_function`, `boundary_force`, `bulk` and
        `left_passage_by_radius` also report only on the ensembles that are judged.
    progress
        Is called with the paths unzipped and their total.
    surrogate
        For fields: the lines of their `nwp.surrogate`, to be analysed alike and compared.

    Returns
    -------
    Analysis
        Its `results` are those of the other functions. For a judged ensemble, they also have the
        systematic error `x_systematic` of each `x` in the verdict. Each dictionary in its `verdict`
        has:

        - `result`: "compatible", "incompatible" or "undecided" for plain SLE; `reason` says why,
          and `cause` gives the kind of reason in a word, such as "few_samples".
        - `tolerance`: the one that was asked for.
        - `estimates`, `pairs`, `laws`: the estimates of kappa, their differences, and the
          consistency checks, which are 0 for SLE. `not_run` names the tests that lack data.
          `worst` has the difference and the check that stand most in the way of a pass. In all of
          these, `allowance` is the systematic error.
        - `difference`, `errors_apart`: kappa from left passage minus kappa from d_f.
        - `rho`, and `off_critical`, which is true if that is seen not to be the critical point.
        - `with_force`: the same answer for SLE with force points, with its `kappa` and `force`.
        - `in_bulk`: the same answer round typical points of the curves, with its `kappa`. For
          curves without a boundary, this is also the main answer.
        - `needs`: for fields that are too few or too small to decide, the number of independent
          `fields` that would, and their `side` in pixels.
        - `shape`, `L`, `L_x`, `samples`: those of the ensemble which was judged.

    Examples
    --------
    >>> walks = nwp.control("lerw", samples=1000)
    >>> nwp.analysis.analyze(walks).verdict[0]["result"]
    'compatible'
    """
    tolerance = number("tolerance, a fraction of kappa,", tolerance, *TOLERANCE_RANGE)
    if max_paths == "auto":
        max_paths = min(round(MAX_PATHS * max(KAPPA_TOLERANCE / tolerance, 1) ** 2), MAX_SAMPLES)
    samples = Samples.of(ds)
    if surrogate is not None and not any(map(FieldData.of, samples.ensembles)):
        raise InputError("A surrogate is compared with fields: give the result of nwp.from_fields.")
    run = partial(_analysis, L_min=L_min, tolerance=tolerance, max_paths=max_paths)
    found = run(samples, progress=progress)
    if surrogate is None:
        return found
    # The surrogate's exponents start at the same scale as the field's.
    onset = found.results["contours"]["onset"].item()
    return replace(found, surrogate=run(Samples.of(surrogate), onset=onset))


def _analysis(
    samples: Samples,
    L_min: float | None,
    tolerance: float,
    max_paths: int | None,
    progress: Progress | None = None,
    onset: float | None = None,
) -> Analysis:
    results = _scaling_results(samples, L_min)
    if is_of_fields := onset is not None or any(map(FieldData.of, samples.ensembles)):
        results["contours"] = contours(samples, onset=onset)
    scan, scanned = results.get("critical_point"), scanned_walls(samples)
    # Walls are not fractal in the ferromagnet, so a scan that reaches it is not tested for SLE.
    is_glassy = scan is not None and bool(scanned) and only_phase(scan) == "spin glass"
    not_judged = set() if is_glassy else set(map(id, scanned))
    paths = samples.only(lambda e: e.has_path and id(e) not in not_judged)
    if paths.ensembles:
        # Walls may be SLE anywhere in the spin glass, and not only at its transition.
        lenient, of_tori = replace(paths.trimmed(), is_strict=False), None if scanned else scan
        of_paths, verdict = _tests_of_sle(lenient, of_tori, L_min, tolerance, max_paths, progress)
        results = of_paths | results
    else:
        verdict = [
            no_verdict("scan" if scanned else "no_paths" if samples.ensembles else "no_samples")
        ]
    attrs = samples.ds.attrs
    names = ("seed", *MODEL, *CONTROL, "geometry_reason", *OF_FIELDS * is_of_fields)
    # A file gives numbers back as NumPy's, and JSON needs Python's own.
    kept = {key: attrs[key] for key in names if key in attrs}
    kept |= {key: np.array(kept[key]).tolist() for key in OF_FIELDS if key in kept}
    kind = {"kind": paths.ensembles[0].kind} if paths.ensembles else {}
    return Analysis(results, verdict, kept | kind)


def _tests_of_sle(
    paths: Samples,
    scan: xr.Dataset | None,
    L_min: float | None,
    tolerance: float,
    max_paths: int | None,
    progress: Progress | None,
) -> tuple[dict[str, xr.Dataset], list[Verdict]]:
    """Run the tests of SLE that apply to these samples, and judge their results."""
    all_judged = ensembles_to_judge(paths)
    bounded = paths.only(lambda ensemble: ensemble.has_boundary)
    judged = paths.only(lambda ensemble: any(ensemble is each.ensemble for each in all_judged))
    in_domain = judged.only(lambda ensemble: ensemble.has_boundary)
    to_unzip = [e for each in all_judged for e in each.resolutions[:2] if e.has_boundary]
    unzipper, costly = Unzipper(to_unzip, max_paths, progress), {}
    with ThreadPoolExecutor(CPU_COUNT) as threads:
        # The costly tests use all cores themselves, and the others run beside them.
        quick = _quick_tests(bounded, in_domain, L_min, unzipper.most) if bounded.ensembles else {}
        running = {name: threads.submit(test) for name, test in quick.items()}
        for ensemble in to_unzip:
            if ensemble.has_enough and ensemble.has_points:
                unzipper.unzip_once(ensemble)
        if bounded.ensembles:
            costly["driving_function"] = driving_function(in_domain, max_paths=max_paths)
            costly["boundary_force"] = boundary_force(in_domain, max_paths=max_paths)
        # A field's lines are many and mostly short, so `max_paths` does not apply to them.
        costly["bulk"] = bulk(
            judged,
            max_paths=max_paths if bounded.ensembles else None,
            max_arms=arms_for(judged, ERROR_PER_TOLERANCE * tolerance),
        )
        results = {name: future.result() for name, future in running.items()} | costly
    series = list(bounded.series(None, L_min))
    findings = [Findings(each, results, series, tolerance) for each in all_judged]
    for found in findings:
        if found.ensemble.has_boundary:
            found.add_domain(unzipper)
        found.add_error_of_rho()
    for test, ensemble, name, error in (each for found in findings for each in found.systematic):
        result, key = results[test], f"{name}_systematic"
        if key not in result:
            result[key] = xr.full_like(result[name], np.nan)
            result[key].attrs["long_name"] = f"systematic error of {name}"
        result[key][place_of(result, ensemble)] = error
    return results, [verdict_on(found, scan) for found in findings]


def _quick_tests(
    paths: Samples, judged: Samples, L_min: float | None, max_paths: int
) -> dict[str, Callable[[], xr.Dataset]]:
    """Return the tests that apply to curves in a domain, and that need no unzipping."""
    tests: dict[str, Callable[[], xr.Dataset]] = {
        "fractal_dimension": partial(fractal_dimension, paths, L_min=L_min),
        "left_passage": partial(left_passage, paths),
        "winding_angle": partial(winding_angle, paths, L_min=L_min),
        "end_point": partial(end_point, paths),
    }
    strips = judged.only(lambda e: takes_radius(e) and e.has_points and e.has_enough)
    if strips.ensembles:
        largest = max(ensemble.L for ensemble in strips.ensembles)
        radii = sorted({max(1, int(fraction * largest)) for fraction in RADII})
        tests["left_passage_by_radius"] = partial(left_passage, strips.trimmed(), radius=radii)
    with_curves = paths.only(lambda ensemble: ensemble.has_points and ensemble.has_enough)
    if any(map(has_fixed_ends, with_curves.ensembles)):
        most = max(max_paths, MIN_SAMPLES_FOR_VERDICT)
        tests["conformal_invariance"] = partial(conformal_invariance, with_curves, max_paths=most)
    if (continued := paths.only(has_continuations)).ensembles:
        tests["markov_property"] = partial(markov_property, continued.trimmed())
    return tests


def _scaling_results(samples: Samples, L_min: float | None) -> dict[str, xr.Dataset]:
    """Run those analyses of the model itself, rather than of SLE, that the samples allow."""
    results = {}
    if is_scanned(samples) or scanned_walls(samples):
        results["critical_point"] = critical_point(samples, L_min=L_min)
    if samples.ensembles and not lacking(samples):
        results["loop_statistics"] = loop_statistics(samples.trimmed(), L_min=L_min)
    if (own := observables(samples)) is not None:
        results["observables"] = own
    if (diluted := samples.only(lambda e: e.has_path and e.is_diluted)).ensembles:
        # Every result of diluted paths counts the samples that have none.
        results["disconnected"] = per_ensemble(diluted.trimmed(), lambda _: {}, {}, needed=1)
    if (with_walls := samples.only(lambda ensemble: ensemble.kind == "wall")).ensembles:
        results["stiffness"] = stiffness(with_walls.trimmed(), L_min=L_min)
    return results
