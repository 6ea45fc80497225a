"""Plays and audits episodes."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from reliefzoo.baselines.core.entrants import Entrant
from reliefzoo.baselines.core.players import Policy, episode_rng, next_actions
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulator import Simulator
from reliefzoo.evaluation.core.auditing import BOUND, AuditError, audit_plan

# Evaluations use seeds below this. Training and model selection draw theirs from above it.
SEED_LIMIT = 2**62


class Outcome(NamedTuple):
    """An episode without its bulk."""

    metrics: Metrics
    play: str
    """One of turns, simultaneous and offline."""
    seconds: float
    """CPU time in the policy."""
    decisions: int
    """Agents' turns; 1 for a solver."""
    masked_actions: int = 0
    optimal: bool = False
    timed_out: bool = False


class Episode(NamedTuple):
    instance: Instance
    plan: Plan | None
    outcome: Outcome


def play_episodes(scenario: Scenario, entrant: Entrant, seeds: Sequence[int]) -> Iterator[Episode]:
    """The audited episode of `reset(seed=seed)`, for each seed."""
    simulator = scenario.simulator()
    policy = entrant.bind(simulator) if entrant.bind else None
    for seed in seeds:
        simulator.seed(seed)
        simulator.reset()
        episode = _solve(simulator, entrant) if policy is None else _play(simulator, policy)
        yield _audited(scenario, episode, seed)


def outcomes(scenario: Scenario, entrant: Entrant, seeds: Sequence[int]) -> list[Outcome]:
    return [episode.outcome for episode in play_episodes(scenario, entrant, seeds)]


def _play(simulator: Simulator[Any], policy: Policy) -> Episode:
    seconds, progress = 0.0, simulator.progress
    terminated = progress["terminated"]
    while not terminated[0]:
        start = time.process_time()
        actions = next_actions(policy)
        seconds += time.process_time() - start
        simulator.play(actions)
    outcome = Outcome(
        simulator.metrics(),
        "turns" if policy.takes_turns else "simultaneous",
        seconds,
        int(progress["round"][0]) * len(simulator.agents),
        int(progress["masked_actions"][0]),
    )
    return Episode(simulator.instance(), simulator.plan(), outcome)


def _solve(simulator: Simulator[Any], entrant: Entrant) -> Episode:
    assert entrant.solver is not None
    instance, start = simulator.instance(), time.process_time()
    solution = entrant.solver(instance, simulator.scenario.settings, episode_rng(simulator))
    metrics: Metrics = {} if solution.bound is None else {BOUND: float(solution.bound)}
    seconds = time.process_time() - start
    outcome = Outcome(metrics, "offline", seconds, 1, 0, solution.optimal, solution.timed_out)
    return Episode(instance, solution.plan, outcome)


def _audited(scenario: Scenario, episode: Episode, seed: int) -> Episode:
    """The episode with the audit's metrics, which must agree with the simulator's."""
    problem, claimed = scenario.problem, episode.outcome.metrics
    metrics: Metrics = dict.fromkeys(problem.metrics)
    if episode.plan is not None:
        violations, metrics = audit_plan(problem, episode.instance, episode.plan, claimed)
        if violations:
            raise AuditError(f"The episode of seed {seed} failed its audit. {' '.join(violations)}")
    if BOUND in claimed:
        metrics = {**metrics, BOUND: claimed[BOUND]}
    return episode._replace(outcome=episode.outcome._replace(metrics=metrics))
