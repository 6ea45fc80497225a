"""The assignment for any placement, for callers outside the simulator."""

from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.compiled.batch import world_of, zeros_for_one
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.relay.assignment import Assignment, add_relay, allocate_assignment, clear
from reliefzoo.envs.relay.lattice import MBPS, Indices, Lattice


class Scorer:
    """Scores placements of up to `relays` points, for coverage or, if `by_rate`, for throughput."""

    def __init__(self, lattice: Lattice, relays: int, capacity: int, by_rate: bool) -> None:
        self.lattice, self.relays, self.capacity, self.by_rate = lattice, relays, capacity, by_rate
        # A batch of one: kernels borrow it with `world_of`, which spares them counting references.
        self.batch = allocate_assignment(zeros_for_one, lattice, relays)
        self.batch.tally["capacity"], self.batch.tally["by_rate"] = capacity, by_rate

    def worth(self, responders: Indices, points: Ints) -> int:
        """The responders served, or their summed rate in units of `MBPS`."""
        return _assign(self.batch, self.lattice, responders, points)

    def metric(self, responders: Indices, worth: float) -> float:
        """A worth as coverage, or as Mbit/s."""
        return worth / (MBPS if self.by_rate else int(responders.sum()))

    def served(self) -> list[tuple[int, int, int]]:
        """Relay, square and responders, for each link that the latest placement uses."""
        edges = self.batch.edges[0, : self.batch.tally["edges"].item()]
        links: list[tuple[int, int, int]] = edges[["relay", "square", "served"]].tolist()
        return [link for link in links if link[2]]


@no_alloc
def assign(assignment: Assignment, lattice: Lattice, responders: Indices, points: Ints) -> int:
    """Assign afresh to relays on these points, and return the worth."""
    clear(assignment, responders)
    worth = 0
    for point in points:
        worth += add_relay(assignment, lattice.links[point])
    return worth


@kernel
def _assign(batch: Assignment, lattice: Lattice, responders: Indices, points: Ints) -> int:
    return assign(world_of(batch, 0), lattice, responders, points)
