"""The episode loop, for evaluation, model selection, imitation and solvers alike."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.deciders import Decider, PolicyInput, Separately
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.arrays import Flags, Ints
from reliefzoo.envs.core.simulation.radio import linked
from reliefzoo.envs.core.simulation.simulator import Simulator


def episode_rng(simulator: Simulator[Any], env: int = 0) -> np.random.Generator:
    """A policy's random numbers. They follow the episode's seed, and nothing else."""
    return np.random.default_rng(int(simulator.progress["key"][env]))


class PolicyRunner:
    """Asks a policy for decisions, and tells it when each environment starts an episode."""

    def __init__(self, spec: Player, simulator: Simulator[Any], in_step: bool = True) -> None:
        """The environments are `in_step` if all need their decisions at the same times."""
        assert spec.make_decider is not None
        count, agents = simulator.num_envs, simulator.agents
        self._decider: Decider | Separately
        if count == 1 or (spec.batches and (in_step or spec.is_ours)):
            self._decider = spec.make_decider(agents, False)
        else:
            self._decider = Separately([spec.make_decider(agents, True) for _ in range(count)])
        self.reads, self.takes_turns = self._decider.reads, spec.takes_turns
        self._simulator, self._seats = simulator, 1 if spec.takes_turns else len(agents)
        self._radio = linked(simulator) if self._decider.speaks else None
        self._view = simulator.known_to if spec.is_ours else self._lasting_view
        self._episodes = np.zeros(count, np.int64)
        self._rngs: list[Any] = [None] * count

    def gather(
        self,
        due: Flags,
        given: Any = None,
        team: Mapping[str, Any] | None = None,
        again: Flags | None = None,
        rehearsal: Simulator[Any] | None = None,
    ) -> PolicyInput:
        """The input for a decision, with the `given` observations or else the simulator's.

        A policy that speaks does so here, and the input holds what its agents then hear.
        """
        simulator = rehearsal or self._simulator
        starting = (self._episodes != simulator.episodes) & due
        for env in starting.nonzero()[0].tolist():
            self._episodes[env] = simulator.episodes[env]
            self._rngs[env] = episode_rng(simulator, env)
        masks: Any = None
        if self.reads != "view" and team is None and given is None:
            given, masks = simulator.observations(self.takes_turns)
        elif self.reads != "view" and team is None:
            masks = given.get("action_mask") if isinstance(given, Mapping) else None
            shape = (len(due) * self._seats, simulator.action_count)
            if masks is None or masks.dtype.kind == "f" or masks.shape != shape:  # a wrapper's work
                masks = simulator.observations(self.takes_turns)[1]
        sizes = (self._seats, simulator.action_count)
        inputs = PolicyInput(
            due, starting, again, self._rngs, *sizes, self._view, given, masks, team
        )
        if self._radio is None:
            return inputs
        inputs = inputs._replace(bandwidth=simulator.scenario.settings.bandwidth)
        afresh = due if again is None else due & ~again  # a repeat takes the place of the first
        inbox, heard = self._decider.speak(inputs).carried(self._radio, afresh)
        return inputs._replace(inbox=inbox, heard=heard)

    def decide(self, inputs: PolicyInput) -> Ints:
        """Actions by environment and seat."""
        return self._decider.decide(inputs).reshape(-1, self._seats)

    def rehearse(self, due: Flags, again: Flags | None = None) -> Ints:
        """A turn-taker's round, on a copy. It stops short of the next round, which is unseen."""
        rehearsal = self._simulator.fork()
        turns = [self.decide(self.gather(due, again=again, rehearsal=rehearsal))]
        while len(turns) < len(rehearsal.agents):
            rehearsal.play(turns[-1])
            turns.append(self.decide(self.gather(due, rehearsal=rehearsal)))
        return np.concatenate(turns, axis=1)

    def _lasting_view(self, agent: int | None, env: int) -> Any:
        return self._simulator.lasting(self._simulator.known_to(agent, env), env)


class Step(NamedTuple):
    inputs: PolicyInput
    """What the policy was given. Its views show the simulator as it is when they are called."""
    actions: Ints
    """By environment and agent. They are about to be played."""
    seconds: float
    """CPU time in the policy."""


def rollout(spec: Player, simulator: Simulator[Any], by_turn: bool = False) -> Iterator[Step]:
    """Play the running episodes to their ends, and yield each step before it is played.

    With `by_turn`, a round that was decided at once is still played one agent at a time.
    """
    runner = PolicyRunner(spec, simulator)
    while np.count_nonzero(running := ~simulator.over()):  # much faster than `any`
        start = time.process_time()
        inputs = runner.gather(running)
        decided = runner.decide(inputs)
        seconds = time.process_time() - start
        for actions in np.hsplit(decided, inputs.seats) if by_turn else (decided,):
            yield Step(inputs, actions, seconds)
            simulator.play(np.ascontiguousarray(actions))
