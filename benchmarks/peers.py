"""Measures the peers on simple_spread. speed.py runs this in an environment that has them.

It answers each line of "peer seconds" on its input with that peer's steps per CPU-second.
"""

import os
import sys
from importlib.metadata import version
from typing import Any

from measuring import BATCH, Work, parallel_episodes, spell

ROUNDS = 100


def jaxmarl_rounds() -> Work:
    """The peer's fastest form: jit around a scan of vmapped steps, which reset by themselves.

    As on our side, the actions are drawn outside the timing.
    """
    import jax
    from jaxmarl import make

    env = make("MPE_simple_spread_v3")
    choices = env.action_space(env.agents[0]).n

    def one_round(carried: Any, given: Any) -> tuple[Any, None]:
        for_steps, drawn = given
        actions = dict(zip(env.agents, drawn, strict=True))
        keys = jax.random.split(for_steps, BATCH)
        observations, state, rewards, _, _ = jax.vmap(env.step)(keys, carried[1], actions)
        return (observations, state, rewards), None  # carried, or XLA would not compute them

    key = jax.random.PRNGKey(0)
    observations, state = jax.vmap(env.reset)(jax.random.split(key, BATCH))
    drawn = jax.random.randint(key, (ROUNDS, len(env.agents), BATCH), 0, choices)
    given = jax.random.split(key, ROUNDS), drawn
    start = one_round((observations, state), (key, drawn[0]))[0]
    play = jax.jit(lambda carried, given: jax.lax.scan(one_round, carried, given))

    def rounds() -> int:
        jax.block_until_ready(play(start, given))
        return ROUNDS * BATCH * len(env.agents)

    return rounds


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the peers print when they are imported
    from mpe2 import simple_spread_v4

    peers = {
        "mpe2": parallel_episodes(simple_spread_v4.parallel_env()),
        "jaxmarl": jaxmarl_rounds(),
    }
    for work in peers.values():
        work()  # compiles
    print(", ".join(f"{n} {version(n)}" for n in (*peers, "jax")), file=answers, flush=True)
    for peer, seconds in map(str.split, sys.stdin):
        print(spell(peers[peer], float(seconds)), file=answers, flush=True)


if __name__ == "__main__":
    main()
