"""`team`: different policies for different agents."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from reliefzoo.baselines.core.policies.deciders import Decider, PolicyInput
from reliefzoo.baselines.core.policies.declared import name_of
from reliefzoo.baselines.core.policies.player import MakeDecider
from reliefzoo.baselines.core.policies.speech import Speech
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Team:
    policies: Mapping[str, object]

    @property
    def __name__(self) -> str:
        return " + ".join(dict.fromkeys(map(name_of, self.policies.values())))


def team(policies: Mapping[str, object]) -> Team:
    """Give agents different policies, as in `team({"station_0": mine, "station_*": "scout"})`.

    An agent takes the policy of the first pattern that matches its name. All agents act at once.
    The team is decentralised only if each of its policies is.
    """
    if not (
        isinstance(policies, Mapping) and policies and all(isinstance(p, str) for p in policies)
    ):
        raise InputError('team takes a dict from patterns to policies, such as {"*": "random"}.')
    return Team(dict(policies))


def assign_agents(patterns: Sequence[str], agents: list[str]) -> list[list[int]]:
    """For each pattern, the agents that it is the first to match."""
    groups: dict[str, list[int]] = {pattern: [] for pattern in patterns}
    for index, agent in enumerate(agents):
        matches = [pattern for pattern in patterns if fnmatchcase(agent, pattern)]
        if not matches:
            raise InputError(f'The team has no policy for {agent}. Add a last pattern "*".')
        groups[matches[0]].append(index)
    for pattern in (pattern for pattern, group in groups.items() if not group):
        raise InputError(
            f"The team's pattern {pattern!r} is the first match of no agent, from {agents[0]} to "
            f"{agents[-1]}. Correct it, or put it earlier."
        )
    return list(groups.values())


class TeamDecider(Decider):
    """A policy is given its own agents' observations. A rule plans for all, and plays its own."""

    reads = "observations"

    def __init__(self, makers: Mapping[str, MakeDecider], agents: list[str], shared: bool) -> None:
        self._groups = assign_agents(list(makers), agents)
        pairs = zip(makers.values(), self._groups, strict=True)
        self._parts = [make([agents[i] for i in group], shared) for make, group in pairs]
        self._rngs: list[dict[int, Any]] = [{} for _ in self._parts]
        self.speaks = any(part.speaks for part in self._parts)

    def speak(self, inputs: PolicyInput) -> Speech:
        """The agents of a policy that does not speak are silent."""
        self._start(inputs)
        seats, parts = np.arange(len(inputs.due) * inputs.seats).reshape(-1, inputs.seats), []
        for part, group, own in self._shares(inputs):
            if part.speaks:
                said, rows = part.speak(own), seats[:, group].ravel()
                kept = rows if part.reads == "view" else slice(None)
                parts.append((rows, Speech(said.messages[kept], said.lengths[kept])))
        return Speech.joined(seats.size, parts)

    def decide(self, inputs: PolicyInput) -> Ints:
        if not self.speaks:
            self._start(inputs)
        actions = np.zeros((len(inputs.due), inputs.seats), np.int64)
        for part, group, own in self._shares(inputs):
            chosen = part.decide(own).reshape(len(actions), -1)
            actions[:, group] = chosen[:, group] if part.reads == "view" else chosen
        return actions.ravel()

    def _start(self, inputs: PolicyInput) -> None:
        for part, rngs in zip(self._parts, self._rngs, strict=True):
            for env in np.flatnonzero(inputs.starting).tolist():
                # A rule draws as it does alone. Policies that sample must not draw alike.
                rng = inputs.rngs[env]
                rngs[env] = copy.deepcopy(rng) if part.reads == "view" else rng.spawn(1)[0]

    def _shares(self, inputs: PolicyInput) -> Iterator[tuple[Decider, list[int], PolicyInput]]:
        for part, group, rngs in zip(self._parts, self._groups, self._rngs, strict=True):
            own = inputs._replace(rngs=[rngs.get(env) for env in range(len(inputs.due))])
            yield part, group, own if part.reads == "view" else own.for_seats(group)
