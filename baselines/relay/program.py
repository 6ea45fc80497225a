"""The best placement for either objective, as an integer program.

Equation 13 has a variable per responder, relay and point. Relays are alike, and so are the
responders in one square, so counts per point and per link are enough.
"""

import math
from collections import defaultdict

import numpy as np

from reliefzoo.baselines.core.solvers.milp import Program
from reliefzoo.baselines.core.solvers.solutions import checked_bound, reaches
from reliefzoo.baselines.relay.exact import Best, simple_bound, useful_points
from reliefzoo.baselines.relay.incremental import place_greedily
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.relay.lattice import Indices
from reliefzoo.envs.relay.scoring import Scorer


def place_optimally(scorer: Scorer, responders: Indices, seconds: float) -> Best:
    deadline = now() + seconds
    offers = useful_points(scorer, responders)
    candidates = np.array(list(offers), np.int64)
    points = place_greedily(scorer, responders, candidates)
    worth, bound = scorer.worth(responders, points), simple_bound(scorer, responders)
    if worth == bound or now() >= deadline:
        return Best(points, worth, bound)

    program, capacity = Program(), scorer.capacity
    counts = [program.variable(upper=scorer.relays) for _ in offers]
    program.constrain(((count, 1) for count in counts), scorer.relays, scorer.relays)
    by_square = defaultdict(list)
    for count, offer in zip(counts, offers.values(), strict=True):
        flows = []
        for square, each in offer.items():
            there = int(responders[square])
            flows.append(program.variable(each, upper=there, integral=False))
            by_square[square].append(flows[-1])
            if there < capacity:  # implied for whole counts, but it tightens the relaxation
                program.constrain([(flows[-1], 1), (count, -there)], high=0)
        if responders[list(offer)].sum() >= capacity:
            program.constrain([*((flow, 1) for flow in flows), (count, -capacity)], high=0)
    for square, flows in by_square.items():
        program.constrain(((flow, 1) for flow in flows), high=int(responders[square]))

    outcome = program.maximise(deadline - now())
    if outcome.values is not None:
        found = np.repeat(candidates, np.rint(outcome.values[counts]).astype(np.int64))
        if (found_worth := scorer.worth(responders, found)) > worth:
            points, worth = found, found_worth
    proven = math.floor(checked_bound(worth, min(bound, outcome.bound)))  # worths are whole
    return Best(points, worth, worth if reaches(worth, proven) else proven)
