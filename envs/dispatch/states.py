"""The present as one vector, for a central critic."""

from typing import Any

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.simulation.knowledge import is_out
from reliefzoo.envs.core.simulation.scaling import scale_places


def state_length(communities: int, agents: int) -> int:
    return 1 + 3 * communities + 3 * agents


@kernel
def write_states(batch: Any, low: int, states: Float32s) -> None:
    """Time used; each community's place and weight; each agent's place and budget used.

    An agent that has broken down has used all its budget.
    """
    for row in range(len(states)):
        world, state = world_of(batch, low + row), states[row]
        now, count, agents = world.now, len(world.places), len(world.starts)
        state[0] = now.slot / len(world.arrivals)
        spots = state[1 : 1 + 2 * count].reshape(count, 2)
        scale_places(world.places, spots)
        weights, team = state[1 + 2 * count :], state[1 + 3 * count :]
        per_weight = 1.0 / max(now.heaviest_open, 1e-300)
        for community in range(count):
            weights[community] = world.weights[community] * per_weight
        for agent in range(agents):
            here, budget = world.positions[agent], world.budgets[agent]
            team[2 * agent], team[2 * agent + 1] = spots[here, 0], spots[here, 1]
            used = min(world.travelled[agent] / (budget if budget > 0 else 1.0), 1.0)
            team[2 * agents + agent] = 1.0 if is_out(world, agent, now.slot) else used
