"""The statistics of a field's level lines, which hold whether or not the lines are SLE.

Follow a line from a typical point. The length that it gains between the distances r and 2 r is
2**d_f times what it gains between r/2 and r, so each scale r gives a *slope*. The lines' outlines,
whose fjords are closed, give the perimeter's dimension in the same way. The field's curvature gives
the Hurst exponent H. Each exponent is a mean of its slopes, and nothing is extrapolated. The
exponent tau of the loops' lengths is that of greatest likelihood.

`contour_sums` measures, and this module makes the estimates.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from nwp.analysis.contour_sums import BINS, SCALES, ContourSums
from nwp.analysis.field_data import FieldData
from nwp.analysis.results import Field, Row, estimate, noted, per_ensemble
from nwp.analysis.samples import Samples
from nwp.analysis.statistics import jackknife
from nwp.analysis.statistics.finite_size import systematic_error
from nwp.arrays import Floats
from nwp.checks import number
from nwp.errors import InputError
from nwp.theory.surfaces import gaussian_surface

EXPONENTS = ("d_f", "d_perimeter", "tau", "hurst")
# Lines are smooth below their `unit`, and at the scale r a slope d is too low by about this factor
# times (d - 1)**2 unit / r. That was set on white noise, and on surfaces with H from 0 to 0.7.
DEFICIT = 0.6
MAX_DEFICIT = 0.05  # The slopes are averaged from the scale at which they lack no more than this.
MIN_PIECES = 20  # A scale is used if it has so many independent arms, or blocks of the field.
MIN_SIDE = 2**2.5  # Smaller blocks of the field, in pixels, would bias H by 0.05 or more.
BOX, MIN_BOX = 0.7, 2.0  # The fjords are closed by boxes of this side in units, or else in pixels.
# The fit of tau starts at this length in units, or lower if that leaves too few loops.
SHORTEST_LOOP, WANTED_LOOPS, MIN_LOOPS = 13, 50, 8
TAU_DEFICIT = 0.5  # From the length l on, noise and the free field read low by this times unit / l.
# It ends where the frame and the holes cut half of the loops, or their radius reaches this share of
# the frame.
MAX_WEIGHT, MAX_RADIUS = 2.0, 0.1
# A rough surface's longest waves make its lines rougher or smoother all over the frame, which the
# scatter of its tiles cannot show. For one field, the dimensions' errors are larger by this factor
# times H. That was set on H = 0, 0.3, 0.4 and 0.7.
LONG_WAVES = 0.5
TAUS = np.linspace(-1, 8, 451)


def _totals(sums: Floats) -> Floats:
    """Add up sums of the shape (terms, levels, blocks, n), and return (terms, replicates, n)."""
    return np.array([jackknife.means([term.sum(0)]) * jackknife.BLOCKS for term in sums])


def _weights(slopes: Floats, pieces: Floats, onset: Floats) -> Floats:
    """Weigh the scales from `onset` on, or if fewer than two reach that, the largest two.

    The usual weights, 1 / error**2, would leave the result to the smallest scale. These go as
    1 / error. The scale at the onset counts in part, so that like data give like results. The onset
    and the weights have replicates, since the choice of the onset adds to the error.
    """
    count = int(np.argmin([*((pieces >= MIN_PIECES) & np.isfinite(slopes).all(0)), False]))
    onset = np.minimum(onset, SCALES[max(count - 2, 0)] / 2**0.5)
    part = np.clip(np.log2(SCALES / onset[:, None]) + 0.5, 0, 1)
    return np.where(np.arange(len(SCALES)) < count, part * np.sqrt(pieces), 0)


def _mean(slopes: Floats, weights: Floats) -> Floats:
    return np.sum(slopes * weights, 1, where=weights > 0) / weights.sum(1)


def _of_slopes(name: str, slopes: Floats, pieces: Floats, onset: Floats, unit: float = 0) -> Row:
    """Average slopes over the scales. The systematic error is their drift, and their deficit."""
    weights = _weights(slopes, pieces, onset)
    if not weights.any():
        return {}
    found, shares = _mean(slopes, weights), weights[0] / weights[0].sum()
    used = np.flatnonzero(shares > 1e-3)
    # The scales are split where half of the weight lies below.
    is_upper = np.cumsum(shares) - shares / 2 > 0.5
    move = _mean(slopes, weights[:1] * is_upper) - _mean(slopes, weights[:1] * ~is_upper)
    drift = systematic_error([np.nan_to_num(move[0])], float(jackknife.error(move[1:])))
    deficit = DEFICIT * (found[0] - 1) ** 2 * unit * shares @ (1 / SCALES)
    return {
        **jackknife.summary(name, found),
        **jackknife.summary(f"{name}_by_scale", slopes[:, : used[-1] + 1]),
        f"{name}_systematic": math.hypot(drift, deficit),
        f"{name}_scale_min": SCALES[used[0]] / 2,
        f"{name}_scale_max": SCALES[used[-1]] * 2,
    }


def _arm_slopes(sums: Floats, copies: float) -> tuple[Floats, Floats]:
    """Return the slopes with replicates, and the independent pieces of line, at each scale."""
    roots, slopes, pieces = _totals(sums)
    return slopes / roots, np.minimum(pieces[0], roots[0]) / copies


def _onset(slopes: Floats, pieces: Floats, unit: float) -> Floats:
    """Return the scale from which the lines' slopes lack little, with replicates."""
    d_f = np.nan_to_num(_mean(slopes, _weights(slopes, pieces, np.array([4 * unit]))), nan=1)
    return unit * np.maximum(1, DEFICIT * (d_f - 1) ** 2 / MAX_DEFICIT)


def _hurst(sums: Floats, copies: float, onset: Floats) -> Row:
    blocks, squares = _totals(sums)
    slopes = np.diff(np.log2(squares / blocks), append=np.nan) / 2
    row = _of_slopes("hurst", slopes, np.append(blocks[0, 1:], 0) * 2 / copies, onset)
    if row:
        row["hurst_scale_min"] = 2 * np.asarray(row["hurst_scale_min"])
        shown = np.sqrt(squares / blocks)[:, : np.size(row["hurst_by_scale"]) + 1]
        row |= jackknife.summary("curvature", shown)
    return row


def _tau(sums: Floats, copies: float, unit: float, side: float) -> Row:
    """Fit a power law to the loops' weights by length, between two lengths."""
    loops, weights, radii = _totals(sums)
    is_cut = (weights[0] > MAX_WEIGHT * loops[0]) | (radii[0] > MAX_RADIUS * side * weights[0])
    stop = int(min(np.argmax([*is_cut, True]), np.flatnonzero([True, *loops[0]])[-1]))
    above = np.cumsum(loops[0, :stop][::-1])[::-1] / copies
    last_start = min(int(np.sum(above >= WANTED_LOOPS)) - 1, stop - 4)
    start = max(min(int(np.searchsorted(BINS, SHORTEST_LOOP * unit)), last_start), 0)
    if stop < 3 or above[start] < MIN_LOOPS:
        return {}

    def fit(first: int) -> Floats:
        # The likelihood is greatest where the law has the same mean bin as the loops.
        bins = np.arange(stop - first)
        law = (BINS[1] / BINS[0]) ** np.outer(1 - TAUS, bins)
        found = weights[:, first:stop] @ bins / weights[:, first:stop].sum(1)
        return np.interp(-found, -(law @ bins) / law.sum(1), TAUS)

    tau = fit(start)
    moves = [np.nan_to_num(fit(min(start + bins, stop - 2)) - tau) for bins in (2, 4)]
    drift = max(systematic_error([move[0]], float(jackknife.error(move[1:]))) for move in moves)
    return {
        **jackknife.summary("tau", tau),
        "tau_systematic": math.hypot(drift, TAU_DEFICIT * unit / BINS[start]),
        "tau_scale_min": BINS[start],
        "tau_scale_max": BINS[stop],
    }


def _distributions(sums: ContourSums, fields: FieldData) -> Row:
    """Return the loops per area of field, per level and per unit of their size."""
    area, pixel = (
        (fields["area"] @ np.isfinite(fields["reach"]))[fields.is_pooled].sum(),
        fields.pixel,
    )
    _, weights, radii = _totals(sums.loops[:, fields.is_pooled])
    by_size = [weights, *_totals(sums.sizes[:, fields.is_pooled])]
    row: Row = dict(jackknife.summary("mean_radius", radii / weights * pixel))
    units = {"length": pixel, "area": pixel**2, "radius": pixel / 2}
    for (name, unit), found in zip(units.items(), by_size, strict=True):
        density = np.where(found[0] > 0, found, np.nan) / (area * unit * np.diff(BINS))
        row |= jackknife.summary(f"{name}_density", density)
        row[name] = unit * np.sqrt(BINS[1:] * BINS[:-1])
    return row


def _measure(fields: FieldData, given_onset: float | None) -> Row:
    pixel, copies = fields.pixel, fields.copies
    unit = max(np.nan_to_num(fields.unit / pixel), 1.0)  # Straight lines have none.
    sums = ContourSums(fields, max(BOX * unit, MIN_BOX))
    onset = _onset(*_arm_slopes(sums.lines[:, fields.is_pooled], copies), unit)
    onset = onset if given_onset is None else np.array([given_onset / pixel])

    def of_levels(levels: np.ndarray) -> Row:
        lines, outer = (_arm_slopes(s[:, levels], copies) for s in (sums.lines, sums.outlines))
        return {
            **_of_slopes("d_f", *lines, onset, unit),
            **_of_slopes("d_perimeter", *outer, onset.clip(4 * sums.box), 4 * sums.box),
            **_tau(sums.loops[:, levels], copies, unit, fields.side),
        }

    row = of_levels(fields.is_pooled) | _hurst(sums.curvature, copies, (onset / 2).clip(MIN_SIDE))
    row |= {key: np.asarray(row[key]) * pixel for key in row if "_scale_m" in key}
    by_level = [of_levels(np.array([k])) for k in range(len(fields.reach))]
    for name in EXPONENTS[:3]:
        for end in ("", "_error", "_systematic"):
            row[f"{name}_by_level{end}"] = np.array([r.get(name + end, np.nan) for r in by_level])
    if "hurst" in row:
        expected = gaussian_surface(float(np.asarray(row["hurst"])))
        if (
            np.hypot(row["hurst_error"], row["hurst_systematic"]) < 0.5
        ):  # Otherwise no H describes it.
            row |= {f"{name}_gaussian": value for name, value in expected.items()}
        factor = 1 + LONG_WAVES * np.clip(row["hurst"], 0, 1) * (sums.across - 1) / 2
        of_dimensions = [key for key in row if key.startswith("d_") and key.endswith("_error")]
        row |= {key: factor * np.asarray(row[key]) for key in of_dimensions}
    if lacking := [name for name in EXPONENTS if name not in row]:
        row |= noted("few_loops_in_field" if lacking == ["tau"] else "small_field", loops=MIN_LOOPS)
    facts: Row = {"reach": fields.reach, "pooled": fields.is_pooled, "onset": onset[0] * pixel}
    return row | facts | _distributions(sums, fields)


FIELDS = {
    "onset": Field("scale from which the lines count as fractal"),
    "reach": Field("share of the frame that the largest lines span", ("level",)),
    "pooled": Field("whether the level is among the pooled ones", ("level",), blank=False),
    "d_f_gaussian": Field("d_f of a Gaussian surface with this Hurst exponent"),
    "tau_gaussian": Field("tau of a Gaussian surface with this Hurst exponent"),
    **estimate("curvature", "root mean square of the curvature of blocks", ("scale",)),
    **estimate("mean_radius", "mean radius of the loops of this length", ("bin",)),
}
for _name in EXPONENTS:
    FIELDS |= estimate(_name, _name, systematic=True)
    FIELDS[f"{_name}_scale_min"] = Field(f"smallest scale that {_name} rests on")
    FIELDS[f"{_name}_scale_max"] = Field(f"largest scale that {_name} rests on")
    if _name != "tau":
        FIELDS |= estimate(f"{_name}_by_scale", f"{_name} at one scale", ("scale",))
    if _name != "hurst":
        FIELDS |= estimate(f"{_name}_by_level", f"{_name} at one level", ("level",))
        FIELDS[f"{_name}_by_level_systematic"] = Field("its systematic error", ("level",))
for _name in ("length", "area", "radius"):
    FIELDS[_name] = Field(f"{_name} in the middle of the bin", ("bin",))
    FIELDS |= estimate(f"{_name}_density", f"loops per area and unit of {_name}", ("bin",))


def contours(ds: xr.Dataset | Samples, *, onset: float | None = None) -> xr.Dataset:
    """Measure the fractal dimensions of a field's level lines, its loops and its Hurst exponent.

    All lengths and scales are in the field's own units, which the attribute `units` names.

    Parameters
    ----------
    ds
        The result of `nwp.from_fields`.
    onset
        Average the slopes from this scale on. By default it follows from how smooth the lines are.

    Returns
    -------
    xarray.Dataset
        - `d_f`, `d_perimeter`: the fractal dimensions of the lines and of their accessible
          perimeter. `tau`: the loops at one level are as frequent as length**-tau. `hurst`: the
          field's Hurst exponent, which is 0 for the free field and -1 for white noise.
        - `d_f_systematic`, `d_perimeter_systematic`, `tau_systematic`, `hurst_systematic`: how much
          each drifts over its range, and what the lines' smoothness may take away.
        - The ranges: `d_f_scale_min`, `d_f_scale_max`, `d_perimeter_scale_min`,
          `d_perimeter_scale_max`, `hurst_scale_min` and `hurst_scale_max`; `tau_scale_min` and
          `tau_scale_max`, which are lengths of loops; and the `onset`.
        - Against the `scale`: `d_f_by_scale`, `d_perimeter_by_scale`, `hurst_by_scale`, and the
          field's `curvature`.
        - Against the loops' `length`, `area` and `radius`: `length_density`, `area_density` and
          `radius_density`, per area of field and per level; and by length, the `mean_radius`.
        - For each `level`: `d_f_by_level`, `d_perimeter_by_level` and `tau_by_level`, with
          `d_f_by_level_systematic`, `d_perimeter_by_level_systematic` and
          `tau_by_level_systematic`. `reach` is the share of the frame that its largest lines span.
          A level is `pooled` in the results above unless that is below a half, or for labels a
          fifth.
        - `d_f_gaussian`, `tau_gaussian`: what a Gaussian surface with this `hurst` would have.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(4, 256, 256))
    >>> found = nwp.analysis.contours(nwp.from_fields(noise))
    >>> round(found.d_f.item(), 1), round(found.hurst.item(), 1)
    (1.7, -1.0)
    """
    samples = Samples.of(ds)
    fields = next(map(FieldData.of, samples.ensembles), None)
    if fields is None:
        raise InputError("contours needs the Dataset of nwp.from_fields.")
    with np.errstate(all="ignore"):  # A scale or a bin without data gives 0/0.
        row = _measure(fields, None if onset is None else number("onset", onset, 1e-99, 1e99))
    labels: dict[str, Any] = {
        "scale": SCALES * fields.pixel,
        "level": fields.levels,
        "bin": range(len(BINS) - 1),
    }
    result = per_ensemble(samples, lambda _: row, FIELDS, needed=1, **labels)
    result = result.isel(L=0, missing_dims="ignore")
    for dim, names in (
        ("scale", ["d_f_by_scale", "curvature"]),
        ("bin", ["length_density", "area_density"]),
    ):
        result = result.dropna(dim, how="all", subset=names)
    return result.assign_attrs(units=samples.ds.attrs["units"])
