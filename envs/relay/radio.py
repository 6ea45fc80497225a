"""Which squares a relay covers, and at what rate. Lengths are in squares of 1 km."""

import math

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats

HALF_DIAGONAL = math.sqrt(0.5)
SLACK = 1e-9  # lets a length such as √2 reach its point despite rounding

BANDWIDTH_MHZ = 1.0
POWER_W = 1.0
ANTENNA_GAIN = 10.0  # at each end
WAVELENGTH_KM = 3e5 / 2.4e9
NOISE_W = 1e-8
# Equation 8 with an exponent of 2: the ratio of signal to noise is this over the distance squared.
SIGNAL_AT_1_KM = POWER_W * ANTENNA_GAIN**2 * (WAVELENGTH_KM / (4 * math.pi)) ** 2 / NOISE_W


def covers(x: Floats | float, y: Floats | float, radio_range: float) -> Flags:
    """Theorem 1, for a square whose centre is (x, y) from the relay: test the farthest corner."""
    inside: Flags = np.hypot(np.abs(x) + 0.5, np.abs(y) + 0.5) <= radio_range + SLACK
    return inside


def mean_rate(x: Floats, y: Floats) -> Floats:
    """Equation 9: Mbit/s, averaged over the square whose centre is (x, y) from the relay.

    log(1 + s/d²) is log(d² + s), which is smooth, less log(d²), which has a closed form.
    """
    nodes, weights = np.polynomial.legendre.leggauss(10)
    xs, ys = x[:, None, None] + nodes[:, None] / 2, y[:, None, None] + nodes / 2
    smooth = np.log(xs**2 + ys**2 + SIGNAL_AT_1_KM) @ weights @ weights / 4
    singular = sum(a * b * _log_integral(x + a / 2, y + b / 2) for a in (-1, 1) for b in (-1, 1))
    rates: Floats = BANDWIDTH_MHZ * (smooth - singular) / math.log(2)
    return rates


def _log_integral(x: Floats, y: Floats) -> Floats:
    """The integral of log(d²) over the rectangle from the origin to (x, y)."""
    a, b = np.abs(x), np.abs(y)
    logs = np.log(np.maximum(a**2 + b**2, 1e-300))
    size = a * b * (logs - 3) + a**2 * np.arctan2(b, a) + b**2 * np.arctan2(a, b)
    signed: Floats = np.sign(x * y) * size
    return signed
