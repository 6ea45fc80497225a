"""The rules."""

from reliefzoo.envs.core.arrays import Float32s, Floats
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.relay.assignment import add_relay, clear, share_of
from reliefzoo.envs.relay.backhaul import CUT_OFF, count_hops
from reliefzoo.envs.relay.lattice import MBPS, NONE, Indices, destination
from reliefzoo.envs.relay.movement import MOVED, move, work
from reliefzoo.envs.relay.world import World, assignment_of, lattice_of


@no_alloc
def begin(world: World) -> None:
    now = world.now
    now.step = 0
    now.is_over = False
    now.score = 0.0
    world.rng[0] = now.seed
    for relay in range(len(world.starts)):
        world.positions[relay] = world.starts[relay]
    _break_down(world)
    _find_chains(world)
    _open_step(world, world.recorded_intensity[0], world.recorded_responders[0])


@no_alloc
def is_legal(world: World, relay: int, action: int) -> bool:
    point = destination(lattice_of(world), world.positions[relay], action)
    return point != NONE and not world.failed[relay]


@no_alloc
def act(world: World, relay: int, action: int, gains: Floats) -> None:
    """Move. The score waits for the last relay, since each may take responders from the others."""
    lattice = lattice_of(world)
    point = destination(lattice, world.positions[relay], action)
    world.positions[relay] = world.trail[world.now.step, relay] = point
    _assign(world, relay, not world.failed[relay])


@no_alloc
def end_round(world: World, gains: Floats) -> bool:
    now = world.now
    if _find_chains(world):
        clear(assignment_of(world), world.responders)
        for relay in range(len(world.positions)):
            _assign(world, relay, world.hops[relay] != CUT_OFF)
    _score(world, gains)
    now.step += 1
    if _break_down(world):
        _find_chains(world)
    if now.step < len(world.recorded_intensity):
        _open_step(world, world.recorded_intensity[now.step], world.recorded_responders[now.step])
        return False
    goes_on = (
        now.is_drawn
        and now.step < len(world.trail)
        and move(world.left, world.responders, world.neighbours, world.rng, world.scratch)
    )
    if goes_on:
        _open_step(world, world.left, world.scratch[MOVED, :-1])
    else:
        now.is_over = True
        clear(assignment_of(world), world.responders)
    return not goes_on


@no_alloc
def reward_per_worth(world: World) -> float:
    return 1.0 / (MBPS if world.now.for_throughput else world.now.headcount)


@no_alloc
def _assign(world: World, relay: int, serves: bool) -> None:
    """One that does not serve still joins the assignment, so that the others keep their numbers."""
    links = world.links[world.positions[relay]]
    add_relay(assignment_of(world), links[: len(links) * serves])


@no_alloc
def _break_down(world: World) -> bool:
    """True if a relay fails in this step."""
    is_new = False
    for relay in range(len(world.failed)):
        world.failed[relay] = is_out(world, relay, world.now.step)
        is_new |= world.breakdowns[relay] == world.now.step
    return is_new


@no_alloc
def _find_chains(world: World) -> bool:
    """True if backhaul keeps any relay from serving."""
    backhaul, positions = world.backhaul[0], world.positions
    if not backhaul.is_on:
        return False
    joined = count_hops(backhaul, world.points, positions, world.failed, world.hops, world.queue)
    return joined < len(positions)


@no_alloc
def _score(world: World, gains: Floats) -> None:
    """Pay for the objective. The other metric is worked out only when it is asked for."""
    now, tally, assignment = world.now, world.tally[0], assignment_of(world)
    for relay in range(len(gains)):
        gains[relay] += share_of(assignment, relay) * reward_per_worth(world)
    now.score += tally.value / (MBPS if now.for_throughput else now.headcount)


@no_alloc
def _open_step(world: World, intensity: Float32s, responders: Indices) -> None:
    now, headcount = world.now, 0
    for square in range(len(intensity)):
        world.intensity[square] = intensity[square]
    for square in range(len(responders)):
        world.responders[square] = responders[square]
        headcount += responders[square]
    now.headcount = headcount
    clear(assignment_of(world), world.responders)
    # Work is certain, so both the forecast and the next move can start from its result.
    work(world.intensity, world.responders, world.left)
