"""The one episode loop, and the one place where a policy's input is gathered."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.player import Player, PlayerPerEnvironment, PolicyInput
from reliefzoo.envs.core.arrays import Flags, Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.vector import Forks, forked
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.simulator import Simulator


def started(scenario: Scenario, *seeds: int) -> Simulator[Any]:
    """A simulator at the start of these seeds' episodes."""
    simulator = scenario.simulator(len(seeds))
    simulator.seed(seeds)
    simulator.reset()
    return simulator


def episode_rng(simulator: Simulator[Any], env: int = 0) -> np.random.Generator:
    """A policy's random numbers. They follow the episode's seed, and nothing else."""
    return np.random.default_rng(int(simulator.progress["key"][env]))


class PolicyRunner:
    """Asks a policy for decisions, and tells it when each environment starts an episode."""

    def __init__(
        self, player: Player, simulator: Simulator[Any], in_step: bool = True, shared: bool = False
    ) -> None:
        """The environments are `in_step` if all need their decisions at the same times.

        The player is `shared` if it also plays elsewhere meanwhile.
        """
        count, agents = simulator.num_envs, simulator.agents
        if count == 1 or (player.batches and (in_step or player.is_ours)):
            self._playing = player.start(agents, shared)
        else:
            self._playing = PlayerPerEnvironment([player.start(agents, True) for _ in range(count)])
        self._player, self._simulator = player, simulator
        self._agents = 1 if player.takes_turns else len(agents)
        if player.speaks:
            simulator.scenario.require_radios()
        self._view = simulator.known_to if player.is_ours else self._lasting_view
        self._episodes, self._nowhere = np.zeros(count, np.int64), np.zeros(count, np.bool_)
        self._rngs: list[Any] = [None] * count
        self.has_forked = False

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
        simulator, player = rehearsal or self._simulator, self._player
        starting = (self._episodes != simulator.episodes) & due
        for env in starting.nonzero()[0].tolist():
            self._episodes[env] = simulator.episodes[env]
            self._rngs[env] = episode_rng(simulator, env)
        masks: Any = None
        if player.reads != "view" and team is None and given is None:
            given, masks = simulator.observations(player.takes_turns)
        elif player.reads != "view" and team is None:
            masks = given.get("action_mask") if isinstance(given, Mapping) else None
            shape = (len(due) * self._agents, simulator.action_count)
            if masks is None or masks.dtype.kind == "f" or masks.shape != shape:  # a wrapper's work
                masks = simulator.observations(player.takes_turns)[1]
        state = (due, starting, self._nowhere if again is None else again, self._rngs)
        sizes = (self._agents, simulator.action_count)
        inputs = PolicyInput(*state, *sizes, self._view, self._fork, given, masks, team)
        return self._with_mail(inputs) if player.speaks else inputs

    def decide(self, inputs: PolicyInput) -> Ints:
        """Actions by environment and agent."""
        return self._playing.decide(inputs).reshape(-1, self._agents)

    def rehearse(self, due: Flags, again: Flags | None = None) -> Ints:
        """A turn-taker's round, on a copy. It stops short of the next round, which is unseen."""
        rehearsal = self._simulator.clone()
        turns = [self.decide(self.gather(due, again=again, rehearsal=rehearsal))]
        while len(turns) < len(rehearsal.agents):
            rehearsal.play(turns[-1])
            turns.append(self.decide(self.gather(due, rehearsal=rehearsal)))
        return np.concatenate(turns, axis=1)

    def continued(self, env: int) -> Player:
        """The player for forks of an environment. A rule takes its memory along."""
        if self._episodes[env] != self._simulator.episodes[env]:  # it has yet to see this episode
            return self._player
        return self._playing.continued(env) or self._player

    def _fork(self, env: int, n: int, seed: int, same_future: bool) -> Forks:
        if self._simulator.progress["turn"][env]:
            raise InputError(
                "A rule can fork only at the start of a round. Call the policy on the first "
                "agent's turn too, even if you do not use that action."
            )
        self.has_forked = True
        return Forks(forked(self._simulator, env, n, seed, same_future))

    def _with_mail(self, inputs: PolicyInput) -> PolicyInput:
        """Padding stays 0, and silence is not heard. A repeat takes the place of the first."""
        simulator = self._simulator
        inputs = inputs._replace(bandwidth=simulator.scenario.settings.bandwidth)
        messages, lengths = self._playing.speak(inputs)
        (rows, longest), envs, agents = messages.shape, simulator.num_envs, self._agents
        sent = messages.reshape(envs, agents, longest)
        inbox, heard = simulator.exchange(sent, inputs.due & ~inputs.again)
        lengths = lengths.reshape(envs, 1, agents)
        if lengths.min() < longest:
            inbox = np.where(np.arange(longest) < lengths[..., None], inbox, np.float32(0))
        heard = (heard & (lengths > 0)).reshape(rows, agents)
        return inputs._replace(inbox=inbox.reshape(rows, agents, longest), heard=heard)

    def _lasting_view(self, agent: int | None, env: int) -> Any:
        return self._simulator.lasting(self._simulator.known_to(agent, env), env)


class Step(NamedTuple):
    inputs: PolicyInput
    """What the policy was given. Its views show the simulator as it is when they are called."""
    actions: Ints
    """By environment and agent. They are about to be played."""
    seconds: float
    """CPU time in the policy."""
    has_forked: bool
    """Whether the policy has, in this step or an earlier one."""


def rollout(player: Player, simulator: Simulator[Any], by_turn: bool = False) -> Iterator[Step]:
    """Play the running episodes to their ends, and yield each step before it is played.

    With `by_turn`, a round that was decided at once is still played one agent at a time.
    """
    runner = PolicyRunner(player, simulator)
    while np.count_nonzero(running := ~simulator.over()):  # much faster than `any`
        start = time.process_time()
        inputs = runner.gather(running)
        decided = runner.decide(inputs)
        seconds = time.process_time() - start
        for actions in np.hsplit(decided, inputs.agents) if by_turn else (decided,):
            yield Step(inputs, actions, seconds, runner.has_forked)
            simulator.play(np.ascontiguousarray(actions))
