"""The geodesic zipper, which maps the inside of a closed curve to the upper half plane.

The boundary is given by points on it, the *nodes*. The map is a chain of elementary maps, each of
which moves one more node onto the real axis. Between two nodes the boundary is thereby replaced by
a smooth arc. (`zipper` applies the same idea to a random curve instead of a domain's boundary.)

The nodes run counter-clockwise from the path's end, past its start, and back. A square root opens
the plane along the first edge into the upper half plane, with the tip of the cut at infinity.
Each step then extends the cut down the vertical ray to the next node, and opens that too. With
lengths scaled so that the node is at c + is on the unit circle, the step is

    u -> (u - c)/r + c,   where r = sqrt((u - c)**2 + s**2).

The domain is always on the right of the ray. When the last node is reached it fills a quadrant,
which a square opens into the half plane.

A long channel squeezes all that lies near the start into an exponentially small spot. Floating
point numbers resolve such a spot only around 0. So once the start is passed the origin is shifted
to it, and each step is written as u times a factor, which loses no digits however small u is.
"""

import math
from typing import NamedTuple

import numpy as np

from nwp._numba import inline, kernel
from nwp.arrays import Floats, Mask, Points

BLOCK = 256  # points that go through the steps together


class Chain(NamedTuple):
    """Holds the parameters of the elementary maps, in the order in which they are applied."""

    end: complex  # the first edge runs from the path's end
    corner: complex  # to this corner
    steps: Floats  # a row (scale, c, s, shift of the origin) for each further node
    # After all steps, the path's end lies at this point of the real axis, and the domain is the
    # quadrant to its right.
    closing: float


def build(nodes: Points, probes: Points, corner: int, start: int) -> tuple[Chain, Points, Floats]:
    """Open the curve through `nodes`, which is straight from node 0 to node `corner`.

    Probe k is a point of the true boundary between nodes k and k + 1. Return the chain, the
    probes' images, and the sine of the angle by which the zipper's arc misses each probe. A probe
    outside the arc is mirrored in it, so its image still shows how far apart the two are.
    """
    tips, v = (_first_map(nodes[0], nodes[corner], z) for z in (nodes, probes))
    v[:corner], tips[0] = np.abs(v[:corner]), 0
    steps, bends = np.zeros((len(nodes) - corner - 1, 4)), np.zeros(len(nodes))
    xs, ys = v.real.copy(), v.imag.copy()
    work = np.empty((2, len(nodes)))
    closing = _build(tips.real.copy(), tips.imag.copy(), xs, ys, corner, start, steps, bends, work)
    xs[-1] = closing + abs(xs[-1] - closing)
    chain = Chain(nodes[0], nodes[corner], steps, closing)
    return chain, _last_map(closing, xs + 1j * ys), bends


def forward(chain: Chain, z: Points) -> tuple[Points, Mask]:
    """Return the images of points, and which lie inside the arcs. Other images mean nothing."""
    v = _first_map(chain.end, chain.corner, z)
    xs, ys = v.real.copy(), v.imag.copy()
    _forward(chain.steps, xs, ys, np.empty((2, BLOCK)))
    images = _last_map(chain.closing, xs + 1j * ys)
    return images, (xs > chain.closing) & np.isfinite(images)


def backward(chain: Chain, w: Points) -> Points:
    """Return the points whose images are `w`, which must lie above the real axis."""
    root = np.sqrt(1 - w)
    v = -chain.closing * w / (root * (1 + root))
    xs, ys = v.real.copy(), v.imag.copy()
    _backward(chain.steps, xs, ys)
    square = (xs + 1j * ys) ** 2
    return chain.end + (chain.corner - chain.end) * square / (1 + square)


def _first_map(end: complex, corner: complex, z: Points) -> Points:
    """Map the plane, cut along the edge from `end` to `corner`, to the upper half plane."""
    return 1j * np.sqrt((z - end) / (z - corner))


def _last_map(closing: float, v: Points) -> Points:
    """Map the quadrant to the right of `closing` to the upper half plane, and 0 to 0."""
    return v * (v - 2 * closing) / (v - closing) ** 2


@inline
def _sqrt(z: complex) -> complex:
    """Return the principal square root, by arithmetic that the compiler can vectorise."""
    large = math.sqrt(0.5 * (math.sqrt(z.real**2 + z.imag**2) + abs(z.real)))
    small = 0.5 * abs(z.imag) / large
    right = z.real > 0
    return complex(large if right else small, math.copysign(small if right else large, z.imag))


@inline
def _divide(top: complex, bottom: complex) -> complex:
    """Divide two complex numbers, by arithmetic that the compiler can vectorise."""
    product, inverse = top * bottom.conjugate(), 1 / (bottom.real**2 + bottom.imag**2)
    return complex(product.real * inverse, product.imag * inverse)


@inline
def _step_root(x: float, y: float, c: float, s: float) -> complex:
    """Return r = sqrt((u - c)**2 + s**2) at u = x + iy."""
    return _sqrt(complex((x - c) ** 2 - y * y + s * s, 2 * (x - c) * y))


@inline
def _step_image(x: float, y: float, c: float, r: complex) -> complex:
    """Return the image of u = x + iy under one step, given the root r from `_step_root`."""
    top = complex(1 + r.real + c * (x - 2 * c), r.imag + c * y)
    return _divide(complex(x, y) * top, r * complex(1 + r.real, r.imag))


@inline
def _apply_step(step: Floats, xs: Floats, ys: Floats, work: Floats) -> None:
    """Move points through one step. Two short loops keep the processor busier than a long one."""
    scale, c, s, shift = step[0], step[1], step[2], step[3]
    real, imag = work[0], work[1]
    for i in range(len(xs)):
        r = _step_root(scale * xs[i], scale * ys[i], c, s)
        real[i], imag[i] = r.real, r.imag
    for i in range(len(xs)):
        v = _step_image(scale * xs[i], scale * ys[i], c, complex(real[i], imag[i]))
        xs[i], ys[i] = v.real - shift, v.imag


@kernel
def _build(
    node_x: Floats,
    node_y: Floats,
    xs: Floats,
    ys: Floats,
    corner: int,
    start: int,
    steps: Floats,
    bends: Floats,
    work: Floats,
) -> float:
    """Fill in `steps` and `bends` node by node, and return the value of `Chain.closing`.

    The nodes (`node_x`, `node_y`) and the probes (`xs`, `ys`) are carried through each step in
    place.
    """
    for k in range(corner, len(xs) - 1):
        x, y, step = node_x[k + 1], node_y[k + 1], steps[k - corner]
        scale = 1 / math.hypot(x, y)
        step[0], step[1], step[2] = scale, scale * x, scale * abs(y)
        if k == start:
            step[3] = 1 + step[1]  # the image of the old tip, seen from inside
        miss = abs(xs[k] - x)
        bends[k] = miss / math.hypot(miss, ys[k] - y)
        xs[k] = x + miss + 1e-14 / scale  # on the ray itself, rounding would choose the side
        _apply_step(step, xs, ys, work)
        _apply_step(step, node_x[k + 2 :], node_y[k + 2 :], work)
        _apply_step(step, node_x[:1], node_y[:1], work)
    return node_x[0]


@kernel
def _forward(steps: Floats, xs: Floats, ys: Floats, work: Floats) -> None:
    for first in range(0, len(xs), BLOCK):
        for k in range(len(steps)):
            _apply_step(steps[k], xs[first : first + BLOCK], ys[first : first + BLOCK], work)


@kernel
def _backward(steps: Floats, xs: Floats, ys: Floats) -> None:
    for k in range(len(steps) - 1, -1, -1):
        scale, c, s, shift = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
        for i in range(len(xs)):
            v = complex(xs[i] + shift, ys[i])
            excess = (2 * c - v) * (1 / (s * s))
            root = _sqrt(1 + v * excess)
            u = _divide(v * (1 + root + c * excess), root * (1 + root))
            xs[i], ys[i] = u.real / scale, abs(u.imag) / scale
