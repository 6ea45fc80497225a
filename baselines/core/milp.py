"""Builds a mixed-integer program row by row, and maximises it with HiGHS."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from reliefzoo.envs.core.arrays import Floats


class Outcome(NamedTuple):
    values: Floats | None
    """Of the best solution found, if any."""
    bound: float
    """No solution gains more. Infinite if nothing was proven."""
    closed: bool


class Program:
    """Variables run from 0 to an upper limit."""

    def __init__(self) -> None:
        self._gains: list[float] = []
        self._uppers: list[float] = []
        self._integral: list[bool] = []
        self._entries: list[tuple[int, int, float]] = []
        self._lows: list[float] = []
        self._highs: list[float] = []

    def variable(self, gain: float = 0.0, upper: float = 1.0, integral: bool = True) -> int:
        """Add a variable, and return its index."""
        self._gains.append(gain)
        self._uppers.append(upper)
        self._integral.append(integral)
        return len(self._gains) - 1

    def constrain(
        self, terms: Iterable[tuple[int, float]], low: float = -math.inf, high: float = math.inf
    ) -> None:
        """Keep the sum of variable times coefficient from `low` to `high`."""
        row = len(self._lows)
        self._entries.extend((row, variable, factor) for variable, factor in terms)
        self._lows.append(low)
        self._highs.append(high)

    def maximise(self, seconds: float, relaxed: bool = False) -> Outcome:
        """Solve to a gap of 0 if time allows. `relaxed` drops integrality."""
        if not self._gains:
            return Outcome(np.zeros(0), 0.0, True)
        entries = np.array(self._entries, dtype=np.float64).reshape(-1, 3)
        rows, columns = entries[:, :2].astype(np.int32).T
        shape = (len(self._lows), len(self._gains))
        matrix = sparse.csr_array((entries[:, 2], (rows, columns)), shape=shape)
        # HiGHS's tolerances are absolute, so bring the gains near 1.
        unit = float(np.abs(self._gains).max()) or 1.0
        result = optimize.milp(
            -np.array(self._gains) / unit,
            integrality=np.array(self._integral) & (not relaxed),
            bounds=optimize.Bounds(0, self._uppers),
            constraints=optimize.LinearConstraint(matrix, self._lows, self._highs),
            options={"time_limit": max(seconds, 0.01), "mip_rel_gap": 0.0},
        )
        closed = result.status == 0
        proven = result.fun if closed else getattr(result, "mip_dual_bound", None)
        bound = -unit * proven if proven is not None and math.isfinite(proven) else math.inf
        return Outcome(result.x, bound, closed)
