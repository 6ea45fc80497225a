"""Plays and audits episodes."""

import pickle
import statistics
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple, Self

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.rollout import episode_rng, rollout
from reliefzoo.baselines.core.policies.written import SolverPlayer
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import is_built_in
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.envs.core.user_code import (
    FAILURES,
    UserCodeError,
    explain,
    global_random_state,
    seeded_globals,
)
from reliefzoo.evaluation.core.auditing import AuditError, audit_plan, replay
from reliefzoo.evaluation.core.verdict import BOUND

# Evaluations use seeds below this. Training and model selection draw theirs from above it.
SEED_LIMIT = 2**62
MOST_IN_A_BATCH = 100
_BATCH_BYTES = 64 * 2**20


class PolicyError(InputError):
    """A policy raised, or gave what is no action. The command line exits with 2.

    What the policy raised is its `__cause__`.
    """

    seed: int | None = None

    @classmethod
    def of(cls, name: str, seeds: Sequence[int], error: BaseException) -> Self:
        """`seeds` are those of the batch that it was playing, if it had got that far."""
        where = f"on seed {seeds[0]}" if seeds else "before its first episode"
        if len(seeds) > 1:
            where = f"on a batch of seeds {seeds[0]} to {seeds[-1]}"
        message = f"The policy {name!r} failed {where}.{explain(error)}"
        if isinstance(error, AttributeError) and str(error).startswith("'dict' object"):
            message += "\nA function is given observations. For an instance, use as_solver."
        failure = cls(message)
        failure.seed, failure.__cause__ = next(iter(seeds), None), error
        return failure

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            cause = pickle.loads(pickle.dumps(self.__cause__))
        except Exception:  # a user's exception may hold anything
            cause = None
        return PolicyError, self.args, {"seed": self.seed, "__cause__": cause}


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
    """Its digest, if a user's code had a say in it."""
    redrawn: str = ""
    """The part of a given instance that was drawn anew, if any."""
    has_forked: bool = False


class Episode(NamedTuple):
    instance: Instance
    plan: Plan | None
    result: EpisodeResult


def runs_users_code(scenario: Scenario) -> bool:
    generator = scenario.instances and scenario.instances.generator
    return bool(generator or scenario.wrapper or not is_built_in(scenario.problem.id))


def play_episodes(scenario: Scenario, player: Player, seeds: Sequence[int]) -> Iterator[Episode]:
    """The audited episode of `reset(seed=seed)`, for each seed."""
    scenario = scenario.observing(player.observation, player.layout)
    has_users_code, alone, size = runs_users_code(scenario), None, 1
    # Instances may differ in size, and a wrapper's chance must follow each seed.
    if scenario.instances is None:
        alone = scenario.simulator()
        if player.batches and scenario.wrapper is None:
            size = min(max(_BATCH_BYTES // alone.bytes, 1), MOST_IN_A_BATCH)
    for start in range(0, len(seeds), size):
        batch = list(seeds[start : start + size])
        simulator = alone or scenario.for_seed(batch[0]).simulator()
        for seed, episode in zip(batch, _play(simulator, player, batch), strict=True):
            instance, plan, result = _audited(simulator.scenario, player, episode, seed)
            digest = instance.digest() if has_users_code else ""
            yield Episode(instance, plan, result._replace(instance=digest))


def _play(alone: Simulator[Any], player: Player, seeds: list[int]) -> Iterator[Episode]:
    simulator = alone if len(seeds) == 1 else alone.scenario.simulator(len(seeds))
    timings: list[float] = []
    failure: BaseException | None = None
    may_draw = not player.is_ours or runs_users_code(alone.scenario)
    with seeded_globals(seeds[0]) if may_draw else nullcontext():
        before = global_random_state() if may_draw and len(seeds) > 1 else None
        simulator.seed(seeds)
        simulator.reset()
        try:
            if isinstance(player, SolverPlayer):
                played: Iterable[Episode] = [_solve(simulator, player)]
            else:
                played = _finish(simulator, player, timings)
        except UserCodeError:  # of a wrapper or a problem
            raise
        except FAILURES as error:
            if player.is_ours and not (isinstance(error, InputError) and player.is_model):
                raise
            failure = error
        shared_chance = before is not None and before != global_random_state()
    if failure is None and not shared_chance:
        yield from played
        return
    if failure is not None and len(seeds) == 1:
        raise PolicyError.of(player.name, seeds, failure)
    # Alone, an episode's chance follows its own seed, and a failure shows which episode it was.
    for seed in seeds:
        yield from _play(alone, player, [seed])
    if failure is not None and timings:  # it can take a batch, so the failure was real
        raise PolicyError.of(player.name, seeds, failure)
    if failure is not None:
        message = f"{player.name} cannot take a batch, so it played singly: {failure}"
        warnings.warn(message, stacklevel=1)


def _finish(simulator: Simulator[Any], player: Player, timings: list[float]) -> Iterable[Episode]:
    """Play now, but build each episode on demand: a batch of them keeps the collector busy."""
    has_forked = False
    for step in rollout(player, simulator):
        timings.append(step.seconds)
        has_forked = step.has_forked
    rounds, masked = (simulator.progress[name].tolist() for name in ("round", "masked_actions"))
    # A batch's decisions all cost alike, but for the first, which loads kernels.
    seconds = statistics.median(timings) * len(timings) if len(rounds) > 1 else sum(timings)

    def episode(env: int) -> Episode:
        share, turns = rounds[env] / sum(rounds), rounds[env] * len(simulator.agents)
        metrics = simulator.metrics(env)
        result = EpisodeResult(metrics, seconds * share, turns, masked[env], has_forked=has_forked)
        return Episode(simulator.instance(env), simulator.plan(env), result)

    return map(episode, range(simulator.num_envs))


def _solve(simulator: Simulator[Any], player: SolverPlayer) -> Episode:
    instance, start = simulator.instance(), time.process_time()
    solution = player.solve(instance, simulator.scenario.settings, episode_rng(simulator))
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


def _audited(scenario: Scenario, player: Player, episode: Episode, seed: int) -> Episode:
    """The episode with the audit's metrics, which must agree with the simulator's."""
    problem, claimed = scenario.problem, episode.result.metrics
    metrics = {name: claimed.get(name) for name in problem.metrics}
    if episode.plan is not None and problem.audit is not None:
        violations, metrics = audit_plan(problem, episode.instance, episode.plan, claimed)
        if violations and isinstance(player, SolverPlayer) and not player.is_ours:
            raise PolicyError.of(player.name, [seed], _broken(violations))
        if violations:
            raise AuditError(f"The episode of seed {seed} failed its audit. {' '.join(violations)}")
    if BOUND in claimed:
        metrics = {**metrics, BOUND: claimed[BOUND]}
    redrawn = scenario.instance.redrawn(scenario.settings) if scenario.instance else ""
    return episode._replace(result=episode.result._replace(metrics=metrics, redrawn=redrawn))
