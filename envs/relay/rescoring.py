"""The metric that is not rewarded. It takes a second assignment per step, so it is put off."""

import numpy as np

from reliefzoo.envs.relay.backhaul import CUT_OFF, hops_at
from reliefzoo.envs.relay.lattice import Lattice
from reliefzoo.envs.relay.movement import unfold
from reliefzoo.envs.relay.scoring import Scorer
from reliefzoo.envs.relay.world import World


class Rescorer:
    """Follows one episode from its start, with the draws that it made, and never goes back."""

    def __init__(self, world: World, lattice: Lattice) -> None:
        capacity, by_rate = int(world.tally["capacity"][0]), not world.now["for_throughput"]
        self._scorer = Scorer(lattice, len(world.positions), capacity, by_rate)
        self._rng = np.array([world.now["seed"]], np.uint64)
        self._intensity = world.recorded_intensity[[0, 0]]  # this step and the next
        self._responders = world.recorded_responders[[0, 0]]
        self._steps, self._total = 0, 0.0

    def total(self, world: World) -> float:
        """Summed over the steps that have been played."""
        for step in range(self._steps, int(world.now["step"])):
            if step < len(world.recorded_responders):
                self._responders[0] = world.recorded_responders[step]
            else:
                unfold(self._intensity, self._responders, world.neighbours, self._rng)
                self._intensity[0], self._responders[0] = self._intensity[1], self._responders[1]
            points, failed = world.trail[step].astype(np.int64), world.breakdowns <= step
            hops = hops_at(world.backhaul, self._scorer.lattice, points, failed)
            worth = self._scorer.worth(self._responders[0], points[hops != CUT_OFF])
            self._total += self._scorer.metric(self._responders[0], worth)
            self._steps = step + 1
        return self._total
