"""Local relay: with backhaul, and the cost of its radio.

Rates are agent steps per CPU-second under random legal actions. They are measured in turns.
"""

from functools import partial
from typing import Any

import numpy as np
from measuring import BATCH, Work, spell
from speed import batched_rounds, in_turns, one_core, times
from state_speed import ENVS, cost_in_steps

from reliefzoo.envs import relay_v0

SECONDS = 0.4  # per spell


def stepping(preset: str) -> Work:
    work = batched_rounds(relay_v0.vector_env(BATCH, preset=preset, observation="local", threads=1))
    work()  # compiles
    return work


def talk(env: Any, messages: Any) -> None:
    env.links()
    env.exchange(messages)


def main() -> None:
    local, backhaul = (partial(spell, stepping(name), SECONDS) for name in ("moving", "backhaul"))
    ours, chained = in_turns(local, backhaul)
    print(f"relay-local: {np.median(ours):,.0f}. relay-backhaul: {times(chained, ours)} that.")
    for preset in ("moving", "backhaul"):
        env = relay_v0.vector_env(ENVS, preset=preset, observation="local", threads=1)
        said = np.random.default_rng(0).random((ENVS, len(env.possible_agents), 32), np.float32)
        cost = cost_in_steps(env, partial(talk, env, said))[-1]
        print(f"links() and exchange() in {preset}: {cost} steps.")


if __name__ == "__main__":
    with one_core():
        main()
