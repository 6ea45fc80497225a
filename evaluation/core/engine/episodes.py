"""Plays and audits episodes."""

import statistics
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from reliefzoo.baselines.core.policies.runner import PolicyRunner, episode_rng
from reliefzoo.baselines.core.policies.specs import PolicySpec
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.evaluation.core.auditing import BOUND, AuditError, audit_plan
from reliefzoo.evaluation.core.engine.failures import policy_error

# Evaluations use seeds below this. Training and model selection draw theirs from above it.
SEED_LIMIT = 2**62
MOST_IN_A_BATCH = 100
_BATCH_BYTES = 64 * 2**20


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


def play_episodes(
    scenario: Scenario, spec: PolicySpec, seeds: Sequence[int], name: str = "given"
) -> Iterator[Episode]:
    """The audited episode of `reset(seed=seed)`, for each seed. `name` is for errors."""
    scenario = scenario.observing(spec.observation)
    alone = scenario.simulator()
    size = min(max(_BATCH_BYTES // alone.bytes, 1), MOST_IN_A_BATCH) if spec.batches else 1
    for start in range(0, len(seeds), size):
        batch = list(seeds[start : start + size])
        for index, episode in enumerate(_play(scenario, alone, spec, batch, name)):
            yield _audited(scenario, episode, batch[index])


def outcomes(scenario: Scenario, spec: PolicySpec, seeds: Sequence[int]) -> list[Outcome]:
    return [episode.outcome for episode in play_episodes(scenario, spec, seeds)]


def play_out(simulator: Simulator[Any], spec: PolicySpec, timings: list[float]) -> None:
    """Play the running episodes to their ends, and list the CPU time of each decision."""
    table = PolicyRunner(spec, simulator)
    while (running := ~simulator.over()).any():
        start = time.process_time()
        actions = table.decide(running)
        timings.append(time.process_time() - start)
        simulator.play(actions)


def _play(
    scenario: Scenario, alone: Simulator[Any], spec: PolicySpec, seeds: list[int], name: str
) -> Iterator[Episode]:
    simulator = alone if len(seeds) == 1 else scenario.simulator(len(seeds))
    simulator.seed(seeds)
    simulator.reset()
    if spec.solver is not None:
        yield _solve(simulator, spec)
        return
    timings: list[float] = []
    try:
        play_out(simulator, spec, timings)
    except Exception as error:
        if spec.is_ours:
            raise
        failure = error
    else:
        yield from _finished(simulator, spec, timings)
        return
    if len(seeds) == 1:
        raise policy_error(name, seeds, failure)
    # One at a time shows which episode it was, and keeps those before it.
    for seed in seeds:
        yield from _play(scenario, alone, spec, [seed], name)
    if timings:  # it can take a batch, so the failure was real
        raise policy_error(name, seeds, failure)
    warnings.warn(f"{name} cannot take a batch, so it played singly: {failure}", stacklevel=1)


def _finished(
    simulator: Simulator[Any], spec: PolicySpec, timings: list[float]
) -> Iterator[Episode]:
    rounds, masked = (simulator.progress[name].tolist() for name in ("round", "masked_actions"))
    # A batch's decisions all cost alike, but for the first, which loads kernels.
    seconds = statistics.median(timings) * len(timings) if len(rounds) > 1 else sum(timings)
    for env in range(simulator.num_envs):
        outcome = Outcome(
            simulator.metrics(env),
            spec.play,
            seconds * rounds[env] / sum(rounds),
            rounds[env] * len(simulator.agents),
            masked[env],
        )
        yield Episode(simulator.instance(env), simulator.plan(env), outcome)


def _solve(simulator: Simulator[Any], spec: PolicySpec) -> Episode:
    assert spec.solver is not None
    instance, start = simulator.instance(), time.process_time()
    solution = spec.solver(instance, simulator.scenario.settings, episode_rng(simulator))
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
