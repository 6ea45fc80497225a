"""Means with 95% intervals, paired differences, and the interquartile mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Values = Sequence[float | None]


def summarise(values: Values) -> dict[str, Any]:
    """The mean and its Student's t interval. Nulls are left out and counted.

    One value gives no interval, and none gives no mean.
    """
    from scipy.special import stdtrit  # slow to import

    known = np.array([value for value in values if value is not None], dtype=np.float64)
    mean = float(known.mean()) if len(known) else None
    low = high = None
    if mean is not None and len(known) > 1:
        half = float(stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / math.sqrt(len(known)))
        low, high = mean - half, mean + half
    return {"mean": mean, "low": low, "high": high, "nulls": len(values) - len(known)}


def paired_difference(ours: Values, theirs: Values) -> dict[str, Any]:
    """`summarise` of ours less theirs, episode by episode."""
    pairs = zip(ours, theirs, strict=True)
    return summarise([None if a is None or b is None else a - b for a, b in pairs])


def interquartile_mean(values: Sequence[float]) -> float:
    """The mean without the lowest and highest quarter, as in Agarwal et al. (2021)."""
    from scipy.stats import trim_mean  # slow to import

    return float(trim_mean(values, 0.25))
