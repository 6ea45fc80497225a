"""Takes one relay out of a best assignment, and keeps it the best.

This mirrors `add_relay`. Each freed responder passes along the most gainful chain: a teammate takes
it, and either has a spare channel, or lets go of another responder, whom a third may take.
"""

from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.assignment import Assignment
from reliefzoo.envs.relay.lattice import NONE


@no_alloc
def withdraw(assignment: Assignment, relay: int) -> None:
    """Its number and its edges stay used up until the next `clear`."""
    tally, (_, squares, edges, relays) = assignment.tally[0], assignment
    own = range(relays[relay].first_edge, relays[relay].end_edge)
    for index in own:
        square = squares[edges[index].square]
        if square.edge == index:
            square.edge = edges[index].sibling
        else:
            earlier = square.edge
            while edges[earlier].sibling != index:
                earlier = edges[earlier].sibling
            edges[earlier].sibling = edges[index].sibling
    for index in own:
        square, freed = edges[index].square, edges[index].served
        tally.value -= freed * edges[index].worth
        while freed > 0:
            each, last, drops = _best_chain(assignment, square)
            if each == 0:
                break
            count = _pass_along(assignment, last, drops, freed)
            freed -= count
            tally.value += count * each
        squares[square].unserved += freed


@no_alloc
def _spare_channels(assignment: Assignment, relay: int) -> int:
    spare: int = assignment.tally[0].capacity
    for index in range(assignment.relays[relay].first_edge, assignment.relays[relay].end_edge):
        spare -= assignment.edges[index].served
    return spare


@no_alloc
def _best_chain(assignment: Assignment, square: int) -> tuple[int, int, int]:
    """By Bellman-Ford: the gain per responder, the last relay, and the edge that it drops, if any.

    The rest is optimal, so no chain gains more than it had when a relay took a responder.
    """
    tally, (_, _, edges, relays) = assignment.tally[0], assignment
    tally.search += 1
    best, best_relay, best_drops = 0, NONE, NONE
    head, tail = _offer(assignment, square, 0, NONE, NONE, NONE)
    while head != NONE:
        relay = relays[head]
        if relay.gain > best and _spare_channels(assignment, head) > 0:
            best, best_relay, best_drops = relay.gain, head, NONE
        for drops in range(relay.first_edge, relay.end_edge):
            if relay.gain > best and edges[drops].served > 0:
                gain = relay.gain - edges[drops].worth
                if gain > best:
                    best, best_relay, best_drops = gain, head, drops
                tail = _offer(assignment, edges[drops].square, gain, drops, head, tail)[1]
        relay.is_queued, head = False, relay.next_queued
    return best, best_relay, best_drops


@no_alloc
def _offer(
    assignment: Assignment, square: int, gain: int, dropped: int, head: int, tail: int
) -> tuple[int, int]:
    """Queue the relays that do best by taking a responder here. Returns the queue's two ends."""
    search, takes = assignment.tally[0].search, assignment.squares[square].edge
    while takes != NONE:
        edge = assignment.edges[takes]
        taker = assignment.relays[edge.relay]
        if taker.search != search or gain + edge.worth > taker.gain:
            taker.search, taker.gain = search, gain + edge.worth
            taker.takes, taker.loses = takes, dropped
            if not taker.is_queued:
                taker.is_queued, taker.next_queued = True, NONE
                if head == NONE:
                    head = edge.relay
                else:
                    assignment.relays[tail].next_queued = edge.relay
                tail = edge.relay
        takes = edge.sibling
    return head, tail


@no_alloc
def _pass_along(assignment: Assignment, last: int, drops: int, most: int) -> int:
    """Move as many responders along a chain as it allows, and return how many."""
    _, squares, edges, relays = assignment
    count = min(most, _spare_channels(assignment, last) if drops == NONE else edges[drops].served)
    relay = last
    while relays[relay].loses != NONE:
        count = min(count, edges[relays[relay].loses].served)
        relay = edges[relays[relay].loses].relay
    if drops != NONE:
        edges[drops].served -= count
        squares[edges[drops].square].unserved += count
    relay = last
    while True:
        edges[relays[relay].takes].served += count
        if relays[relay].loses == NONE:
            return count
        edges[relays[relay].loses].served -= count
        relay = edges[relays[relay].loses].relay
