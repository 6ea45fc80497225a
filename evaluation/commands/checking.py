"""`check_problem`: whether a problem keeps the contract that all our commands rely on."""

import copy
import json
from typing import Any

import numpy as np

from reliefzoo.baselines.core.policies.rollout import started
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem, make_scenario
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.envs.core.user_code import UserCodeError, blamed
from reliefzoo.evaluation.commands.evaluating import evaluate
from reliefzoo.evaluation.core.auditing import AuditError, audit_plan


def check_problem(problem: object, episodes: int = 5, **config: Any) -> None:
    """Play a problem in each of its presets, and raise an `InputError` that names any mistake.

    It checks the masks, the range of observations and states, that a seed repeats its episode,
    that the audit agrees with the rules, and that the baselines and the picture work.
    `config`, such as your own `instances`, takes the place of the presets.
    """
    found = find_problem(problem)
    for case in [config] if config else [{"preset": preset} for preset in found.presets]:
        scenario, where = make_scenario(found, case), found.name
        where += f", preset {scenario.preset}" if scenario.preset else ""
        for seed in range(whole_number("episodes", episodes, 1, 10_000)):
            try:
                simulator = _check_episode(scenario, seed)
            except InputError as error:
                error.args = (f"{where}, seed {seed}: {error}",)
                raise
        try:
            evaluate(found, episodes=1, seed=0, **case)
        except AuditError as error:
            raise InputError(f"{where}, with a baseline: {error}") from None
        if found.picture is not None:
            viewer = scenario.make_viewer(simulator.instance(), simulator.plan())
            for frame in (0, viewer.last_frame):
                viewer.picture(frame)


def _check_episode(scenario: Scenario, seed: int) -> Simulator[Any]:
    simulator = started(scenario.for_seed(seed), seed)
    instance = simulator.instance()
    if instance.to_json() != started(scenario.for_seed(seed), seed).instance().to_json():
        raise InputError(
            "The same seed gave two instances, so generate uses chance that is not seeded. Draw "
            "only from the rng that it is given."
        )
    with blamed("Copying a running episode"):
        twin = copy.deepcopy(simulator)
    saved = scenario.problem.read_instance(json.loads(json.dumps(instance.to_json())))
    replays = (twin, started(scenario.playing(saved), seed + 1))
    turns = _play(simulator, seed)
    for other in replays:
        again = _play(other, seed)
        for number, pair in enumerate(zip(turns, [*again, None], strict=False)):
            if pair[0] != pair[1]:
                raise InputError(
                    f"The same instance and actions gave another episode, from turn {number} on. "
                    "So the rules use chance that is not seeded, or memory that episodes share. "
                    "Draw all that is random in generate, and keep it in the instance."
                )
    if scenario.problem.audit is not None:
        _check_audit(scenario, simulator)
    return simulator


def _play(simulator: Simulator[Any], seed: int) -> list[Any]:
    """Random legal actions, turn by turn. Returns all that was seen before each turn."""
    rng, seen = np.random.default_rng(seed), []
    while True:
        rows, masks = simulator.observe_all()
        _check_range(rows[0], simulator)
        if not ((state := simulator.state()) >= 0).all() or (state > 1).any():
            raise InputError("The state is out of range: each number must lie from 0 to 1.")
        seen.append((rows.tobytes(), masks.tobytes(), simulator.metrics()))
        if simulator.over()[0]:
            return seen
        agent = int(simulator.progress["turn"][0])
        action = int(rng.choice(np.flatnonzero(masks[0, agent])))
        try:
            simulator.play(np.array([[action]]))
        except UserCodeError as error:
            played = f"The mask allowed action {action} for {simulator.agents[agent]}"
            raise UserCodeError(f"{played}, and playing it failed. {error}") from error.__cause__


def _check_range(rows: Any, simulator: Simulator[Any]) -> None:
    if len(strays := np.argwhere(~((rows >= 0) & (rows <= 1)))):
        agent, column, value = strays[0, 0], strays[0, -1], rows[tuple(strays[0])]
        raise InputError(
            f"The observation of {simulator.agents[agent]} is out of range: the feature "
            f"{simulator.feature_names[column]} is {value:.4g}. Scale it to lie from 0 to 1."
        )


def _check_audit(scenario: Scenario, simulator: Simulator[Any]) -> None:
    played = scenario.problem, simulator.instance(), simulator.plan()
    if broken := audit_plan(*played, {}).violations:
        raise InputError(
            f"The mask allows actions that the audit rejects. {broken[0]} Correct legal, or the "
            "audit."
        )
    if wrong := audit_plan(*played, simulator.metrics()).violations:
        raise InputError(f"The rules and the audit compute different {wrong[0]}")
