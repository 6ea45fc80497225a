"""Who leads the bidding."""

from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.tasking.schedules import NONE
from reliefzoo.envs.tasking.world import World


@no_alloc
def lowest_leading_bid(world: World, responder: int) -> int:
    """A tie goes to the shorter leg, and then to the leader, whose index is lower."""
    now, offers = world.now, world.offers
    if now.leader == NONE:
        return 1
    wins_ties = responder == now.leader or offers[responder].leg < offers[now.leader].leg
    bid: int = now.leading_bid + (0 if wins_ties else 1)
    return bid
