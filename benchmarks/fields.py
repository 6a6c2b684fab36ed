"""What `nwp fields` adds to the tracing of level lines, and how fast the bulk's zipper is.

All times are processor times, and the two sides of each ratio are measured in turns.
"""

import sys
import tempfile
import time
from functools import partial
from itertools import islice
from pathlib import Path

import contourpy
import numba
import numpy as np
from commands import _watched

import nwp
from nwp.analysis.sle.bulk_arms import SHORTEST_TIME, SPACING
from nwp.geometry.arms import cut_arms, evenly_resampled
from nwp.geometry.bundle import of_curves
from nwp.geometry.persistence import persistence_length
from nwp.geometry.whole_plane import unzip_arms

sys.path.append(str(Path(__file__).resolve().parent.parent))
from tests.zoo import random_fields

SIDE, FIELDS = 1024, 100
KINDS = {
    "white noise": random_fields.white_noise,
    "free field": random_fields.free_field,
    "random waves, 8 pixels long": random_fields.random_waves,
    "random waves, 32 pixels long": partial(random_fields.random_waves, wavelength=32.0),
}


def _timed(function, *arguments):
    """Return the processor time of a call, and its result."""
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def _trace(fields):
    """Trace the zero lines with contourpy's fastest options, and keep nothing."""
    for field in fields:
        tracer = contourpy.contour_generator(
            z=field, line_type="ChunkCombinedOffset", corner_mask=False
        )
        tracer.lines(0.0)


def field_files():
    """The command's time and memory are the whole process's, from its start to the verdict."""
    yield f"{FIELDS} fields of {SIDE}² | tracing alone | `nwp fields` | ratio | peak memory"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fields.npy")
        np.save(path, next(random_fields.free_field(256, 0)))
        _watched("fields", path)  # compiles
        for name, generate in KINDS.items():
            fields = np.array(list(islice(generate(SIDE, 1), FIELDS)))
            np.save(path, fields)
            tracing = _timed(_trace, fields[::2])[0]
            _, busy, peak = _watched("fields", path, "--periodic")
            tracing += _timed(_trace, fields[1::2])[0]
            yield f"{name} | {tracing:.1f} s | {busy:.1f} s | {busy / tracing:.1f} | {peak:.0f} MiB"


@numba.njit(fastmath=True)
def _outside(u):
    """Return the point w outside the unit circle for which (w + 1)**2 / w is u."""
    root = np.sqrt(u * (u - 4))
    w = (u - 2 + root) / 2
    return w if w.real**2 + w.imag**2 >= 1 else (u - 2 - root) / 2


@numba.njit(fastmath=True)
def _plain_zipper(arm, times):
    """Return W, V and the true time at each of `times`, by removing radial slits from a circle.

    Each point goes through the maps of all earlier points by itself. The angles are counted
    clockwise, as nwp counts them.
    """
    found, filled = np.full((3, len(times)), np.nan), 0
    turns, scales = np.empty(len(arm), np.complex128), np.empty(len(arm))
    now, tip, gap = np.log(abs(arm[1] - arm[0]) / 4), 0.0, np.pi
    for i in range(2, len(arm)):
        w = _outside(4 * (arm[i] - arm[0]) / (arm[1] - arm[0]))
        for j in range(2, i):
            w *= turns[j]
            w = _outside((w + 2 + 1 / w) * scales[j])
        size, move = abs(w), -np.angle(w)
        turns[i], scales[i] = size / w, 4 * size / (size + 1) ** 2
        gap = min(max(gap - move, 0.0), 2 * np.pi)
        gap = 2 * np.arccos(np.cos(gap / 2) * np.sqrt(scales[i]))
        now, tip = now - np.log(scales[i]), tip + move
        while filled < len(times) and times[filled] <= now:
            found[0, filled], found[1, filled], found[2, filled] = tip, tip + gap, now
            filled += 1
        if filled == len(times):
            break
    return found


def _unzip_plainly(arms, times):
    return np.stack([_plain_zipper(arm, times) for arm in arms], axis=1)


def bulk_zipper():
    """The arms are cut from the long level lines of white noise, as the test in the bulk cuts them.

    The speed-up and the difference are for the same work. The last column is the speed-up when
    points in fjords are passed over, as they are in the test.
    """
    ds = nwp.from_fields(next(random_fields.white_noise(SIDE, 1)), periodic=True)
    lines = [np.asarray(z) for z in ds["curve"].values.ravel()]
    unit = persistence_length(lines)
    curves = evenly_resampled(of_curves([z / unit for z in lines if len(z) > 5000]), SPACING)
    rng = np.random.default_rng(0)
    yield "scale | points of an arm | plain zipper | speed-up | largest difference | without fjords"
    for scale, count in ((2, 10_000), (4, 2000), (8, 300), (16, 40), (32, 10)):
        roots = rng.integers(len(curves.points), size=count)
        arms = cut_arms(curves, roots, rng.choice([-1, 1], count), 2 * scale)
        times = np.log(scale / 4 * np.array([0.5, 1, 2]))
        calls = [
            (_unzip_plainly, arms.split(), times),
            (unzip_arms, arms, times),
            (unzip_arms, arms, times, SHORTEST_TIME),
        ]
        rounds = [[_timed(*call) for call in calls] for _ in range(3)]
        plain, exact, quick = np.min([[seconds for seconds, _ in row] for row in rounds], axis=0)
        expected, found = (np.array(result) for _, result in rounds[0][:2])
        assert np.array_equal(np.isnan(expected), np.isnan(found))
        yield (
            f"{scale} | {len(arms.points) / count:,.0f} | {plain / count * 1e6:,.0f} µs | "
            f"{plain / exact:.1f} | {np.nanmax(abs(found - expected)):.0e} | {plain / quick:.1f}"
        )
