"""Add up what the statistics of contours rest on, by level, block of the jackknife and scale.

A block holds all that is correlated: every level and every field of a run, or if the runs are few,
one tile of them all. Lengths are in pixels here.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
from dask.system import CPU_COUNT

from nwp.analysis.field_data import FieldData
from nwp.analysis.sle import bulk_arms
from nwp.analysis.statistics.jackknife import BLOCKS
from nwp.arrays import Floats, Integers
from nwp.curves.coarse_fields import TILES, tile_of
from nwp.geometry.bundle import Bundle, of_curves
from nwp.geometry.measures import circle_exits, cumulative_lengths, evenly_along
from nwp.geometry.outlines import outlines

SCALES = 2.0 ** np.arange(1, 13)
ROOTS = 60_000  # About so many points of the lines are followed outward, at most.
# The errors rest on at least so many blocks. More would need smaller tiles, which the long waves of
# a rough surface tie together.
MIN_BLOCKS = 9
BINS = 2 ** (np.arange(6, 56) / 2)  # the edges for the loops' length, area and diameter


class ContourSums:
    """Has arrays of the shape (terms, levels, blocks, scales or bins).

    - `lines`, `outlines`: the roots that have room at the scale r; the sum of their slopes, from
      their arms' lengths between r/2 and r and between r and 2 r; and how many arms would fit in
      the line that they stand for. `box` is the side of the boxes that make the outlines.
    - `curvature`: the field's blocks with the side r, and the sum of their squared curvatures.
    - `loops`: by length, the number of loops, their weights, and the weighted sum of their radii.
    - `sizes`: the weights of the loops by area, and by diameter, which is twice the radius.

    Each run is cut into `across` by `across` blocks.
    """

    def __init__(self, fields: FieldData, box: float) -> None:
        self._fields, self._levels, self.box = fields, len(fields.reach), box
        lengths = fields.ensemble.column("length") / fields.pixel
        runs = bulk_arms.effective_count(
            np.bincount(fields.runs[fields.field], lengths).astype(float)
        )
        # Tiles are joined until a run has no more of them than the errors need.
        self.across = next((n for n in (1, 2) if n**2 * runs >= MIN_BLOCKS), 3)
        self._spacing = max(lengths.sum() / ROOTS, 2.0)
        sums, done = np.zeros((6, self._levels, BLOCKS, len(SCALES))), 0
        bundles = fields.ensemble.stored_bundles()
        with ThreadPoolExecutor(CPU_COUNT) as pool:
            while some := list(islice(bundles, 2 * CPU_COUNT)):
                *firsts, done = done + np.cumsum([0, *(bundle.curves for bundle in some)])
                sums += sum(pool.map(self._of_lines, some, firsts))
        self.lines, self.outlines = sums[:3], sums[3:]
        self.curvature = self._of_curvature()
        self.loops, self.sizes = self._of_loops()

    def _blocks(self, field: Integers, tile: Integers) -> Integers:
        row, column = (z * self.across // TILES for z in np.divmod(tile, TILES))
        return ((self._fields.runs[field] * self.across + row) * self.across + column) % BLOCKS

    def _add_up(self, place: Integers, bins: Integers, count: int, terms: list[Floats]) -> Floats:
        """Sum each of the terms by its `place`, which is its level and block, and by its bin."""
        cells, shape = (place * count + bins).ravel(), (self._levels, BLOCKS, count)
        sums = [np.bincount(cells, term.ravel(), math.prod(shape)) for term in terms]
        return np.reshape(sums, (len(terms), *shape)).astype(float)

    def _of_lines(self, stored: Bundle, first: int) -> Floats:
        """Return the sums of some lines, of which the first has this number, and their outlines."""
        fields, lines = self._fields, Bundle(stored.points / self._fields.pixel, stored.bounds)
        sums, (on_outline, bounds) = [], outlines(lines, self.box)
        for curves, source in (
            (lines, None),
            (Bundle(lines.points[on_outline], bounds), on_outline),
        ):
            curve, root = evenly_along(curves, cumulative_lengths(curves, 1), self._spacing)
            on_line = root if source is None else source[root]
            terms = self._arms(curves, curve, root, bulk_arms.room_on(lines, curve, on_line))
            tile = tile_of(*fields.in_frame(stored.points[on_line], first + curve))
            blocks = self._blocks(fields.field[first + curve], tile)
            place = fields.level[first + curve] * BLOCKS + blocks
            sums.append(self._add_up(place[:, None], np.arange(len(SCALES)), len(SCALES), terms))
        return np.concatenate(sums)

    def _arms(self, curves: Bundle, curve: Integers, root: Integers, room: Floats) -> list[Floats]:
        """Follow the curves from each root for as far as it has room, and return its terms."""
        # A closed curve is laid out three times, so that arms can pass the point where it starts.
        laid = of_curves(
            [np.concatenate([z[:-1], z[:-1], z]) if z[0] == z[-1] else z for z in curves.split()]
        )
        to_middle = (np.diff(laid.bounds) - np.diff(curves.bounds)) // 2
        centres = root + (laid.bounds[:-1] - curves.bounds[:-1] + to_middle)[curve]
        radii = np.array([SCALES[0] / 2, *SCALES, 2 * SCALES[-1]])
        followed = np.minimum(radii, 2 ** np.floor(np.log2(room.clip(1)))[:, None])
        lengths = circle_exits(laid, cumulative_lengths(laid, 1), curve, centres, followed).length
        gains, has_room = np.diff(lengths, axis=1), room[:, None] > 2 * SCALES
        has_room &= (gains[:, :-1] > 0) & (gains[:, 1:] > 0)
        inner, outer = (np.where(has_room, gain, 1) for gain in (gains[:, :-1], gains[:, 1:]))
        return [has_room, np.log2(outer / inner), has_room * self._spacing / outer]

    def _of_curvature(self) -> Floats:
        by_tile = np.moveaxis(self._fields["curvature"], 1, 0)
        blocks = self._blocks(np.arange(by_tile.shape[1])[:, None, None], np.arange(TILES**2))
        sums = self._add_up(blocks, np.arange(len(SCALES))[:, None], len(SCALES), list(by_tile))
        return sums[:, :1]  # The field is the same at every level.

    def _of_loops(self) -> tuple[Floats, Floats]:
        fields, pixel = self._fields, self._fields.pixel
        field, level, tile = (fields[f"loop_{n}"].astype(int) for n in ("field", "level", "tile"))
        place = level * BLOCKS + self._blocks(field, tile)
        weight, radius = fields["loop_weight"], fields["loop_radius"] / pixel

        def by_size(size: Floats, terms: list[Floats]) -> Floats:
            bins = np.searchsorted(BINS, size, "right")
            return self._add_up(place, bins, len(BINS) + 1, terms)[..., 1:-1]

        terms = [np.ones(len(weight)), weight, weight * radius]
        sizes = [by_size(size, [weight]) for size in (fields["loop_area"] / pixel**2, 2 * radius)]
        return by_size(fields["loop_length"] / pixel, terms), np.concatenate(sizes)
