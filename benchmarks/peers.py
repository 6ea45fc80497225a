"""Measures the peers on simple_spread. speed.py runs this in an environment that has them."""

import json
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from measuring import BATCH, parallel_episodes, rate

ROUNDS = 100


def jaxmarl_rounds() -> Callable[[], int]:
    """The peer's fastest form: jit around a scan of vmapped steps, which reset by themselves."""
    import jax
    from jaxmarl import make

    env = make("MPE_simple_spread_v3")
    choices = env.action_space(env.agents[0]).n

    def one_round(carried: Any, key: Any) -> tuple[Any, None]:
        for_actions, for_steps = jax.random.split(key)
        drawn = jax.random.randint(for_actions, (len(env.agents), BATCH), 0, choices)
        actions = dict(zip(env.agents, drawn, strict=True))
        keys = jax.random.split(for_steps, BATCH)
        observations, state, rewards, _, _ = jax.vmap(env.step)(keys, carried[1], actions)
        return (observations, state, rewards), None  # carried, or XLA would not compute them

    key = jax.random.PRNGKey(0)
    observations, state = jax.vmap(env.reset)(jax.random.split(key, BATCH))
    start = one_round((observations, state), key)[0]
    play = jax.jit(lambda carried: jax.lax.scan(one_round, carried, jax.random.split(key, ROUNDS)))

    def rounds() -> int:
        jax.block_until_ready(play(start))
        return ROUNDS * BATCH * len(env.agents)

    return rounds


if __name__ == "__main__":
    from mpe2 import simple_spread_v4

    seconds = float(sys.argv[1])
    measured = {
        "parallel": rate(parallel_episodes(simple_spread_v4.parallel_env()), seconds),
        "batched": rate(jaxmarl_rounds(), seconds),
        "versions": {name: version(name) for name in ("mpe2", "jaxmarl", "jax")},
    }
    print(json.dumps(measured))
