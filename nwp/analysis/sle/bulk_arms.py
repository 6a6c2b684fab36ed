"""Draw arms from typical points of curves, and add up what the test in the bulk needs of them.

A *root* is a point on a curve, and its two *arms* are the curve as followed from there in each
direction. Lengths are in units of the distance over which the curves lose their direction. For each
of the `SCALES` r, roots are drawn evenly along the curves, and their arms are followed from the
scale r to the scale 2 r.

A root is used only if it has *room* for that: it must be well away from its curve's ends, or lie on
a closed curve that is much larger. A boundary, a curve's real ends and a cylinder's period disturb
arms from further off still, so `_undisturbed_room` keeps to the middle of the domain and to scales
of up to a sixteenth of its size. All this depends on the root's place alone. Keeping the arms that
happen to get far would favour straight ones.

Arms of one curve overlap, so they are not independent. The jackknife therefore leaves out whole
curves, or whole runs of correlated fields, or if those are few, square tiles of the plane.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from dask.system import CPU_COUNT

from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.field_data import FieldData
from nwp.analysis.statistics import jackknife
from nwp.arrays import Floats, Integers, Points
from nwp.geometry.arms import arm_exits, cut_arms, evenly_resampled, every_other_point
from nwp.geometry.bundle import Bundle
from nwp.geometry.measures import golden_sequence
from nwp.geometry.outlines import sizes_of
from nwp.geometry.whole_plane import unzip_arms

SCALES = 2 * 2 ** (np.arange(17) / 2)
SPACING = 0.5  # The curves are resampled at this interval, so that their own points do not matter.
CANDIDATE_STRIDE = 4  # Every fourth of those points may become a root.
# From the first of these scales on the lattice matters little. Kappa is then taken from arms with a
# point in each unit, since the straight pieces below that length add time but no variance. Such
# long steps raise the kurtosis by up to 0.015, so the higher moments keep all points. Only with at
# most `MAX_ARMS`, which cannot resolve that, is time saved on them too from the second scale on.
FIRST_CLEAN_SCALE, FIRST_COARSE_SCALE = 8, 20
MAX_ARMS = 400_000  # at each scale, by default
# More than this share of them would add little at smaller scales, or for the lines of a field,
# since the lattice's effect is then the larger error.
SMALL_SHARE = 0.1
MIN_SCALES = 4  # A verdict needs so many scales, which a small domain therefore keeps.
# At an eighth of a strip's height, kappa from d_f reads 3% low for loop-erased walks. So the scales
# end at the one that is nearest to a sixteenth.
LARGEST_SCALE = 2**0.25 / 16
# On shorter fragments, only the straightest pieces would have room for the `MIN_SCALES`.
LARGEST_SCALE_OF_FRAGMENTS = 1 / 10
# Outside the middle half, a root must lie this many times 2 r from the boundary.
BOUNDARY_CLEARANCE = 4.0
END_CLEARANCE = 1.5  # An open curve's ends must be this many times 2 r away from the root.
LOOP_CLEARANCE = 3.0  # A closed curve's diagonal must be this many times 2 r.
# Roots that are closer than this fraction of an arm's length would add almost nothing new.
DENSEST_ROOTS = 0.25
# Unzipping an arm of n points costs n**2, so fewer arms are taken once they have more than this.
COSTLY_POINTS = 110
SHORTEST_TIME = 5e-4  # A point that adds less Loewner time is passed over: see `unzip_arms`.
TILES = 32  # The errors need about this many independent fields, curves or tiles.
ROOTS_PER_TASK = 256
SURVEY_POINTS = 2000  # The size of the tiles is chosen from this many points of each bundle.


class ArmSums(NamedTuple):
    """Sums over roots, each of the mean over its two arms. The shape is (levels, blocks, scales).

    M is W + V. Its `increment` runs from the scale r to 2 r, and takes the Loewner `time`.
    """

    roots: Floats
    time: Floats
    squared_time: Floats
    # This is the growth of M's variance. A curve of finite steps lags behind a Brownian motion, so
    # it includes the increment's covariance with the half octave before it.
    growth: Floats
    growth_time: Floats  # This is the time on the arms from which the growth is taken.
    increment: Floats
    square: Floats
    cube: Floats
    fourth_power: Floats
    time_increment: Floats
    time_square: Floats
    earlier_square: Floats  # This is the square of M's increment over the octave before.
    earlier_product: Floats  # This is that earlier increment times the later one.
    outer_steps: Floats  # These are the steps between first reaching the distances r and 2 r.
    inner_steps: Floats  # These are the steps between r / 2 and r.
    winding_growth: Floats  # This is the growth from r to 2 r of the variance of the arms' angle.
    # These are the two parts of exp(2 i theta), for the direction theta at r / 2, and at 2 r.
    inner_cosine: Floats
    inner_sine: Floats
    outer_cosine: Floats
    outer_sine: Floats


class _Candidates(NamedTuple):
    """Some resampled curves, and the points of them that may become roots."""

    curves: Bundle
    points: Integers  # These are the candidates, as indices into `curves.points`.
    room: Floats  # A candidate suits the scales r for which 2 r is less than this.
    group: Integers  # This is the number of its run of fields, or else of its curve.
    place: Points  # Candidates of one group are correlated if their places are near.
    level: Integers  # This is the number of its level in a field, or else 0.
    source: Integers  # This tells the fields and levels of a group apart.


def arm_sums(
    ensemble: EnsembleData, unit: float, size: float, max_paths: int | None, max_arms: int
) -> tuple[ArmSums, Floats]:
    """Measure up to `max_arms` arms at each scale. The curves are read twice, a few at a time.

    `size` is that of `size_of`, in units. Also return the share of the roots at each scale that are
    distinct. The frames of a movie repeat each other's roots, and so do close levels.
    """
    strides, tile = _survey(_candidates(ensemble, unit, size, max_paths), max_arms)
    levels = len(fields.reach) if (fields := FieldData.of(ensemble)) else 1
    sums = np.zeros((levels * jackknife.BLOCKS, len(SCALES), len(ArmSums._fields)))
    seen, roots = np.zeros(len(SCALES), int), []
    is_coarse = (SCALES >= FIRST_COARSE_SCALE) & (max_arms <= MAX_ARMS)
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        for found in _candidates(ensemble, unit, size, max_paths):
            tasks = []
            for k, scale in enumerate(SCALES):
                suitable = np.flatnonzero(found.room > 2 * scale)
                # The count runs on from the curves before, so that short curves get their share.
                chosen = suitable[(strides[k] // 2 - seen[k]) % strides[k] :: strides[k]]
                seen[k] += len(suitable)
                patch = _tile_numbers(found.group[chosen], found.place[chosen], 2 * scale)
                roots.append(
                    np.column_stack([np.full(len(chosen), k), patch, found.source[chosen]])
                )
                for start in range(0, len(chosen), ROOTS_PER_TASK):
                    part = chosen[start : start + ROOTS_PER_TASK]
                    work = partial(_measure, found.curves, found.points[part], scale, is_coarse[k])
                    tasks.append((k, part, pool.submit(work)))
            for k, part, task in tasks:
                blocks = _tile_numbers(found.group[part], found.place[part], tile)
                cells = found.level[part] * jackknife.BLOCKS + blocks % jackknife.BLOCKS
                np.add.at(sums[:, k], cells, task.result())
    by_level = np.moveaxis(sums, -1, 0).reshape(-1, levels, jackknife.BLOCKS, len(SCALES))
    table = pd.DataFrame(np.concatenate(roots), columns=["scale", "patch", "source"])
    distinct = 1 / table.groupby(["scale", "patch"])["source"].transform("nunique")
    shares = distinct.groupby(table["scale"]).mean().reindex(range(len(SCALES)), fill_value=0)
    return ArmSums(*by_level), shares.to_numpy(float)


def room_on(curves: Bundle, curve: Integers, index: Integers) -> Floats:
    """Return how far the arms of points may be followed, given the ends and the size of a curve."""
    z, sizes = curves.points[index], sizes_of(curves)
    first, last = curves.points[curves.bounds[:-1]], curves.points[curves.bounds[1:] - 1]
    return np.where(
        (first == last)[curve],
        np.hypot(sizes.width, sizes.height)[curve] / LOOP_CLEARANCE,
        np.minimum(abs(z - first[curve]), abs(z - last[curve])) / END_CLEARANCE,
    )


def _undisturbed_room(depth: Floats, across: Floats | float, size: float) -> Floats:
    """Return how far arms may be followed from roots at this distance from the boundary.

    `across` is the distance between opposite sides, and `size` the smaller of that and the period.
    """
    most = max(2 * LARGEST_SCALE * size, 2 * SCALES[MIN_SCALES - 1] + 1e-9)
    room = np.where(depth >= across / 4, depth, depth / BOUNDARY_CLEARANCE)
    return np.minimum(room, most)


def _spans(curves: Bundle) -> Floats:
    """Return the distance between the ends of each curve, or infinity if it is closed."""
    first, last = curves.points[curves.bounds[:-1]], curves.points[curves.bounds[1:] - 1]
    return np.where(first == last, np.inf, abs(last - first))


def size_of(ensemble: EnsembleData, max_paths: int | None) -> float:
    """Return the domain's height or its period, whichever is less, or infinity for a field.

    Fragments have the span of a typical one. A curve's own span would not do, since the largest
    scales would then see only the straightest curves.
    """
    if ensemble.has_boundary:
        return min(ensemble.frame.across, ensemble.domain.span if ensemble.domain else np.inf)
    if FieldData.of(ensemble):
        return np.inf
    bundles = ensemble.stored_bundles(max_paths)
    spans, lengths = np.hstack([(_spans(each), sizes_of(each).length) for each in bundles])
    return float(np.quantile(spans, 0.5, weights=lengths, method="inverted_cdf"))


def _candidates(
    ensemble: EnsembleData, unit: float, size: float, max_paths: int | None
) -> Iterator[_Candidates]:
    fields, groups = FieldData.of(ensemble), np.arange(ensemble.count)
    if "field" in ensemble.data:
        groups = fields.runs[fields.field] if fields else ensemble.column("field").astype(int)
    done = 0
    for bundle in ensemble.stored_bundles(max_paths):
        curves = evenly_resampled(Bundle(bundle.points / unit, bundle.bounds), SPACING)
        index = np.arange(0, len(curves.points), CANDIDATE_STRIDE)
        curve = np.searchsorted(curves.bounds, index, "right") - 1
        z, room = curves.points[index], room_on(curves, curve, index)
        level = source = np.zeros(len(index), int)
        if ensemble.has_boundary:
            depth, across = ensemble.frame.depth(z * unit) / unit, ensemble.frame.across / unit
            room = np.minimum(room, _undisturbed_room(depth, across, size))
        elif not fields:  # The ends of a field's lines are mere cuts, but these may be real.
            spans = _spans(curves)[curve]
            clear = _undisturbed_room(room * END_CLEARANCE, spans, size)
            clear = np.minimum(clear, 2 * LARGEST_SCALE_OF_FRAGMENTS * size)
            room = np.where(np.isinf(spans), room, np.minimum(room, clear))
        else:
            (x, y), level = fields.in_frame(z * unit, done + curve), fields.level[done + curve]
            width, height = np.abs(fields["frame"][0, 2:]) / unit
            z = x * width + 1j * y * height
            source = fields.field[done + curve] * len(fields.reach) + level
        yield _Candidates(curves, index, room, groups[done + curve], z, level, source)
        done += curves.curves


def _survey(all_candidates: Iterator[_Candidates], max_arms: int) -> tuple[Integers, float]:
    """Return the stride at which each scale takes its candidates, and the side of a tile."""
    counts, arm_points = np.zeros(len(SCALES)), np.zeros(len(SCALES))
    groups, places, weights = [], [], []
    for found in all_candidates:
        for k, scale in enumerate(SCALES):
            roots = found.points[found.room > 2 * scale]
            counts[k] += len(roots)
            if len(roots) and not arm_points[k]:
                roots = roots[:: len(roots) // 64 + 1]
                arms = cut_arms(found.curves, roots, np.ones(len(roots), int), 2 * scale)
                arm_points[k] = len(arms.points) / arms.curves
        usable = np.flatnonzero(found.room > 4 * SCALES[0])
        stride = len(usable) // SURVEY_POINTS + 1
        groups.append(found.group[usable[::stride]])
        places.append(found.place[usable[::stride]])
        weights.append(np.full(len(groups[-1]), float(stride)))
    unzipped = np.where(SCALES < FIRST_COARSE_SCALE, arm_points, arm_points / 2)
    share = np.maximum(unzipped / COSTLY_POINTS, 1) ** -2
    share = np.where(SCALES < FIRST_CLEAN_SCALE, np.minimum(share, SMALL_SHARE), share)
    affordable = np.minimum(max(max_arms, MAX_ARMS) * share, max_arms) / 2
    strides = np.maximum(counts / affordable, DENSEST_ROOTS * arm_points / CANDIDATE_STRIDE)
    tile = _tile_side(np.concatenate(groups), np.concatenate(places), np.concatenate(weights))
    return np.maximum(np.ceil(strides), 1).astype(int), tile


def _tile_side(groups: Integers, places: Points, weights: Floats) -> float:
    """Return the side of the largest tiles that are numerous enough, which may be infinite."""
    side = np.inf
    while len(places) and side > 8 * SCALES[0]:
        tiles = np.unique(_tile_numbers(groups, places, side), return_inverse=True)[1]
        if effective_count(np.bincount(tiles, weights).astype(float)) >= TILES:
            break
        side = min(side, 2 * max(np.ptp(places.real), np.ptp(places.imag), 1.0)) / 2**0.5
    return side


def _tile_numbers(groups: Integers, places: Points, side: float) -> Integers:
    """Number the tiles so that neighbours, and the same tile of other groups, get other blocks."""
    column, row = (np.floor(x / side).astype(int) for x in (places.real, places.imag))
    return groups + 1_000_003 * column + 1_000_000_087 * row


def effective_count(weights: Floats) -> Floats:
    """Return how many equal parts would average as well as parts with these weights, on axis 0."""
    return weights.sum(0) ** 2 / np.maximum((weights**2).sum(0), 1e-300)


class _Motion(NamedTuple):
    """What M does on each arm, in the terms of `ArmSums`."""

    increment: Floats
    earlier: Floats
    time: Floats
    growth: Floats


def _motion(arms: Bundle, scale: float) -> _Motion:
    # The earlier octave ends a little before the later one starts, because of the lag.
    times = np.log(scale / 4 * 2 ** np.array([-1.25, -0.5, -0.25, 0, 1]))
    drive = unzip_arms(arms, times, SHORTEST_TIME)
    start, lagged, stop, inner, outer = (drive.tip + drive.root).T
    x, elapsed = outer - inner, drive.time[:, 4] - drive.time[:, 3]
    return _Motion(x, stop - start, elapsed, x * (x + 2 * (inner - lagged)))


def _measure(curves: Bundle, roots: Integers, scale: float, is_coarse: bool) -> Floats:
    """Return each root's terms of the `ArmSums`, of shape (roots, fields)."""
    roots, ways = np.repeat(roots, 2), np.tile([1, -1], len(roots))
    arms = cut_arms(curves, roots, ways, 2**1.25 * scale)
    motion = _motion(every_other_point(arms) if is_coarse else arms, scale)
    (x, earlier, t), for_kappa = motion[:3], motion
    if scale >= FIRST_CLEAN_SCALE and not is_coarse:
        for_kappa = _motion(every_other_point(arms), scale)
    # The lengths and angles depend on how a circle meets the lattice's sites. That averages out if
    # each root has radii of its own, which are spread over half an octave.
    zoom = 2 ** (golden_sequence(roots // CANDIDATE_STRIDE) / 2 - 0.25)
    zoomed = Bundle(arms.points * np.repeat(zoom, np.diff(arms.bounds)), arms.bounds)
    steps, angle = (values.T for values in arm_exits(zoomed, scale * np.array([0.25, 0.5, 1, 2])))
    # The angle of one arm also swings to and fro against the other arm. In their mean that cancels.
    winding = np.repeat((angle[:, ::2] + angle[:, 1::2]) / 2, 2, axis=1)
    terms = ArmSums(
        roots=np.ones(len(x)),
        time=t,
        squared_time=t**2,
        growth=for_kappa.growth,
        growth_time=for_kappa.time,
        increment=x,
        square=x**2,
        cube=x**3,
        fourth_power=x**4,
        time_increment=t * x,
        time_square=t * x**2,
        earlier_square=earlier**2,
        earlier_product=earlier * x,
        outer_steps=steps[3] - steps[2],
        inner_steps=steps[2] - steps[1],
        winding_growth=(winding[3] - winding[0]) ** 2 - (winding[2] - winding[0]) ** 2,
        inner_cosine=np.cos(2 * angle[1]),
        inner_sine=np.sin(2 * angle[1]),
        outer_cosine=np.cos(2 * angle[3]),
        outer_sine=np.sin(2 * angle[3]),
    )
    by_root = np.transpose(terms).reshape(len(roots) // 2, 2, -1).mean(axis=1)
    # An arm that passes exactly through its own root cannot be unzipped. Its root is left out.
    return np.where(np.isfinite(by_root).all(axis=1, keepdims=True), by_root, 0)
