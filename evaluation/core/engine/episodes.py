"""Plays and audits episodes."""

import statistics
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.rollout import episode_rng, rollout
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.envs.core.user_code import (
    FAILURES,
    UserCodeError,
    global_random_state,
    seeded_globals,
)
from reliefzoo.evaluation.core.auditing import AuditError, audit_plan, replay
from reliefzoo.evaluation.core.engine.failures import policy_error
from reliefzoo.evaluation.core.verdict import BOUND

# Evaluations use seeds below this. Training and model selection draw theirs from above it.
SEED_LIMIT = 2**62
MOST_IN_A_BATCH = 100
_BATCH_BYTES = 64 * 2**20


class EpisodeResult(NamedTuple):
    """An episode without its bulk, fit for JSON."""

    metrics: dict[str, Any]
    """Numbers, or lists of them."""
    seconds: float = 0.0
    """CPU time in the policy."""
    decisions: int = 1
    """Agents' turns; 1 for a solver."""
    masked_actions: int = 0
    optimal: bool = False
    timed_out: bool = False
    instance: str = ""
    """Its digest, if it is one of a user's instances."""
    redrawn: str = ""
    """The part of a given instance that was drawn anew, if any."""


class Episode(NamedTuple):
    instance: Instance
    plan: Plan | None
    result: EpisodeResult


def play_episodes(scenario: Scenario, spec: Player, seeds: Sequence[int]) -> Iterator[Episode]:
    """The audited episode of `reset(seed=seed)`, for each seed."""
    scenario = scenario.observing(spec.observation)
    if scenario.instances is not None:  # one at a time, since their sizes may differ
        for seed in seeds:
            ((instance, plan, result),) = play_episodes(scenario.episode(seed)[1], spec, [seed])
            yield Episode(instance, plan, result._replace(instance=instance.digest()))
        return
    alone = scenario.simulator()
    size = min(max(_BATCH_BYTES // alone.bytes, 1), MOST_IN_A_BATCH) if spec.batches else 1
    size = size if scenario.wrapper is None else 1  # so that a wrapper's chance follows the seed
    for start in range(0, len(seeds), size):
        batch = list(seeds[start : start + size])
        for seed, episode in zip(batch, _play(scenario, alone, spec, batch), strict=True):
            yield _audited(scenario, spec, episode, seed)


def _play(
    scenario: Scenario, alone: Simulator[Any], spec: Player, seeds: list[int]
) -> Iterator[Episode]:
    simulator = alone if len(seeds) == 1 else scenario.simulator(len(seeds))
    timings: list[float] = []
    failure: BaseException | None = None
    runs_users_code = not spec.is_ours or scenario.wrapper is not None
    with seeded_globals(seeds[0]) if runs_users_code else nullcontext():
        simulator.seed(seeds)
        simulator.reset()
        before = global_random_state() if runs_users_code and len(seeds) > 1 else None
        try:
            played = [_solve(simulator, spec)] if spec.solver else _finish(simulator, spec, timings)
        except UserCodeError:  # of a wrapper or a problem
            raise
        except FAILURES as error:
            if spec.is_ours and not (isinstance(error, InputError) and spec.is_model):
                raise
            failure = error
        shared_chance = before is not None and before != global_random_state()
    if failure is None and not shared_chance:
        yield from played
        return
    if failure is not None and len(seeds) == 1:
        raise policy_error(spec.name, seeds, failure)
    # Alone, an episode's chance follows its own seed, and a failure shows which episode it was.
    for seed in seeds:
        yield from _play(scenario, alone, spec, [seed])
    if failure is not None and timings:  # it can take a batch, so the failure was real
        raise policy_error(spec.name, seeds, failure)
    if failure is not None:
        message = f"{spec.name} cannot take a batch, so it played singly: {failure}"
        warnings.warn(message, stacklevel=1)


def _finish(simulator: Simulator[Any], spec: Player, timings: list[float]) -> Iterable[Episode]:
    """Play now, but build each episode on demand: a batch of them keeps the collector busy."""
    for step in rollout(spec, simulator):
        timings.append(step.seconds)
    rounds, masked = (simulator.progress[name].tolist() for name in ("round", "masked_actions"))
    # A batch's decisions all cost alike, but for the first, which loads kernels.
    seconds = statistics.median(timings) * len(timings) if len(rounds) > 1 else sum(timings)
    return (
        Episode(
            simulator.instance(env),
            simulator.plan(env),
            EpisodeResult(
                simulator.metrics(env),
                seconds * rounds[env] / sum(rounds),
                rounds[env] * len(simulator.agents),
                masked[env],
            ),
        )
        for env in range(simulator.num_envs)
    )


def _solve(simulator: Simulator[Any], spec: Player) -> Episode:
    assert spec.solver is not None
    instance, start = simulator.instance(), time.process_time()
    solution = spec.solver(instance, simulator.scenario.settings, episode_rng(simulator))
    seconds = time.process_time() - start
    metrics: Metrics = {} if solution.bound is None else {BOUND: float(solution.bound)}
    if simulator.scenario.problem.dynamics is not None and solution.plan is not None:
        violations, replayed = replay(simulator.scenario.problem, instance, solution.plan)
        if violations:
            raise _broken(violations)
        metrics |= replayed
    result = EpisodeResult(metrics, seconds, 1, 0, solution.optimal, solution.timed_out)
    return Episode(instance, solution.plan, result)


def _broken(violations: list[str]) -> InputError:
    return InputError(f"Its plan breaks a rule. {' '.join(violations[:5])}")


def _audited(scenario: Scenario, spec: Player, episode: Episode, seed: int) -> Episode:
    """The episode with the audit's metrics, which must agree with the simulator's."""
    problem, claimed = scenario.problem, episode.result.metrics
    metrics = {name: claimed.get(name) for name in problem.metrics}
    if episode.plan is not None and problem.audit is not None:
        violations, metrics = audit_plan(problem, episode.instance, episode.plan, claimed)
        if violations and spec.solver is not None and not spec.is_ours:
            raise policy_error(spec.name, [seed], _broken(violations))
        if violations:
            raise AuditError(f"The episode of seed {seed} failed its audit. {' '.join(violations)}")
    if BOUND in claimed:
        metrics = {**metrics, BOUND: claimed[BOUND]}
    redrawn = scenario.instance.redrawn(scenario.settings) if scenario.instance else ""
    return episode._replace(result=episode.result._replace(metrics=metrics, redrawn=redrawn))
