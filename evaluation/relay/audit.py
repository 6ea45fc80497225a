"""Checks a relay plan against the rules. Shares no code with the simulator.

It assigns as the paper does: single responders to single channels, by the Hungarian method.
"""

import math
from functools import cache
from statistics import fmean

import numpy as np
from scipy.integrate import dblquad
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from reliefzoo.envs.relay.schema import Instance, Plan
from reliefzoo.evaluation.core.verdict import Audit

__all__ = ["step_scores"]

TOLERANCE = 1e-9  # in squares
Point = tuple[float, float]


def audit(instance: Instance, plan: Plan) -> Audit:
    if misfits := _misfits(instance, plan):
        return Audit(misfits, {})

    violations, before = [], instance.relays
    for number, after in enumerate(plan.positions):
        for relay, moved in enumerate(map(math.dist, before, after)):
            if instance.speed is not None and moved > instance.speed + TOLERANCE:
                violations.append(
                    f"speed: in step {number}, relay {relay} moves {moved:.10g}, "
                    f"past the limit of {instance.speed:.10g}."
                )
            if moved and _is_out(instance, relay, number):
                violations.append(
                    f"breakdown: in step {number}, relay {relay} moves after failing."
                )
        before = after
    scores = step_scores(instance, plan)
    return Audit(violations, {name: fmean(values) for name, values in scores.items()})


def step_scores(instance: Instance, plan: Plan) -> dict[str, list[float]]:
    """Each step's "coverage" and "throughput_mbps". The metrics are their means."""
    if misfits := _misfits(instance, plan):
        raise ValueError(f"The plan does not fit the instance. {misfits[0]}")
    coverage, throughput = [], []
    for number, (step, places) in enumerate(zip(instance.steps, plan.positions, strict=True)):
        working = [at for relay, at in enumerate(places) if not _is_out(instance, relay, number)]
        positions = _joined(instance, working)
        busy = [(i, j, n) for i, row in enumerate(step.responders) for j, n in enumerate(row) if n]
        reach = instance.range
        rates = [
            [_rate(abs(i + 0.5 - x), abs(j + 0.5 - y), reach) for x, y in positions]
            for i, j, _ in busy
        ]
        by_responder = np.repeat(rates, [count for _, _, count in busy], axis=0)
        channels = np.minimum((by_responder > 0).sum(axis=0), instance.capacity)
        gains = np.repeat(by_responder, channels, axis=1)  # equation 11
        coverage.append(_best_total(gains > 0) / len(by_responder))
        throughput.append(_best_total(gains))
    return {"coverage": coverage, "throughput_mbps": throughput}


def _is_out(instance: Instance, relay: int, step: int) -> bool:
    first = instance.breakdowns[relay] if instance.breakdowns else None
    return first is not None and step >= first


def _joined(instance: Instance, places: list[Point]) -> list[Point]:
    """Those of the places that lie in the gateway's component of the graph of hops."""
    if instance.backhaul is None:
        return places
    nodes = [instance.gateway or (instance.shape[0] / 2, 0), *places]
    labels = connected_components(cdist(nodes, nodes) <= instance.backhaul + TOLERANCE)[1]
    return [place for place, label in zip(places, labels[1:], strict=True) if label == labels[0]]


def _misfits(instance: Instance, plan: Plan) -> list[str]:
    misfits, relays, (width, height) = [], len(instance.relays), instance.shape
    if len(plan.positions) != len(instance.steps):
        misfits.append(f"steps: the plan has {len(plan.positions)}, not {len(instance.steps)}.")
    for number, positions in enumerate(plan.positions):
        if len(positions) != relays:
            misfits.append(f"relays: step {number} lists {len(positions)}, not {relays}.")
        for relay, (x, y) in enumerate(positions):
            where = f"in step {number}, relay {relay} stands at ({x}, {y})"
            if not (0 <= x <= width and 0 <= y <= height):
                misfits.append(f"area: {where}, outside the {width} × {height} grid.")
            elif x % 0.5 or y % 0.5:
                misfits.append(f"lattice: {where}, which is not on a multiple of 0.5.")
    return misfits


def _best_total(gains: np.typing.NDArray[np.float64 | np.bool_]) -> float:
    return float(gains[linear_sum_assignment(gains, maximize=True)].sum())


@cache
def _rate(x: float, y: float, radio_range: float) -> float:
    """Equation 9, for a square whose centre is (x, y) from the relay."""
    if math.hypot(x + 0.5, y + 0.5) > radio_range + TOLERANCE:  # the farthest corner
        return 0.0
    # By quarters, so that the integrand is infinite at most in a corner.
    quarters = [sorted((abs(x + a), abs(y + b))) for a in (-0.25, 0.25) for b in (-0.25, 0.25)]
    return sum(_over_quarter(*centre) for centre in quarters)


@cache
def _over_quarter(x: float, y: float) -> float:
    total: float = dblquad(_shannon, x - 0.25, x + 0.25, y - 0.25, y + 0.25, epsabs=1e-10)[0]
    return total


def _shannon(y: float, x: float) -> float:
    """Equation 8 in Mbit/s: 1 MHz, 1 W, gains of 10 and 10, 2.4 GHz and 1e-8 W of noise."""
    wavelength, metres = 3e8 / 2.4e9, 1000 * math.hypot(x, y)
    return math.log2(1 + 10 * 10 * (wavelength / (4 * math.pi)) ** 2 / (metres**2 * 1e-8))
