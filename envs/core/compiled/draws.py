"""Random numbers for kernels: SplitMix64, whose whole state is one integer.

That lets each of a thousand environments own a generator, and keeps a seed's instance the same
for any thread count and any NumPy release.
"""

import math

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import inline, inner

Rng = NDArray[np.uint64]  # one element


def new_rng(source: np.random.Generator) -> Rng:
    """A generator for kernels, seeded from one of NumPy's."""
    return source.integers(2**64, size=1, dtype=np.uint64)


@inline
def next_bits(rng: Rng) -> np.uint64:
    """The next 64 random bits. Unlike `+` and `*`, NumPy's functions wrap without a warning."""
    rng[0] = np.add(rng[0], np.uint64(0x9E3779B97F4A7C15))
    return mixed(rng[0])


@inline
def mixed(bits: np.uint64) -> np.uint64:
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return bits ^ (bits >> np.uint64(31))  # type: ignore[no-any-return, unused-ignore]


@inline
def unit(rng: Rng) -> float:
    """Uniform from 0 up to, but not including, 1."""
    return float(np.int64(next_bits(rng) >> np.uint64(11))) * 2.0**-53


@inline
def uniform(rng: Rng, low: float, high: float) -> float:
    return low + (high - low) * unit(rng)


@inline
def below(rng: Rng, count: int) -> int:
    """A whole number from 0 to `count - 1`."""
    return int(unit(rng) * count)


@inner
def exponential(rng: Rng, mean: float) -> float:
    return -mean * math.log(1.0 - unit(rng))


@inner
def normal(rng: Rng, mean: float, deviation: float) -> float:
    """By the Box-Muller transform."""
    radius = math.sqrt(exponential(rng, 2.0))
    return mean + deviation * radius * math.cos(2.0 * math.pi * unit(rng))


@inner
def weighted(rng: Rng, weights: Floats) -> int:
    """An index drawn in proportion to `weights`, of which at least one is positive."""
    total = 0.0
    for weight in weights:
        total += weight
    left = unit(rng) * total
    chosen = 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen = index
            left -= weights[index]
            if left < 0:
                break
    return chosen


@inner
def permutation(rng: Rng, count: int) -> Ints:
    """The numbers from 0 to `count - 1` in random order."""
    order = np.empty(count, np.int64)
    for index in range(count):
        other = below(rng, index + 1)
        order[index] = order[other]
        order[other] = index
    return order
