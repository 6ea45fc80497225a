"""A row of features per action, about the point that it leads to."""

import math

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import TINY, against
from reliefzoo.envs.relay import dynamics
from reliefzoo.envs.relay.assignment import gain_at
from reliefzoo.envs.relay.dynamics import World
from reliefzoo.envs.relay.lattice import NONE, SLACK, Indices, destination
from reliefzoo.envs.relay.movement import SCRATCH
from reliefzoo.envs.relay.observations import outlook
from reliefzoo.envs.relay.observations.outlook import ONE, ZERO, Buffers
from reliefzoo.envs.relay.observations.raw import OF_GATEWAY, describe_gateway

FEATURES = {
    "stay": "1 if the action leaves the relay where it is, as a masked one does.",
    "footprint": "The squares that the point covers, over the most that any does.",
    "in_range": "The responders in those squares, against the capacity.",
    "gain": "What the point adds to the objective, given the relays that have moved in this step.",
    "spare": "What it would add if the teammates yet to move first took their best points.",
    "net": "The same, if they kept only what they cannot make up for elsewhere.",
    "next": "The responders expected in range next step, less teammates' likely share.",
    "soon": "The same, fading out over two squares beyond the range.",
    "later": "As `soon`, for the two steps after the next.",
    "to_unserved": "Above 0.5 if the move leads towards responders that no relay will serve.",
    "to_work": "Above 0.5 if it leads towards work that will remain in three steps.",
    "unserved": "Such responders around the relay, against the capacity.",
    "work": "Such work around the relay.",
    "scatter": "The busy squares, against as many as all relays could cover.",
    "rank": "How many relays yet to move stand on its point and come before it, against 1.",
    "waiting": "The share of relays that have yet to move in this step.",
}
STAY, FOOTPRINT, IN_RANGE, GAIN, SPARE, NET, NEXT, SOON, LATER = range(9)
TO_UNSERVED, TO_WORK, UNSERVED_COLUMN, WORK_COLUMN, SCATTER, RANK, WAITING = range(9, len(FEATURES))

OF_UPLINK = OF_GATEWAY | {
    "hops": "1 / the hops from the point to the gateway, as teammates stand now. 0 with no chain.",
    "uplink": "The distance to the gateway or the nearest joined teammate, against `backhaul`.",
    "carries": "The teammates within a hop that only this relay could join, against 1.",
    "teammate_hops": "The mean of `hops` over the teammates, if this relay were gone.",
}
_HOPS, _UPLINK, _CARRIES, _TEAMMATE_HOPS = range(len(OF_GATEWAY), len(OF_UPLINK))

_USUAL_WORK = np.float32(40)  # half of a blurred map's level before any work is done


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    buffers.now.par_steps, buffers.now.par_so_far = 0, 0.0


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    busy = 0
    for responders in world.responders:
        busy += responders > 0
    buffers.now.busy = busy
    buffers.now.is_forecast = buffers.now.is_surveyed = False


@no_alloc
def _acted(world: World, buffers: Buffers, relay: int) -> None:
    buffers.now.is_surveyed = False


@no_alloc
def _observe(world: World, buffers: Buffers, relay: int, rows: Float32s, mask: Mask) -> None:
    outlook.survey(world, buffers)
    lattice, origin = dynamics.lattice_of(world), world.positions[relay]
    here, unserved, work = (
        lattice.points[origin],
        buffers.fields[outlook.UNSERVED],
        buffers.fields[outlook.WORK],
    )
    unserved_here, work_here = outlook.sample(unserved, here), outlook.sample(work, here)
    load = np.float32(min(world.tally[0].capacity, world.now.headcount))
    relays, most_links = len(world.positions), lattice.links.shape[1]
    context = (
        against(unserved_here, load),
        against(work_here, _USUAL_WORK),
        against(np.float32(buffers.now.busy), np.float32(relays * most_links)),
        _rank(world.positions, world.tally[0].relays, relay),
        np.float32(1.0 - world.tally[0].relays / relays),
    )

    nearby = buffers.nearby[: outlook.gather(world, buffers, relay)]
    claimed, claims = lattice.links[buffers.guesses[relay].point], buffers.claims[relay]
    outlook.release(buffers.demand, claimed, claims, 1)
    for action in range(len(mask)):
        row, point = rows[action], destination(lattice, origin, action)
        point = NONE if action and world.failed[relay] else point
        mask[action] = point != NONE
        point = origin if point == NONE else point
        there = lattice.points[point]
        row[STAY] = point == origin
        row[FOOTPRINT] = np.float32(there.links) / np.float32(most_links)
        if buffers.guesses[relay].is_near_responders:
            _describe_present(world, buffers, point, load, row)
        else:
            row[IN_RANGE] = row[GAIN] = row[SPARE] = row[NET] = ZERO
        covered, soon, later = outlook.count_around(world, buffers.nearness, nearby, there)
        row[NEXT] = covered / (covered + load)
        row[SOON] = soon / (soon + load)
        row[LATER] = later / (later + load)
        row[TO_UNSERVED] = against(outlook.sample(unserved, there) + TINY, unserved_here)
        row[TO_WORK] = against(outlook.sample(work, there) + TINY, work_here)
        row[UNSERVED_COLUMN], row[WORK_COLUMN], row[SCATTER], row[RANK], row[WAITING] = context
    outlook.release(buffers.demand, claimed, claims, -1)
    if world.backhaul[0].is_on:
        describe_uplinks(world, buffers, relay, rows, WAITING + 1)


@no_alloc
def _describe_present(
    world: World, buffers: Buffers, point: int, load: np.float32, row: Float32s
) -> None:
    """Three fillings of the relay's channels, each from the fastest link down."""
    links, best_worth = world.links[point], buffers.now.best_worth
    room = spare_room = net_room = world.tally[0].capacity
    in_range = gain = spare = net = 0
    for index in range(len(links)):
        demand, worth = buffers.demand[links[index].square], min(links[index].rate, best_worth)
        in_range += demand.total * min(worth, 1)
        gain += worth * min(room, demand.total)
        spare += worth * min(spare_room, demand.unclaimed)
        net += worth * min(net_room, demand.unneeded)
        room = max(room - demand.total, 0)
        spare_room = max(spare_room - demand.unclaimed, 0)
        net_room = max(net_room - demand.unneeded, 0)
    if world.tally[0].edges > 0:  # some responders are served already
        gain = gain_at(dynamics.assignment_of(world), links)
    per_worth = ONE / (load * np.float32(best_worth))
    row[IN_RANGE] = np.float32(in_range) / (np.float32(in_range) + load)
    row[GAIN] = min(np.float32(gain) * per_worth, ONE)
    row[SPARE] = min(np.float32(spare) * per_worth, ONE)
    row[NET] = min(np.float32(net) * per_worth, ONE)


@no_alloc
def _rank(positions: Indices, moved: int, relay: int) -> np.float32:
    before = 0
    for other in range(moved, relay):
        before += positions[other] == positions[relay]
    return np.float32(before / (before + 1))


@no_alloc
def describe_uplinks(
    world: World, buffers: Buffers, relay: int, rows: Float32s, first: int
) -> None:
    """What backhaul adds, from column `first` on: how each point would lie in the chain."""
    backhaul, positions = world.backhaul[0], world.positions
    hops, queue = buffers.hops, buffers.queue
    working, limit = 0, backhaul.hop * backhaul.hop
    for other in range(len(positions)):
        buffers.absent[other] = world.failed[other] or other == relay
        working += not buffers.absent[other]
    joined = dynamics.count_hops(backhaul, world.points, positions, buffers.absent, hops, queue)
    teammates = np.float32(0)
    for other in queue[:joined]:
        teammates += dynamics.closeness(hops[other])
    for action in range(len(rows)):
        point = destination(dynamics.lattice_of(world), positions[relay], action)
        there = world.points[positions[relay] if point == NONE or world.failed[relay] else point]
        nearest, carried = dynamics.squared_gap(there, backhaul), 0
        own = 1 if nearest <= limit else dynamics.CUT_OFF
        for other in queue[:working]:  # those with the fewest hops come first
            gap = dynamics.squared_gap(there, world.points[positions[other]])
            if hops[other] == dynamics.CUT_OFF:
                carried += gap <= limit
            else:
                nearest = min(nearest, gap)
                own = hops[other] + 1 if own == dynamics.CUT_OFF and gap <= limit else own
        own = dynamics.CUT_OFF if world.failed[relay] else own
        row = rows[action, first:]
        describe_gateway(backhaul, there, row)
        row[_HOPS], row[_UPLINK] = dynamics.closeness(own), against(np.sqrt(nearest), backhaul.hop)
        row[_CARRIES] = against(carried * (own != dynamics.CUT_OFF), 1)
        row[_TEAMMATE_HOPS] = teammates / np.float32(max(len(positions) - 1, 1))


@no_alloc
def shaping(world: World, buffers: Buffers) -> float:
    """A potential for our trainer, which shows a move's effect on teammates at once.

    It is what this step looks set to score, less a par per step that takes out the luck.
    """
    now = world.now
    if not now.is_over and buffers.now.par_steps <= now.step:
        buffers.now.par_so_far += _par(world, buffers) * dynamics.reward_per_worth(world)
        buffers.now.par_steps = now.step + 1
    potential: float = -buffers.now.par_so_far
    if not now.is_over:
        outlook.survey(world, buffers)
        potential += (world.tally[0].value + buffers.now.guessed) * dynamics.reward_per_worth(world)
    return potential


@no_alloc
def _par(world: World, buffers: Buffers) -> int:
    """What greedy relays would get if they could go anywhere. No action changes it."""
    demand, capacity, best_worth = buffers.demand, world.tally[0].capacity, buffers.now.best_worth
    buffers.now.is_surveyed = False  # this borrows the survey's arrays
    for square in range(len(demand)):
        demand[square].unclaimed = world.responders[square]
    total = 0
    for claims in buffers.claims:
        best, most = 0, 0
        for point in range(len(world.links)):
            worth = outlook.worth_at(world.links[point], demand, capacity, best_worth)
            best, most = (point if worth > most else best), max(worth, most)
        outlook.claim_at(world.links[best], demand, capacity, claims)
        total += most
    return total


@no_alloc
def _warm(world: World, buffers: Buffers, actions: Ints) -> None:
    prefetch(world.left)
    prefetch(world.intensity)
    prefetch(world.responders)
    prefetch(world.squares)
    prefetch(world.edges)
    prefetch(world.scratch)
    prefetch(world.trail[world.now.step : world.now.step + 1])
    prefetch(buffers.fields)
    prefetch(buffers.demand)


class Features(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, _opened, _acted, shaping, _warm)
    scratch = "nearby", "scratch"
    meanings = FEATURES

    @classmethod
    def suited_to(cls, setup: Setup) -> type["Features"]:
        return BackhaulFeatures if dynamics.has_backhaul(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        squares, relays = batch.intensity.shape[1], batch.positions.shape[1]
        radio_range, now = (setup.instance or setup.settings).range, zeros(dtype=outlook.SCALARS)
        table = outlook.nearness_table(radio_range, batch.now["width"][0], batch.now["height"][0])
        nearness = zeros(len(table), dtype=np.float32, shared=True)
        nearness[0], now["fade"] = table, outlook.fading_range(radio_range)
        farthest = math.sqrt((radio_range + SLACK) ** 2 - 0.25) - 0.5  # along an axis
        now["best_worth"] = batch.links["rate"].max() if batch.now["for_throughput"][0] else 1
        now["reach"] = batch.moves.max() + int(2 * farthest + SLACK)
        now["sight"] = batch.moves.max() + now["fade"]
        return Buffers(
            now=now,
            nearness=nearness,
            fields=zeros(outlook.FIELDS, squares, dtype=np.float32),
            expecting=zeros(squares, dtype=np.int32),
            row_starts=zeros(int(batch.now["width"][0]) // 2 + 1, dtype=np.int32),
            demand=zeros(squares, dtype=outlook.DEMAND),
            guesses=zeros(relays, dtype=outlook.GUESS),
            claims=zeros(relays, batch.links.shape[2], dtype=outlook.CLAIM),
            nearby=zeros(squares, dtype=outlook.NEARBY),
            scratch=zeros(SCRATCH, squares + 1, dtype=np.int32),
            absent=zeros(relays, dtype=np.bool_),
            hops=zeros(relays, dtype=np.int32),
            queue=zeros(relays, dtype=np.int32),
        )


class BackhaulFeatures(Features):
    meanings = FEATURES | OF_UPLINK
