"""Rules for the medical teams. A team with nothing to do stays where it is."""

import numpy as np

from reliefzoo.baselines.dispatch.paced import best_assignment
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.operation.world import FOREVER, View


def nearest(view: View) -> Ints:
    """In turn, each team takes the nearest unclaimed community with a known SOS."""
    actions = np.zeros(len(view.team_positions), np.int64)
    unclaimed = set(view.sos_communities.tolist())
    for team, here in enumerate(view.team_positions):
        drives = [(view.hops[here, to], view.distances[here, to], to) for to in unclaimed]
        if drives and (best := min(drives))[0] < FOREVER:
            actions[team] = best[2] + 1
            unclaimed.remove(best[2])
    return actions


def assign(view: View) -> Ints:
    """Best assignment on the weight reachable in time, raised by urgency, over 1 + roads."""
    hops = view.hops[view.team_positions]
    last_slots = np.minimum(view.sos_last_slots, view.slots - 1)
    spare = last_slots - view.slot - hops[:, view.sos_communities]  # per team and SOS
    worth = (spare >= 0) * view.sos_weights * (1 + 1 / (1 + np.maximum(spare, 0)))
    totals = np.zeros(hops.shape)
    np.add.at(totals.T, view.sos_communities, worth.T)
    return best_assignment(totals / (1 + hops))
