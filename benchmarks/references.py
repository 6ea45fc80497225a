"""Measures the benchmark's published results, in evaluation/suite/published/.

It goes on where it stopped, and writes each entry as it is finished.
`qmix` needs the environment that `make test-trainers` builds for BenchMARL.
"""

import argparse
import math
import sys
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from reliefzoo.baselines import as_policy
from reliefzoo.baselines.core.builtin import PRETRAINED, baselines_of, playable_names
from reliefzoo.baselines.core.networks.runs import CURVE
from reliefzoo.baselines.dispatch import offline as dispatch
from reliefzoo.baselines.relay.offline import solve_optimal
from reliefzoo.baselines.tasking import offline as tasking
from reliefzoo.envs.core.files import read_json
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.output import OutputFolder
from reliefzoo.evaluation.suite.entries import MORE_STEPS, play_all
from reliefzoo.evaluation.suite.references import FOLDER, Entry, References
from reliefzoo.evaluation.suite.tasks import (
    ALL,
    HARD_TRACKS,
    BenchmarkTask,
    choose_tasks,
    episodes_of,
    scenario_for,
    scenario_of,
)
from reliefzoo.training import train
from reliefzoo.training.selection import SELECTION_SEED
from reliefzoo.training.settings import training_settings

ROOT = Path(__file__).parent.parent
STORE = ROOT / "runs/references"
WITH_ENTITIES = ("dispatch-raw", "dispatch-local", "relay-local")
LONG = ", 10× steps"
# The default runs of these tasks take far less time than the other learners get.
LONGER = {"dispatch-features": {"steps": 6_000_000}, "relay-features": {"steps": 5_000_000}}
SHARED_BY_LEARNERS = ("steps", "gamma", "gae_lambda", "entropy", "own_share", "reward_scale")
# For `ippo` and `mappo` on the drone tasks: whole episodes, as `rmappo` has, and more exploration.
EXPLORING = {"envs": 320, "rollout": 40, "batch_size": 1600, "entropy": 0.015}
QMIX_ROUNDS = 300_000
QMIX_TRIALS = 6
# The round. Dispatch's `wait` only names action 0: with all rows alike, a network learns nothing.
BLIND_SEES = {"dispatch": ("time_left", "wait"), "tasking": ("tasks_left",), "relay": ("step",)}

Recipe = tuple[dict[str, Any], dict[str, Any]]
"""The learner's settings, and changes to the task's. The run is also tested with those."""
Learner = Callable[[BenchmarkTask, int], tuple[object, str, list[tuple[int, float]]]]
"""(task, seed): a policy, how it was trained, and its learning curve."""


def play(task: BenchmarkTask, policy: object) -> Entry:
    played = play_all([task], {"it": policy}, Engine("Playing", OutputFolder(STORE, [])))
    (entry,) = played.scored[task["name"]].values() or sys.exit(str(played.failures))
    return entry


def rules_of(task: BenchmarkTask, central: bool) -> dict[str, Entry]:
    """A central rule plays alike in every mode, so one run serves them all."""
    if central:
        task = task | {"config": task["config"] | {"observation": "features"}}
    return {
        name: play(task, name) for name in playable_names(scenario_of(task)) if name != PRETRAINED
    }


def publish_rules(task: BenchmarkTask) -> None:
    """Once published, a task's anchors stay."""
    if (FOLDER / f"{task['name']}.json").exists():
        return
    known, is_local = baselines_of(scenario_of(task).problem), scenario_of(task).is_local
    central = rules_of(task, central=True)
    rules = rules_of(task, central=False) if is_local else central

    def best(entries: dict[str, Entry], names: Any) -> str:
        return max(names, key=lambda name: fmean(entries[name].runs[0].scores))

    one = best(central, central)
    papers = best(rules, [name for name in rules if known[name].from_paper])
    local = best(rules, rules) if is_local else ""
    if is_local:
        rules[f"{one} (central)"], one = central[one], f"{one} (central)"
    References(one=one, papers=papers, local=local, policies=rules).write(task["name"])


def proven_bound(instance: Any, scenario: Scenario) -> float:
    """That of the problem's solver, with no search for a plan where it needs none."""
    if scenario.problem.name == "dispatch":
        return dispatch.lagrangian_bound(dispatch.make_case(instance), 0.0, math.inf)[0]
    if scenario.problem.name == "relay":
        return solve_optimal(instance, scenario.settings, np.random.default_rng(0)).bound
    hurried = scenario.settings.model_copy(update={"time_limit": 3.0})
    return tasking.solve(instance, hurried, np.random.default_rng(0)).bound


def publish_bounds(task: BenchmarkTask) -> None:
    """Tasks that differ only in what agents know share their bounds."""
    if task["env"] not in ("dispatch", "tasking", "relay") or References.of(task["name"]).bounds:
        return
    by_seed = {}
    for scenario, seeds in episodes_of(task):
        simulator = scenario.simulator()
        for seed in seeds:
            simulator.seed(seed)
            simulator.reset()
            by_seed[seed] = proven_bound(simulator.instance(), scenario)

    def case_of(task: BenchmarkTask) -> object:
        return task["env"], task["config"] | {"observation": None, "bandwidth": None}

    for name in (each["name"] for each in choose_tasks(ALL) if case_of(each) == case_of(task)):
        bounds = [by_seed[seed] for seed in task["seeds"]]
        References.of(name).model_copy(update={"bounds": bounds}).write(name)


def add(task: BenchmarkTask, name: str, entry: Entry) -> None:
    known = References.of(task["name"])
    known.model_copy(update={"policies": known.policies | {name: entry}}).write(task["name"])
    print(f"{task['name']}, {name}: {fmean(entry.runs[-1].scores):.4f}", flush=True)


def ours(method: str, training: Any, config: Any, task: BenchmarkTask, seed: int) -> Any:
    """`reliefzoo train` with the task's defaults, but for these."""
    used = training_settings(scenario_for(task["name"], config), training)
    # Without messages, bandwidth does not matter, so one run serves both drone tasks.
    name = task["name"] if used.messages else task["name"].removesuffix("-narrow")
    folder = STORE / method / name / f"seed-{seed}"
    train(name, folder, seed=seed, training=training, resume=folder.exists(), **config)
    kernels = scenario_of(task).simulator().observer.kernels
    is_shaped = kernels.shaping is not kernels._field_defaults["shaping"]
    words = [f"{used.steps:,} steps", "shaped rewards" if is_shaped else "no shaping"]
    if used.play == "simultaneous":
        words.append(f"own_share {used.own_share:g}")
    if used.imitate:
        words.append(f"after imitating {used.imitate}")
    curve = [(point["steps"], point["score"]) for point in read_json(folder / CURVE)["curve"]]
    return folder, f"{', '.join(words)}.", curve


def qmix(task: BenchmarkTask, seed: int) -> Any:
    """As in `reliefzoo train`, the policy is the one that did best on the selection episodes."""
    sys.path.append(str(ROOT / "examples"))
    import benchmarl_tasks
    from benchmarl.experiment.callback import Callback

    from reliefzoo.baselines.core.policies.resolving import resolve
    from reliefzoo.evaluation.core.engine.episodes import play_episodes

    scenario, agents = scenario_of(task), len(scenario_of(task).simulator().agents)
    last_batch = QMIX_ROUNDS // benchmarl_tasks.ROUNDS_PER_BATCH - 1
    tried_after = {last_batch * trial // QMIX_TRIALS for trial in range(QMIX_TRIALS + 1)}
    episodes = training_settings(scenario, {}).select_episodes
    seeds = range(SELECTION_SEED, SELECTION_SEED + episodes)
    curve, policies = [], []

    class Trials(Callback):
        def __reduce__(self) -> Any:
            return Callback, ()

        def on_train_end(self, *_: Any) -> None:
            run = self.experiment
            if run.n_iters_performed in tried_after:
                predictor = run.task.predictor(deepcopy(run.policy))
                policies.append(as_policy(predictor, deterministic=True))
                played = play_episodes(scenario, resolve(policies[-1], scenario), seeds)
                score = fmean(each.result.metrics[scenario.headline] for each in played)
                curve.append((run.total_frames * agents, score))

    benchmarl_tasks.train(task["name"], "qmix", QMIX_ROUNDS, seed, [Trials()])
    _, best = max(zip(curve, policies, strict=True), key=lambda trial: trial[0][1])
    about = f"{QMIX_ROUNDS * agents:,} steps in BenchMARL, on the team's reward with no shaping."
    return best, about, curve


def by_default(task: BenchmarkTask) -> dict[str, Any]:
    return training_settings(scenario_of(task), {}).model_dump()


def entity_recipes(task: BenchmarkTask) -> dict[str, Recipe]:
    """They get as many steps as the task's default learner."""
    steps, layout = {"steps": by_default(task)["steps"]}, {"layout": "entities"}
    if scenario_of(task).is_local:
        return {"entity": (steps, layout)}
    return {"entity": (steps | {"joint": False}, layout), "entity-joint": (steps, layout)}


def hard_recipes(task: BenchmarkTask) -> dict[str, Recipe]:
    """On `challenge` and `regions`, all learners of rows share steps, discount and reward."""
    usual = by_default(task)
    shared = {name: usual[name] for name in SHARED_BY_LEARNERS}
    plain = shared | {"algorithm": "maskable-ppo", "select_episodes": usual["select_episodes"]}
    plain |= EXPLORING if usual["messages"] else {}
    found = {"ippo": plain | {"critic": "own"}, "mappo": plain, "rmappo": {"algorithm": "rmappo"}}
    if usual["messages"]:
        found["rmappo, no messages"] = {"messages": False}
    elif task["track"] == "challenge":
        found["ippo, own reward"] = found["ippo"] | {"own_share": 1.0}
    return {name: (training, {}) for name, training in found.items()} | entity_recipes(task)


def recipes(task: BenchmarkTask) -> dict[str, Recipe]:
    """By learner. A comma in its name marks an ablation."""
    if task["track"] == "features":
        return {"ppo": (LONGER.get(task["name"], {}), {})}
    if task["track"] in HARD_TRACKS:
        return hard_recipes(task)
    alone = {"imitate": ""}
    found: dict[str, Recipe] = {"mappo": (alone, {}), "ippo": (alone | {"critic": "own"}, {})}
    if task["name"] in WITH_ENTITIES:
        found |= entity_recipes(task)
    if task["track"] == "local":
        features = scenario_of(task).problem.observations["local"]
        unseen = [name for name in features if name not in BLIND_SEES[task["env"]]]
        found["rmappo"] = {"algorithm": "rmappo"}, {}
        found["mappo, blind"] = alone | {"ignore": unseen}, {}
        if "radio_range" in dict(scenario_of(task).settings):
            found["mappo, no memory"] = alone, {"remember": False}
            found["mappo, no radio"] = alone, {"radio_range": 0}
    return found


def publish_run(
    task: BenchmarkTask, name: str, learner: Learner, change: dict[str, Any], seed: int
) -> None:
    """An ablation plays its own task only. Any other also plays the transfer task."""
    varies = name.partition(",")[0] if "," in name else ""
    heirs = [each for each in choose_tasks(ALL) if each["trained_on"] == task["name"]]
    before = {
        heir["name"]: References.of(heir["name"]).policies.get(name)
        for heir in heirs[: 1 if varies else 2]
    }
    earlier = {heir: entry.runs if entry else [] for heir, entry in before.items()}
    if all(len(runs) != seed for runs in earlier.values()):
        return
    policy, about, curve = learner(task, seed)
    marks = [MORE_STEPS] if name.endswith(LONG) else []
    for heir in heirs[: len(before)]:
        entry = play(heir | {"config": heir["config"] | change}, policy)
        (run,) = entry.runs
        run = run.model_copy(update={"curve": curve}) if heir["name"] == task["name"] else run
        runs = [*earlier[heir["name"]][:seed], run]
        known = {"control": entry.control, "about": about, "varies": varies, "marks": marks}
        add(heir, name, Entry(runs=runs, **known))


def publish_long_run(task: BenchmarkTask) -> None:
    """The learner with the highest mean, with ten times its steps."""
    known, own = References.of(task["name"]).policies, recipes(task)
    means = {n: fmean(fmean(run.scores) for run in known[n].runs) for n in own if "," not in n}
    best = max(means, key=means.__getitem__)
    training, config = own[best]
    longer = training | {"steps": 10 * by_default(task)["steps"], "select_every": 2_000_000}
    publish_run(task, best + LONG, partial(ours, "long", longer, config), config, 0)


def publish_learner(task: BenchmarkTask, part: str, seed: int) -> None:
    if part == "qmix" and task["track"] == "local":
        publish_run(task, part, qmix, {}, seed)
    for name, (training, config) in recipes(task).items():
        if part == ("ablations" if "," in name else name):
            folder = name.rpartition(", ")[2].replace(" ", "-")
            publish_run(task, name, partial(ours, folder, training, config), config, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    methods = ("ppo", "mappo", "ippo", "rmappo", "entity", "entity-joint", "qmix", "ablations")
    parser.add_argument("part", choices=("rules", "bounds", PRETRAINED, *methods, "long"))
    parser.add_argument("tasks", nargs="*", help="or tracks; by default all")
    parser.add_argument("--seeds", type=int, help="by default 5 on the hard tracks, and else 3")
    options = parser.parse_args()
    chosen = choose_tasks(options.tasks or ALL)
    for task in chosen:
        if options.part == "rules":
            publish_rules(task)
        elif options.part == "bounds":
            publish_bounds(task)
        elif options.part == PRETRAINED:
            add(task, PRETRAINED, play(task, PRETRAINED))
        elif options.part == "long" and task["track"] in HARD_TRACKS and task["counts"]:
            publish_long_run(task)
        elif task["trained_on"] == task["name"]:
            for seed in range(options.seeds or (5 if task["track"] in HARD_TRACKS else 3)):
                publish_learner(task, options.part, seed)


if __name__ == "__main__":
    main()
