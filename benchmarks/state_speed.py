"""The CPU time of `vector_env.state()` for 256 environments, in steps of the same batch.

As in a learner with a central critic, one call follows each step of random legal actions.
"""

import argparse
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from speed import one_core, random_legal_actions

from reliefzoo.envs import environment_ids
from reliefzoo.evaluation.core.reports.formats import aligned

ENVS = 256


def cost_in_steps(env: Any, call: Callable[[], object], rounds: int = 600) -> list[str]:
    """Microseconds per step and per call, and their ratio."""
    seen, spent = env.reset(seed=0)[0], np.zeros((rounds + 1, 2))
    for times in spent:
        actions, start = random_legal_actions(seen["action_mask"]), time.process_time()
        seen = env.step(actions)[0]
        stepped = time.process_time()
        call()
        times[:] = stepped - start, time.process_time() - stepped
    step, own = 1e6 * spent[1:].mean(axis=0)  # the first round compiles
    return [f"{step:,.0f}", f"{own:,.0f}", f"{own / step:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=environment_ids(), help="such as relay_v0")
    rows = [["", "", "Step (µs)", "state() (µs)", "In steps"]]
    with one_core():
        for name in parser.parse_args().envs:
            module = import_module(f"reliefzoo.envs.{name}")
            for mode in module.OBSERVATIONS:
                env = module.vector_env(ENVS, observation=mode, threads=1)
                rows.append([name, mode, *cost_in_steps(env, env.state)])
    print(aligned(rows, 2))


if __name__ == "__main__":
    main()
