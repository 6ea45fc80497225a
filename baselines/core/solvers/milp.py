"""Builds a mixed-integer program row by row, and maximises it with HiGHS."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.compiled.clock import now

# HiGHS's tolerances are absolute. So the largest gain is made as large as HiGHS takes without
# complaint, and the bound allows for all that could still hide within them.
_LARGEST_GAIN = 2.0**19
_GAP_TOLERANCE, _GAIN_TOLERANCE = 1e-6, 1e-7


class ProgramResult(NamedTuple):
    values: Floats | None
    """Of the best solution found, if any."""
    bound: float
    """No solution gains more. Infinite if nothing was proven."""
    closed: bool


class Program:
    """Variables run from 0 to an upper limit, and no gain is negative."""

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

    def maximise(self, seconds: float, relaxed: bool = False) -> ProgramResult:
        """Solve to a gap of 0 if time allows. `relaxed` drops integrality."""
        if not self._gains:
            return ProgramResult(np.zeros(0), 0.0, True)
        deadline = now() + seconds
        outcome = self._solve(deadline, relaxed)
        while outcome.closed and self._rule_out(outcome.bound):
            sharper = self._solve(deadline, relaxed)
            values = outcome.values if sharper.values is None else sharper.values
            outcome = ProgramResult(values, min(outcome.bound, sharper.bound), sharper.closed)
        return outcome

    def _rule_out(self, bound: float) -> bool:
        """Fix at 0 what would pass the bound by itself, so that its gain cannot drown the rest."""
        beyond = np.flatnonzero(self._integral & (np.array(self._gains) > bound)).tolist()
        for variable in beyond:
            self._gains[variable] = self._uppers[variable] = 0.0
        return bool(beyond)

    def _solve(self, deadline: float, relaxed: bool) -> ProgramResult:
        entries = np.array(self._entries, dtype=np.float64).reshape(-1, 3)
        rows, columns = entries[:, :2].astype(np.int32).T
        shape = (len(self._lows), len(self._gains))
        matrix = sparse.csr_array((entries[:, 2], (rows, columns)), shape=shape)
        gains, uppers = np.array(self._gains, np.float64), np.array(self._uppers, np.float64)
        largest = float(gains.max())
        costs = -gains / (largest or 1.0) * _LARGEST_GAIN
        integral = np.array(self._integral) & (not relaxed)
        result = optimize.milp(
            costs,
            integrality=integral,
            bounds=optimize.Bounds(0, uppers),
            constraints=optimize.LinearConstraint(matrix, self._lows, self._highs),
            options={"time_limit": max(deadline - now(), 0.01), "mip_rel_gap": 0.0},
        )
        closed = result.status == 0
        proven = getattr(result, "mip_dual_bound", None) if integral.any() else None
        if closed and result.x is not None and result.fun is not None:
            # A value of 0.9999999 stands for 1, and gains as much
            whole = np.where(np.abs(result.x - result.x.round()) < 1e-5, result.x.round(), result.x)
            proven = min(result.fun, costs @ whole, math.inf if proven is None else proven)
        if result.status > 1 or proven is None or not math.isfinite(proven):
            return ProgramResult(result.x, math.inf, closed)
        hidden = _GAP_TOLERANCE + _GAIN_TOLERANCE * uppers[gains > 0].sum()
        return ProgramResult(result.x, float((hidden - proven) / _LARGEST_GAIN * largest), closed)
