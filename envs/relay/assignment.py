"""The best assignment of responders to relays: RA-CORP and RA-CARP, as a flow.

The paper matches single responders to single channels. Those in one square are alike, so an edge
here joins a square to a relay and counts how many it serves. Relays join one at a time. Each fills
its channels along the most gainful *chains*: it takes a responder from a teammate, who takes one
from another, and so on. That keeps the assignment optimal after every relay, and looks only at
relays that compete with the new one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Ints, Record, record
from reliefzoo.envs.core.compiled.batch import world_of, zeros_for_one
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.relay.lattice import MBPS, NONE, Indices, Lattice

TALLY = record(
    capacity=np.int64,
    by_rate=np.bool_,  # a responder is worth its rate (RA-CARP), or else 1 (RA-CORP)
    relays=np.int64,  # added so far
    edges=np.int64,
    value=np.int64,
    search=np.int64,  # counts the searches for a chain
    changed=np.int64,  # the first of the edges that the latest relay changed
)
SQUARE = record(unserved=np.int32, edge=np.int32)  # the first of its edges
EDGE = record(
    worth=np.int64,
    relay=np.int32,
    square=np.int32,
    served=np.int32,
    sibling=np.int32,  # the square's next edge
    before=np.int32,  # `served` before the latest relay changed it, or NONE
    next_changed=np.int32,
)
RELAY = record(
    first_edge=np.int32,
    end_edge=np.int32,
    search=np.int64,  # the latest that reached it
    gain=np.int64,  # of the best chain that ends with this relay losing a responder
    takes=np.int32,  # that chain's last two edges
    loses=np.int32,
    is_queued=np.bool_,
    next_queued=np.int32,
)


class Assignment(NamedTuple):
    tally: Record  # one element
    squares: Record
    edges: Record
    relays: Record


def allocate_assignment(zeros: Callable[..., Record], lattice: Lattice, relays: int) -> Assignment:
    """Room for `relays` relays and one on trial. `zeros` takes lengths and a dtype."""
    squares = (lattice.width // 2) * (lattice.height // 2)
    return Assignment(
        zeros(1, dtype=TALLY),
        zeros(squares, dtype=SQUARE),
        zeros((relays + 1) * lattice.links.shape[1], dtype=EDGE),
        zeros(relays + 1, dtype=RELAY),
    )


@no_alloc
def clear(assignment: Assignment, responders: Indices) -> None:
    """Start again, with no relays."""
    tally, squares = assignment.tally[0], assignment.squares
    tally.relays = tally.edges = tally.value = 0
    tally.changed = NONE
    for square in range(len(responders)):
        squares[square].unserved = responders[square]
        squares[square].edge = NONE


@no_alloc
def add_relay(assignment: Assignment, links: Record) -> int:
    """Add a relay with these links, reassign, and return what the total gains."""
    tally, edges = assignment.tally[0], assignment.edges
    while tally.changed != NONE:
        edges[tally.changed].before = NONE
        tally.changed = edges[tally.changed].next_changed
    new = _connect(assignment, links)
    room, gain = tally.capacity, 0
    while room > 0:
        each, takes, loses = _best_chain(assignment, new)
        if each == 0:
            break
        count = _widest(assignment, new, takes, loses, room)
        _hand_over(assignment, new, takes, loses, count)
        room -= count
        gain += count * each
    tally.value += gain
    return gain


@no_alloc
def gain_at(assignment: Assignment, links: Record) -> int:
    """What `add_relay` would gain. The assignment stays as it is."""
    tally, room, gain = assignment.tally[0], assignment.tally[0].capacity, 0
    for index in range(len(links)):
        if links[index].rate == 0:
            break
        square = assignment.squares[links[index].square]
        count = min(room, square.unserved)
        room -= count
        gain += count * (links[index].rate if tally.by_rate else 1)
        if room > 0 and square.edge != NONE:  # taking from a teammate might pay
            return _try_out(assignment, links)
    return gain


@no_alloc
def share_of(assignment: Assignment, relay: int) -> int:
    """The worth of the responders that one relay serves."""
    worth, node = 0, assignment.relays[relay]
    for index in range(node.first_edge, node.end_edge):
        worth += assignment.edges[index].served * assignment.edges[index].worth
    return worth


@no_alloc
def _try_out(assignment: Assignment, links: Record) -> int:
    tally, (_, squares, edges, relays) = assignment.tally[0], assignment
    gain = add_relay(assignment, links)
    while tally.changed != NONE:
        edge = edges[tally.changed]
        squares[edge.square].unserved += edge.served - edge.before
        edge.served, edge.before = edge.before, NONE
        tally.changed = edge.next_changed
    tally.relays -= 1
    tally.value -= gain
    while tally.edges > relays[tally.relays].first_edge:
        tally.edges -= 1
        squares[edges[tally.edges].square].edge = edges[tally.edges].sibling
    return gain


@no_alloc
def _connect(assignment: Assignment, links: Record) -> int:
    """Give a new relay an edge to each busy square that it covers."""
    tally = assignment.tally[0]
    new: int = tally.relays
    tally.relays += 1
    assignment.relays[new].first_edge = tally.edges
    for index in range(len(links)):
        if links[index].rate == 0:
            break
        square = assignment.squares[links[index].square]
        if square.unserved > 0 or square.edge != NONE:
            edge = assignment.edges[tally.edges]
            edge.worth = links[index].rate if tally.by_rate else 1
            edge.relay, edge.square, edge.served = new, links[index].square, 0
            edge.sibling, edge.before = square.edge, NONE
            square.edge = tally.edges
            tally.edges += 1
    assignment.relays[new].end_edge = tally.edges
    return new


@no_alloc
def _best_chain(assignment: Assignment, new: int) -> tuple[int, int, int]:
    """By Bellman-Ford: the gain per responder, and the chain's last two edges.

    A chain ends with an unserved responder, and then its losing edge is NONE, or with a relay
    that goes without. The assignment so far is optimal, so no chain gains more after a square
    than it had on reaching it.
    """
    tally, (_, squares, edges, relays) = assignment.tally[0], assignment
    tally.search += 1
    relays[new].search, relays[new].gain, relays[new].next_queued = tally.search, 0, NONE
    best, best_takes, best_loses = 0, NONE, NONE
    current, last = new, new
    while current != NONE:
        relay = relays[current]
        for takes in range(relay.first_edge, relay.end_edge):
            reached, square = relay.gain + edges[takes].worth, squares[edges[takes].square]
            if reached <= best:
                continue
            if square.unserved > 0:
                best, best_takes, best_loses = reached, takes, NONE
                continue
            loses = square.edge
            while loses != NONE:
                edge = edges[loses]
                loser, gain = relays[edge.relay], reached - edge.worth
                if edge.served > 0 and (loser.search != tally.search or gain > loser.gain):
                    loser.search, loser.gain = tally.search, gain
                    loser.takes, loser.loses = takes, loses
                    if gain > best:
                        best, best_takes, best_loses = gain, takes, loses
                    if not loser.is_queued:
                        loser.is_queued, loser.next_queued = True, NONE
                        relays[last].next_queued = last = edge.relay
                loses = edge.sibling
        relay.is_queued = False
        current = relay.next_queued
    return best, best_takes, best_loses


@no_alloc
def _widest(assignment: Assignment, new: int, takes: int, loses: int, room: int) -> int:
    """How many responders can pass along a chain."""
    _, squares, edges, relays = assignment
    spare = squares[edges[takes].square].unserved if loses == NONE else edges[loses].served
    count: int = min(room, spare)
    while edges[takes].relay != new:
        relay = relays[edges[takes].relay]
        count, takes = min(count, edges[relay.loses].served), relay.takes
    return count


@no_alloc
def _hand_over(assignment: Assignment, new: int, takes: int, loses: int, count: int) -> None:
    while True:
        _serve(assignment, takes, count)
        if loses != NONE:
            _serve(assignment, loses, -count)
        relay = assignment.edges[takes].relay
        if relay == new:
            return
        takes, loses = assignment.relays[relay].takes, assignment.relays[relay].loses


@no_alloc
def _serve(assignment: Assignment, index: int, count: int) -> None:
    edge = assignment.edges[index]
    if edge.before == NONE:
        edge.before, edge.next_changed = edge.served, assignment.tally[0].changed
        assignment.tally[0].changed = index
    edge.served += count
    assignment.squares[edge.square].unserved -= count


class Assigner:
    """The best assignment for any placement of up to `relays` points, outside the simulator.

    It is the best for coverage or, if `by_rate`, for throughput.
    """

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

    def score(self, responders: Indices, points: Ints) -> float:
        """The coverage, or the Mbit/s."""
        return self.metric(responders, self.worth(responders, points))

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
