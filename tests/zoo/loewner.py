"""Loewner curves across a strip, driven by processes other than Brownian motion.

A driver draws its process at the `TIMES`, for the strip of height pi. The curve starts from a few
of those values, and each step that comes out too long is halved in time. Below the spacing of the
`TIMES`, the middle value is drawn from the process's law at short times.
"""

import numba
import numpy as np
from scipy.signal import lfilter

from nwp.curves.sle import uncrossed
from tests.zoo.zipping import zip_up

TICKS = 2**14
TICK = 2.0**-9  # powers of two, so that halving an interval is exact
TIMES = TICK * np.arange(TICKS + 1)
ROUNDS = 30
LONGEST_STEP = 1.5


def curves(driver, L, count, seed, hurst=0.5):
    """`driver(rng)` returns the drive, and kappa: the variance over a short time t is kappa t^2H.

    Kappa is one number, or one for each of the `TIMES`.
    """
    rng = np.random.default_rng(seed)
    return [_trace(rng, L, *driver(rng), hurst) for _ in range(count)]


def _trace(rng, L, table, kappa, hurst):
    kappa = np.broadcast_to(kappa, TIMES.shape)
    times, drive = TIMES[::128], table[::128]
    for _ in range(ROUNDS):
        z = zip_up(times, drive, strip=True) * (L / np.pi)
        arrived = np.append(z.imag[:-1] > L - 0.5, True).argmax()
        long = np.flatnonzero(np.abs(np.diff(z[: arrived + 1])) > LONGEST_STEP)
        if not len(long):
            break
        duration = times[long + 1] - times[long]
        middle = times[long] + duration / 2
        tick = (middle / TICK).astype(int)
        variance = kappa[tick] * duration ** (2 * hurst) * (4**-hurst - 0.25)
        bridge = rng.normal((drive[long] + drive[long + 1]) / 2, np.sqrt(variance))
        drive = np.insert(drive, long + 1, np.where(duration > TICK, table[tick], bridge))
        times = np.insert(times, long + 1, middle)
    z = np.append(z[:arrived], z[arrived].real + 1j * L)
    return uncrossed(z)


def fractional_noise(rng, steps, hurst):
    """Unit steps of fractional Brownian motion, exactly, by Davies and Harte's circulant method."""
    powers = np.abs(np.arange(-1.0, steps + 2)) ** (2 * hurst)
    spectrum = np.fft.hfft(np.diff(powers, 2) / 2)[: steps + 1]
    return np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(rng.normal(size=2 * steps)))[:steps]


def _summed(steps):
    return np.append(0, np.cumsum(steps))


def _kicks(rng, kappa):
    return rng.normal(0, np.sqrt(kappa * TICK), TICKS)


def brownian(rng, kappa):
    """True SLE, to show that the method alone makes no impostor."""
    return _summed(_kicks(rng, kappa)), kappa


def fractional(rng, kappa, hurst):
    return _summed(np.sqrt(kappa) * TICK**hurst * fractional_noise(rng, TICKS, hurst)), kappa


def ornstein_uhlenbeck(rng, kappa, memory):
    """Pulled back to 0 over the time `memory`."""
    return np.append(0, lfilter([1], [1, -np.exp(-TICK / memory)], _kicks(rng, kappa))), kappa


def jumping(rng, kappa, rate, size):
    """Brownian motion, and Gaussian jumps at random times.

    A true jump would branch the curve. Each takes one tick, in which the curve runs along itself.
    """
    jumps = rng.normal(0, size, TICKS) * (rng.random(TICKS) < rate * TICK)
    return _summed(_kicks(rng, kappa) + jumps), kappa


def running(rng, early, late, change):
    """Kappa relaxes from `early` to `late` over the time `change`."""
    kappa = late + (early - late) * np.exp(-TIMES / change)
    return _summed(_kicks(rng, kappa[:-1])), kappa


def one_sided(rng, kappa, rho):
    """SLE(kappa; rho), with one force point just left of the start.

    The gap X from that point to the drive W obeys dX = sqrt(kappa) dB + (rho + 2)/2 coth(X/2) dt,
    and W feels the share rho/(rho + 2) of that push.
    """
    kicks = _kicks(rng, kappa)
    free = _summed(kicks)
    return free + rho / (rho + 2) * (_gap(kicks, rho) - free), kappa


@numba.njit(cache=True, nogil=True)
def _gap(kicks, rho):
    """The push is applied to X squared, where it stays finite as X goes to 0."""
    gap = np.zeros(len(kicks) + 1)
    for i in range(len(kicks)):
        x = max(gap[i], 1e-9)
        gap[i + 1] = np.sqrt((x + kicks[i]) ** 2 + (rho + 2) * x / np.tanh(x / 2) * TICK)
    return gap
