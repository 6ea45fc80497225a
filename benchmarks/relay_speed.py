"""Local relay: beside an earlier release, with backhaul, and the cost of its radio.

Rates are agent steps per CPU-second under random legal actions. They are measured in turns.
"""

import argparse
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
from measuring import BATCH, Work, spell
from speed import batched_rounds, in_turns, one_core, times

from reliefzoo.envs import relay_v0

SECONDS = 0.4  # per spell


def stepping(preset: str) -> Work:
    work = batched_rounds(relay_v0.vector_env(BATCH, preset=preset, observation="local", threads=1))
    work()  # compiles
    return work


def talk(env: Any, messages: Any) -> None:
    env.links()
    env.exchange(messages)


def compare(release: str | None) -> None:
    from state_speed import ENVS, cost_in_steps  # which an earlier release cannot import

    local, backhaul = (partial(spell, stepping(name), SECONDS) for name in ("moving", "backhaul"))
    ours, chained = in_turns(local, backhaul)
    print(f"relay-local: {np.median(ours):,.0f}. relay-backhaul: {times(chained, ours)} that.")
    for preset in ("moving", "backhaul"):
        env = relay_v0.vector_env(ENVS, preset=preset, observation="local", threads=1)
        said = np.random.default_rng(0).random((ENVS, len(env.possible_agents), 32), np.float32)
        cost = cost_in_steps(env, partial(talk, env, said))[-1]
        print(f"links() and exchange() in {preset}: {cost} steps.")
    if release:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([release, __file__, "--serve"], **pipes) as other:

            def earlier() -> float:
                print(file=other.stdin, flush=True)
                return float(other.stdout.readline())

            earlier()  # it starts and compiles
            print(f"relay-local: {times(*in_turns(local, earlier))} the release's rate.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="a Python that has an earlier release installed")
    parser.add_argument("--serve", action="store_true", help="give a rate for each line of input")
    options = parser.parse_args()
    if options.serve:
        work = stepping("moving")
        for _ in sys.stdin:
            print(spell(work, SECONDS), flush=True)
    else:
        with one_core():
            compare(options.release)


if __name__ == "__main__":
    main()
