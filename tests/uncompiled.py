"""Plays small episodes of every problem and mode. As a script, it pickles them to a file."""

import pickle
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.evaluation import catalog, evaluate

ENVIRONMENTS = catalog()["environments"]
CASES = [(env, mode) for env, entry in ENVIRONMENTS.items() for mode in entry["observations"]]


def small(env, mode):
    cases = import_module(f"cases.{env}")
    return {**cases.SMALL, "observation": mode, **(cases.LOCAL if mode == "local" else {})}


def random_play(env, config, seed=3):
    """All that two environments give, turn by turn, under random legal actions."""
    simulator, rng, turns = make_scenario(env, config).simulator(2), np.random.default_rng(0), []
    simulator.seed(seed)
    simulator.reset()
    while not simulator.over().all():
        seen, masks = simulator.observe()
        turn = {"seen": seen, "masks": masks, "state": simulator.state(1)}
        turn["potentials"] = simulator.shaping()
        turn["gains"] = simulator.play(np.argmax(masks * rng.random(masks.shape), 1)[:, None])
        turns.append(turn)
    ends = [[simulator.instance(n).to_json(), simulator.plan(n).model_dump()] for n in range(2)]
    return {"turns": turns, "ends": ends, "metrics": [simulator.metrics(n) for n in range(2)]}


def policies(env, config, names):
    results = evaluate(env, names, episodes=1, workers=1, **config)
    return {name: entry["episodes"] for name, entry in results["policies"].items()}


if __name__ == "__main__":
    import traceback, time
    for env, mode in CASES:
        t=time.process_time()
        try:
            random_play(env, small(env, mode))
        except Exception:
            traceback.print_exc(limit=-3)
        print(env,mode,time.process_time()-t,flush=True)
