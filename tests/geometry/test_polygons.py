"""Polygons and their conformal maps, against closed forms and random walks."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve
from scipy.special import ellipj, ellipk, ellipkm1

from nwp.errors import InputError
from nwp.geometry.conformal import HalfPlaneMap
from nwp.geometry.polygon import MOST_CORNERS, checked, depth, nearest

SQUARE = np.array([0, 1, 1 + 1j, 1j])
ELL = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j])
ACCURACY = 2e-3


def box(width, height):
    return np.array([-width / 2, width / 2, width / 2 + 1j * height, -width / 2 + 1j * height])


def circle(corners):
    return np.exp(2j * np.pi * np.arange(corners) / corners)


def staircase(radius):
    x = np.arange(-radius, radius + 1)
    y = np.floor(np.sqrt((radius + 0.5) ** 2 - x**2)) + 0.5
    lower = np.column_stack([x - 0.5 - 1j * y, x + 0.5 - 1j * y]).ravel()
    return np.append(lower, -lower)


def notched(gap):
    notch = [1 + 0.5j, 0.3 + 0.5j, 0.3 + (0.5 + gap) * 1j, 1 + (0.5 + gap) * 1j]
    return np.array([0, 1, *notch, 1 + 1j, 1j])


def coil(turns):
    angle = np.linspace(0, 2 * np.pi * turns, int(24 * turns))
    inner, outer = ((radius + angle / np.pi) * np.exp(1j * angle) for radius in (1, 2))
    return np.append(outer, inner[::-1]), (inner[0] + outer[0]) / 2, (inner[-1] + outer[-1]) / 2


def points_in(corners, start, end):
    """Points all over the domain, and down to 1/1000 of its size from the start and the end."""
    rng = np.random.default_rng(1)
    x, y = (rng.uniform(part.min(), part.max(), 1000) for part in (corners.real, corners.imag))
    size = np.abs(corners - start).max()
    near = size * 10 ** rng.uniform(-3, -1, 500) * np.exp(2j * np.pi * rng.random(500))
    z = np.concatenate([x + 1j * y, start + near, end + near])
    return z[depth(corners, z) > 0]


def misfit(found, due):
    return np.abs(found / due - 1).max()


AWKWARD = {
    "L": (ELL, 2 + 0.5j, 0.5 + 2j),
    "from a reflex corner": (ELL, 1 + 1j, 0),
    "to a reflex corner": (ELL, 0, 1 + 1j),
    "U": (np.array([0, 3, 3 + 4j, 2 + 4j, 2 + 1j, 1 + 1j, 1 + 4j, 4j]), 0.5 + 4j, 2.5 + 4j),
    "triangle": (np.array([0, 1, 0.3 + 1j]), 0, 1),
    "spike": (np.array([0, 1, 1 + 0.5j, 3 + 0.505j, 1 + 0.51j, 1 + 1j, 1j]), 0.5, 0.5 + 1j),
    "notch": (notched(1e-3), 0.5, 0.5 + 1j),
    "close ends": (SQUARE, 0.5, 0.501),
    "coil": coil(1),
}


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-150, 0), (1e150j, 0), (0.3 + 1j, 1e9)])
def test_corners_are_tidied(scale, offset):
    given = np.array([0, 0, 0.5j, 1j, 1 + 1j, 1, 0.25, 0]) * scale + offset
    for boundary in (given, given[::-1], np.column_stack([given.real, given.imag]).tolist()):
        corners = (checked(boundary) - offset) / scale
        assert np.allclose(np.roll(corners, -np.abs(corners).argmin()), SQUARE, atol=1e-6)


@pytest.mark.parametrize(
    ("boundary", "cause"),
    [
        ([], "at least 3"),
        ([(0, 0), (1, 1)], "at least 3"),
        ([(0, 0), (1, 1), (0, 0)], "at least 3"),
        ([(1, 1)] * 4, "at least 3"),
        ([(0, 0), (1, np.nan), (0, 1)], "Corner 1 .* not finite"),
        ([(0, 0), (1, 1), (3, 3)], "no area"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "corner 0 .* corner 1 .* meets .* corner 2 .* corner 3"),
        ([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)], "touches itself"),
        ([(0, 0), (2, 0), (1, 0), (1, 1)], "touches itself"),
        ([(0, 0), (1, 0), (1, 1), (0, 0), (1, 0), (1, 1)], "touches itself"),
        ([(0, 0, 0)] * 3, "rows of two"),
        ([(0, 0), (1,), "a"], "rows of two"),
        (circle(MOST_CORNERS + 1), "10,001 corners"),
    ],
)
def test_bad_boundaries_are_refused(boundary, cause):
    with pytest.raises(InputError, match=cause):
        checked(boundary)


def test_depth_and_nearest_point():
    z = np.array([[0.5 + 0.25j, 0.7 + 0.6j, 2 + 1j], [1.5 + 1.25j, -3 - 4j, -1 + 1j]])
    assert np.allclose(depth(ELL, z), [[0.25, 0.5, 0], [-0.25, -5, -1]])
    assert nearest(ELL, 0.7 + 0.6j) == 1 + 1j
    assert nearest(ELL, 1.5 + 1.25j) == 1.5 + 1j

    corners = checked(staircase(20))
    rows = np.random.default_rng(2).uniform(-22, 22, (3000, 2))
    inside = Path(np.column_stack([corners.real, corners.imag])).contains_points(rows)
    assert np.array_equal(depth(corners, rows @ [1, 1j]) > 0, inside)


def test_disc_has_cayleys_map():
    to_plane = HalfPlaneMap(circle(2000), -1j, 1j)
    z = points_in(circle(2000), -1j, 1j)
    w = (z + 1j) / (1 + 1j * z)
    assert abs(to_plane(0) - 1j) < ACCURACY
    assert np.abs(to_plane.inverse(w) - z).max() < ACCURACY
    # The polygon's corner is not quite flat, which shows as a small power of the distance.
    corner = np.log(1000) * 2 / 2000
    assert misfit(to_plane(z), w) < ACCURACY + corner


def test_staircase_is_nearly_a_disc():
    radius = 125.5
    to_plane = HalfPlaneMap(staircase(125), -1j * radius, 1j * radius)
    assert len(to_plane.corners) > 500
    z = 0.8 * circle(50)
    assert misfit(to_plane(radius * z), (z + 1j) / (1 + 1j * z)) < 2 / radius


def box_map(width, height, z):
    """Jacobi's sn, scaled so that the centre goes to i."""
    if height > 5 * width:  # the far end is not felt, and half a turn swaps the ends
        low = z.imag < height / 2
        w = 2 * np.sin(np.pi * np.where(low, z, 1j * height - z) / width)
        w = w * np.exp(-np.pi * height / width / 2)
        return np.where(low, w, -1 / w)
    m = np.exp(
        brentq(lambda s: ellipkm1(np.exp(s)) / ellipk(np.exp(s)) - 2 * height / width, -40, -1e-12)
    )
    z = z * 2 * ellipk(m) / width
    (s, c, d, _), (s1, c1, d1, _) = ellipj(z.real, m), ellipj(z.imag, 1 - m)
    return m**0.25 * (s * d1 + 1j * c * d * s1 * c1) / (c1**2 + m * s**2 * s1**2)


@pytest.mark.parametrize(("width", "height"), [(1, 1), (6, 1), (1, 4), (1, 10), (1, 20)])
def test_box_has_jacobis_map(width, height):
    corners = box(width, height)
    to_plane = HalfPlaneMap(corners, 0, 1j * height)
    z = points_in(corners, 0, 1j * height)
    assert misfit(to_plane(z), box_map(width, height, z)) < ACCURACY
    assert misfit(to_plane(z), box_map(width, 1.01 * height, z)) > ACCURACY

    edge = (corners + np.linspace(0, 1, 40)[:, None] * (np.roll(corners, -1) - corners)).ravel()
    outside = edge + 1e-6 * (edge - 0.5j * height)
    for points in (edge, outside):
        assert misfit(to_plane(points), box_map(width, height, edge)) < 2 * ACCURACY


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_domains(name):
    corners, start, end = AWKWARD[name]
    to_plane = HalfPlaneMap(corners, start, end)
    z = points_in(corners, start, end)
    w = to_plane(z)

    # Mirrored or travelled backward, the domain is unzipped in another order.
    mirrored = HalfPlaneMap(corners.conj(), np.conj(start), np.conj(end))
    assert misfit(-mirrored(z.conj()).conj(), w) < 2 * ACCURACY
    assert misfit(-1 / HalfPlaneMap(corners, end, start)(z), w) < 2 * ACCURACY
    turn, shift = 1e5 * np.exp(2j), 3e6 - 1e7j
    moved = HalfPlaneMap(turn * corners[::-1] + shift, turn * start + shift, turn * end + shift)
    assert misfit(moved(turn * z + shift), w) < ACCURACY

    clear = depth(corners, z) > 0.02
    assert np.abs(to_plane.inverse(w[clear]) - z[clear]).max() < 1e-6


@pytest.mark.parametrize("name", AWKWARD)
def test_boundary_runs_along_the_real_axis(name):
    corners, start, end = AWKWARD[name]
    to_plane = HalfPlaneMap(corners, start, end)
    along = np.roll(corners, -1) - corners
    for hair in (0, 1e-7):
        z = (corners[:, None] + (np.arange(7) / 7 - 1j * hair) * along[:, None]).ravel()
        w = to_plane(z[(np.abs(z - start) > 3e-3) & (np.abs(z - end) > 3e-3)])
        assert (w.imag >= 0).all()
        assert (w.imag < 0.03 * np.abs(w)).all()
        # Counter-clockwise the images rise, except once where they pass through infinity.
        assert (np.roll(w.real, -1) < w.real - 0.01 * np.abs(w)).sum() == 1
    assert to_plane(to_plane.start) == 0
    assert np.abs(w).max() < abs(to_plane(to_plane.end)) < np.inf


def test_angle_is_the_chance_of_leaving_by_the_left():
    n = 60
    x, y = np.meshgrid(np.arange(2 * n + 1), np.arange(2 * n + 1))
    z = ((x + 1j * y) / n).ravel()
    inside = depth(ELL, z) > 1e-9
    # From (2, 0.5) to (0.5, 2), the outer walls are on the left.
    left = np.heaviside(0.5 - np.minimum(z.real, z.imag), 0.5) * ~inside
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (2 * n + 1, 2 * n + 1))
    laplacian = sparse.kronsum(line, line, format="csr")[inside]
    chance = spsolve(laplacian[:, inside], -laplacian @ left)

    clear = depth(ELL, z[inside]) > 0.2
    angle = np.angle(HalfPlaneMap(ELL, 2 + 0.5j, 0.5 + 2j)(z[inside][clear]))
    # At a reflex corner the lattice's error is of the order of its spacing to the power 4/3.
    assert np.abs(angle / np.pi - chance[clear]).max() < n ** (-4 / 3)


@pytest.mark.parametrize(
    ("corners", "start", "end", "cause"),
    [
        (SQUARE, 0.5, 0.5, "must differ"),
        (box(1, 120), 0, 120j, "double precision"),
        (box(1, 1000), 0, 1000j, "double precision"),
        (*coil(3), "double precision"),
    ],
)
def test_impossible_maps_are_refused(corners, start, end, cause):
    with pytest.raises(InputError, match=cause):
        HalfPlaneMap(corners, start, end)


def test_no_points_have_no_images():
    assert HalfPlaneMap(SQUARE, 0.5, 0.5 + 1j)([]).shape == (0,)
