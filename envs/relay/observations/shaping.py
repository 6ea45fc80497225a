"""A potential for our trainer, which shows a move's effect on teammates at once."""

from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.relay.dynamics import reward_per_worth
from reliefzoo.envs.relay.observations.buffers import Buffers
from reliefzoo.envs.relay.observations.survey import claim_at, survey, worth_at
from reliefzoo.envs.relay.world import World


@no_alloc
def shaping(world: World, buffers: Buffers) -> float:
    """What this step looks set to score, less a par per step that takes out the luck."""
    now = world.now
    if not now.is_over and buffers.now.par_steps <= now.step:
        buffers.now.par_so_far += _par(world, buffers) * reward_per_worth(world)
        buffers.now.par_steps = now.step + 1
    potential: float = -buffers.now.par_so_far
    if not now.is_over:
        survey(world, buffers)
        potential += (world.tally[0].value + buffers.now.guessed) * reward_per_worth(world)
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
            worth = worth_at(world.links[point], demand, capacity, best_worth)
            best, most = (point if worth > most else best), max(worth, most)
        claim_at(world.links[best], demand, capacity, claims)
        total += most
    return total
