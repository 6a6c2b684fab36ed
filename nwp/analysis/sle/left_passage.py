"""Test left passage: how often a curve passes to the left of a point."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.presentation import (
    SAMPLES_COLUMN,
    FigureLayout,
    TableColumn,
    TableLayout,
)
from nwp.analysis.result_layout import (
    JACKKNIFE,
    Field,
    ResultRow,
    estimate,
    gather,
)
from nwp.analysis.samples import Samples
from nwp.analysis.sle.boundary_force import force_rows
from nwp.analysis.sle.evidence import (
    ConsistencyCheck,
    Contribution,
    Evidence,
    probability_misfit,
    wandering_kappa,
    why_not_run,
)
from nwp.analysis.sle.inputs import Inputs, JudgedEnsemble
from nwp.analysis.sle.observed_passage import (
    MissingFlags,
    ObservedPassage,
    observed_passage,
    schramm,
    worst_misfit,
)
from nwp.analysis.sle.sle_test import SleTest
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats
from nwp.checks import integer
from nwp.errors import InputError
from nwp.geometry.passage import Passage, bearings, triangle
from nwp.limits import MAX_L
from nwp.theory import strip

TRIALS = np.arange(1, 800) / 100  # The fit tries these values of kappa, and interpolates.
STEP = 0.01  # This is their spacing.
RADII = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)  # `analyze` tries these fractions of L as radii.
PASSAGE_MISFIT = ConsistencyCheck("passage_misfit", "the misfit of left passage", 0.02)

FIELDS = {
    **estimate("kappa", "kappa*, the value that fits Schramm's formula best"),
    "kappa_overlap_error": Field("error of kappa* by the published method"),
    "at_edge": Field("whether the best fit is at an end of (0, 8)", blank=False),
    "R": Field("radius of the checkpoints"),
    **estimate("p", "probability of passing to the left", ("checkpoint",)),
    "phi": Field("angle of the checkpoint", ("checkpoint",)),
    "schramm": Field("Schramm's formula at kappa*", ("checkpoint",)),
    **estimate("deviation", "cumulative squared deviation", ("trial_kappa",)),
    **estimate("kappa_domain", "the value that fits the law of the domain best"),
    "phi_domain": Field("angle at which p_domain is measured", ("checkpoint",)),
    "p_domain": Field("p, with curves that were cut off completed", ("checkpoint",)),
    "expected": Field("the law of the domain at kappa_domain", ("checkpoint",)),
    **estimate("misfit", "largest difference between those two"),
    "kappa_domain_jackknife": Field("kappa_domain without one block of samples", ("block",)),
    **JACKKNIFE,
}


def left_passage(
    ds: xr.Dataset | Samples, *, radius: int | Sequence[int] | None = None
) -> xr.Dataset:
    """Fit, for each ensemble, the chance p of passing to the left of its checkpoints.

    Checkpoints are fixed points in the domain, each at a known angle phi. For SLE, p depends on phi
    and kappa alone, by `schramm`. That formula is for an endless curve in a half plane, so it reads
    low in a strip or for curves that were cut off: there, use `kappa_domain`.

    Parameters
    ----------
    ds
        Samples with paths, from a store, `nwp.simulate`, `nwp.from_curves` or `nwp.control`.
    radius
        For lattice paths with a free end: put the checkpoints on a triangle of this radius, in
        place of the stored ones. A list becomes the dimension `radius`.

    Returns
    -------
    xarray.Dataset
        For each ensemble:

        - `kappa`: the article's kappa*, which minimises `f = sum((p - schramm(kappa, phi))**2)`.
          `at_edge` is true if the minimum is at 0 or 8, and kappa is then NaN.
        - `kappa_overlap_error`: the article's error, the distance to the furthest kappa whose
          f - df lies below f + df at kappa*, with `df = sum(2 |p - schramm| dp)`. `kappa_error`
          is a jackknife over samples, and much smaller.
        - `phi`, `p`, `schramm`: over `checkpoint`, the data and the fit. `R` is their radius.
        - `deviation`: f, over `trial_kappa`.
        - `kappa_domain`: the same fit to the law of the domain at hand. `phi_domain`, `p_domain`
          and `expected` are its data and that law, and `misfit` their largest difference.

    Examples
    --------
    >>> walks = nwp.control("lerw", L=16, samples=400)
    >>> round(nwp.analysis.left_passage(walks).kappa_domain.item())
    2
    """
    samples = Samples.of(ds)
    if radius is None:
        rows = [(ensemble, _from_flags(ensemble)) for ensemble in samples.with_paths()]
        return _result(samples, rows, samples.ds.sizes.get("checkpoint", 0))
    radii = [integer("radius", r, 1, MAX_L) for r in np.atleast_1d(radius).tolist()]
    ensembles = list(filter(_takes_radius, samples.with_paths()))
    if not radii or max(radii) >= max((ensemble.L for ensemble in ensembles), default=0):
        raise InputError(
            "A radius needs lattice paths with a free end, and must be smaller than its L."
        )
    found = [(ensemble, _from_paths(ensemble, radii)) for ensemble in ensembles]
    parts = [_result(samples, [(c, by[r]) for c, by in found], 2 * max(radii)) for r in radii]
    if np.ndim(radius) == 0:
        return parts[0]
    return xr.concat(parts, "radius").assign_coords(radius=radii)


def _takes_radius(ensemble: EnsembleData) -> bool:
    """Return whether the checkpoints lie on the article's triangle, which may have any radius."""
    return ensemble.domain is not None and ensemble.frame.is_strip


def _result(
    samples: Samples, rows: list[tuple[EnsembleData, ResultRow]], checkpoints: int
) -> xr.Dataset:
    coords = {"checkpoint": np.arange(checkpoints), "trial_kappa": TRIALS} | jackknife.COORDINATE
    return gather(samples, FIELDS, rows, coords=coords)


def _from_flags(ensemble: EnsembleData) -> ResultRow:
    if ensemble.shortfall():
        return {"samples": ensemble.count, "note": ensemble.shortfall()}
    try:
        seen = observed_passage(ensemble)
    except MissingFlags as error:
        return {"samples": ensemble.count, "note": str(error)}
    return _fit(seen.p, seen.phi, ensemble.count) | {"R": seen.radius} | _in_domain(ensemble, seen)


def _in_domain(ensemble: EnsembleData, seen: ObservedPassage) -> ResultRow:
    """Fit kappa to the prediction for the domain at hand, in place of Schramm's formula."""
    if ensemble.frame.is_strip:
        table = strip.left_passage(np.maximum(TRIALS, strip.MIN_KAPPA), seen.places)
    else:
        table = _schramm_table(bearings(seen.places).tobytes())
    if seen.from_tips is None:
        p, kappa = seen.p, _best_kappa(seen.p, table)
    else:
        # Curves that were cut off must be completed with the very kappa that the fit then returns.
        # Two trials give that fixed point by linear interpolation.
        low = np.nan_to_num(_best_kappa(seen.p, _schramm_table(seen.phi.tobytes()))[0], nan=1.0)
        high = (low + min(1.4 * low, 8)) / 2
        from_low, from_high = (_best_kappa(seen.completed(trial), table) for trial in (low, high))
        kappa = low + (from_low - low) / (1 - (from_high - from_low) / (high - low))
        if not TRIALS[0] < kappa.min() <= kappa.max() < TRIALS[-1]:
            return {}
        p = seen.completed(kappa[0])
    if np.isnan(kappa).any():
        return {}
    expected = make_interp_spline(TRIALS, table, k=1)(kappa)
    return {
        **jackknife.summary("kappa_domain", kappa, keep_replicates=True),
        **jackknife.summary("misfit", worst_misfit(p - expected)),
        "phi_domain": seen.angles,
        "p_domain": p[0],
        "expected": expected[0],
    }


def _from_paths(ensemble: EnsembleData, radii: list[int]) -> dict[int, ResultRow]:
    """Measure left passage anew from the paths, for checkpoints at each of the radii."""
    note = ensemble.shortfall() or "the radius must be smaller than L"
    rows: dict[int, ResultRow] = {
        r: {"samples": ensemble.count, "R": r, "note": note} for r in radii
    }
    if radii := [r for r in radii if r < ensemble.L and not ensemble.shortfall()]:
        passage = Passage(np.concatenate([triangle(r) for r in radii]))
        p = jackknife.means(map(passage.left, ensemble.bundles()))
        for r, part in zip(radii, np.split(p, 2 * np.cumsum(radii), axis=1), strict=False):
            rows[r] = _fit(part, bearings(triangle(r)), ensemble.count) | {"R": r}
    return rows


@functools.lru_cache(maxsize=16)
def _schramm_table(phi: bytes) -> Floats:
    """Tabulate Schramm's formula for all trials. The angles come as bytes, which can be cached."""
    return schramm(TRIALS[:, None], np.frombuffer(phi))


def _deviations(p: Floats, table: Floats) -> Floats:
    """Return the sum of squares between each row of `p` and each trial's row of `table`."""
    residual, change = p[0] - table, p - p[0]
    return (residual**2).sum(1) + 2 * change @ residual.T + (change**2).sum(1)[:, None]


def _best_kappa(p: Floats, table: Floats) -> Floats:
    """Return the best kappa for each row of `p`, or all NaN if one is at the edge of the trials."""
    f = _deviations(p, table)
    best = f.argmin(1)
    if best.min() == 0 or best.max() == len(TRIALS) - 1:
        return np.full(len(p), np.nan)
    below, at, above = (f[np.arange(len(f)), best + k] for k in (-1, 0, 1))
    return TRIALS[best] + STEP * (below - above) / (2 * (below - 2 * at + above))


def _fit(p: Floats, phi: Floats, count: int) -> ResultRow:
    """Fit Schramm's formula as the article does. `p` has jackknife replicates."""
    table = _schramm_table(phi.astype(float).tobytes())
    dp = np.sqrt(p[0] * (1 - p[0]) / (count - 1))
    f, df = _deviations(p[:1], table), 2 * np.abs(p[0] - table) @ dp
    row: ResultRow = {"samples": count, "p": p[0], "p_error": dp, "phi": phi}
    row |= {"deviation": f[0], "deviation_error": df}
    kappa = _best_kappa(p, table)
    if np.isnan(kappa[0]):
        edge = 0 if TRIALS[f.argmin()] < 4 else 8
        return row | {"at_edge": True, "note": f"the best fit is at the edge, kappa = {edge}"}
    fitted = schramm(kappa[0], phi)
    ceiling = ((p[0] - fitted) ** 2).sum() + 2 * np.abs(p[0] - fitted) @ dp
    fine = np.arange(TRIALS[0], TRIALS[-1], STEP / 20)
    overlap = fine[np.interp(fine, TRIALS, f[0] - df) <= ceiling]
    spread = np.abs(overlap - kappa[0]).max(initial=0)
    return (
        row
        | jackknife.summary("kappa", kappa, keep_replicates=True)
        | {"schramm": fitted, "kappa_overlap_error": spread}
    )


def _evidence(judged: JudgedEnsemble) -> Contribution:
    rows = judged.rows("left_passage")
    kappas = wandering_kappa(judged, "left_passage", rows, "kappa_domain")
    return Contribution(
        Evidence(kappas, {PASSAGE_MISFIT: probability_misfit(judged, rows)}),
        # With force points nothing is fitted to left passage: the driving function predicts it.
        Evidence(checks={PASSAGE_MISFIT: probability_misfit(judged, force_rows(judged))}),
        why_not_run(rows[0], "kappa_domain"),
    )


def _run_by_radius(inputs: Inputs) -> xr.Dataset | None:
    """Move the checkpoints in and out, in the ensembles on which verdicts rest."""
    judged = {id(judged.ensemble) for judged in inputs.judged}
    strips = inputs.paths.only(
        lambda e: id(e) in judged and _takes_radius(e) and e.has_points and not e.shortfall()
    )
    if not strips.ensembles:
        return None
    largest = max(ensemble.L for ensemble in strips.ensembles)
    radii = sorted({max(1, int(fraction * largest)) for fraction in RADII})
    return left_passage(strips.trimmed(), radius=radii)


_ARTICLES_COLUMNS = {"R": TableColumn("R", ".4g"), "kappa*": TableColumn("kappa")}

LEFT_PASSAGE = SleTest(
    name="left_passage",
    title="left passage",
    run=lambda inputs: left_passage(inputs.paths),
    evidence=_evidence,
    required_for=("plain",),
    table=TableLayout(
        "Left passage",
        {
            **SAMPLES_COLUMN,
            **_ARTICLES_COLUMNS,
            "error as published": TableColumn("kappa_overlap_error", ".3f"),
            "for this shape": TableColumn("kappa_domain"),
        },
    ),
    figures=(
        FigureLayout(
            "left-passage",
            "The chance of passing to the left of a checkpoint, against the checkpoint's angle. "
            "The line is Schramm's formula at kappa*. If it fits, the residuals are 0 within two "
            "or three errors. They all come from the same curves, so they tend to stray together.",
            ("schramm", "p", "p_error", "phi"),
            "plot_left_passage",
            article_figure=5,
        ),
        FigureLayout(
            "deviation",
            "How badly Schramm's formula fits left passage, for each kappa. The minimum is kappa*, "
            "and the narrower it is, the better kappa* is known.",
            ("deviation", "deviation_error"),
            "plot_deviation",
            article_figure=7,
        ),
    ),
)
LEFT_PASSAGE_BY_RADIUS = SleTest(
    name="left_passage_by_radius",
    title="left passage against the radius",
    run=_run_by_radius,
    table=TableLayout("Left passage against the radius", _ARTICLES_COLUMNS),
)
