"""Plays small episodes of every problem and mode. As a script, it pickles them to a file."""

import ast
import pickle
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.evaluation import catalog, run

ENVIRONMENTS = catalog()["environments"]
CASES = [(env, mode) for env, entry in ENVIRONMENTS.items() for mode in entry["observations"]]
SEED = 3
# Planners and solvers are slow in plain Python, so they get less than the small cases.
PLANNERS = ("lookahead", "local-search")
TINY = {
    "dispatch": {"communities": 4, "stations": 1, "slots": 3},
    "recovery": {"shelters": 8, "budget": 12},
    "relay": {"size": 3, "responders": 4, "relays": 2, "horizon": 2, "futures": 2},
    "tasking": {"responders": 2, "tasks": 7},
}


def small(env, mode):
    cases = import_module(f"cases.{env}")
    return {**cases.SMALL, "observation": mode, **(cases.LOCAL if mode == "local" else {})}


def random_play(env, config, seed=SEED):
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


def policy_play(env, mode):
    """Each built-in policy's plan and metrics. Only local observation changes what they know."""
    played = {}
    for name, policy in ENVIRONMENTS[env]["policies"].items():
        if name != "pretrained" and (
            mode == "features" or (mode == "local" and policy["local"] and policy["online"])
        ):
            tiny = TINY.get(env, {}) if name in PLANNERS or not policy["online"] else {}
            if not policy["online"]:  # a slow machine must not cut a solver short
                tiny = {**tiny, "time_limit": 1000}
            episode = run(env, name, seed=SEED, **small(env, mode) | tiny)
            played[name] = {part: episode[part] for part in ("plan", "metrics")}
    return played


def play(env, mode):
    return {**random_play(env, small(env, mode)), "policies": policy_play(env, mode)}


def from_the_start(index):
    assert index >= 0, "a negative index in no_alloc"
    return index


def refuse_negative_indices(path, root):
    """Compiled, a `no_alloc` function would reach outside its array, where NumPy wraps around."""
    module = import_module(".".join(["reliefzoo", *path.relative_to(root).with_suffix("").parts]))
    module.from_the_start = from_the_start
    for function in ast.parse(path.read_text(encoding="utf-8")).body:
        if "no_alloc" not in map(ast.unparse, getattr(function, "decorator_list", ())):
            continue
        for node in [node for statement in function.body for node in ast.walk(statement)]:
            if isinstance(node, ast.Subscript) and re.search("[a-z]", ast.unparse(node.slice)):
                parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
                checked = [
                    ast.Call(ast.Name("from_the_start", ast.Load()), [part], [])
                    if not isinstance(part, ast.Slice)
                    else part
                    for part in parts
                ]
                node.slice = ast.Tuple(checked, ast.Load()) if len(parts) > 1 else checked[0]
        made = {}
        tree = ast.fix_missing_locations(ast.Module([function], []))
        exec(compile(tree, path, "exec"), vars(module), made)
        getattr(module, function.name).__code__ = made[function.name].__code__


if __name__ == "__main__":
    ROOT = Path(__file__).parents[1]
    for source in [*ROOT.glob("envs/**/*.py"), *ROOT.glob("baselines/**/*.py")]:
        if "@no_alloc" in source.read_text(encoding="utf-8"):
            refuse_negative_indices(source, ROOT)
    Path(sys.argv[1]).write_bytes(pickle.dumps({case: play(*case) for case in CASES}))
