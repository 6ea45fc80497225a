"""The player of a mixed team, which carries all that its members carry."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, Self

import numpy as np

from reliefzoo.baselines.core.policies.player import (
    CENTRAL,
    DECENTRALISED,
    Player,
    PolicyInput,
    Speech,
)
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.errors import InputError


def assign_agents(patterns: Sequence[str], agents: list[str]) -> list[list[int]]:
    """For each pattern, the agents that it is the first to match."""
    groups: dict[str, list[int]] = {pattern: [] for pattern in patterns}
    for index, agent in enumerate(agents):
        matches = [pattern for pattern in patterns if fnmatchcase(agent, pattern)]
        if not matches:
            raise InputError(f'The team has no policy for {agent}. Add a last pattern "*".')
        groups[matches[0]].append(index)
    for pattern, group in groups.items():
        if not group:
            raise InputError(
                f"The team's pattern {pattern!r} is the first match of no agent, from {agents[0]} "
                f"to {agents[-1]}. Correct it, or put it earlier."
            )
    return list(groups.values())


class TeamPlayer(Player):
    """A policy is given its own agents' observations. A rule plans for all, and plays its own."""

    _playing: list[tuple[Player, list[int], dict[int, np.random.Generator]]]
    """Each member, with its agents and its generators by environment."""

    def __init__(self, parts: Mapping[str, Player]) -> None:
        self._parts, players = parts, list(parts.values())
        if len({player.observation for player in players}) > 1:
            raise InputError(
                "The policies of a team must play in one observation mode. Set observation=."
            )
        layouts = {p.layout for p in players if p.is_model or (p.reads != "view" and not p.is_ours)}
        if len(layouts) > 1:
            raise InputError("The policies of a team must play in one layout. Set layout=.")
        self.observation, self.layout = players[0].observation, next(iter(layouts), None)
        self.control = DECENTRALISED if {p.control for p in players} == {DECENTRALISED} else CENTRAL
        self.batches = all(player.batches for player in players)
        self.is_ours = all(player.is_ours for player in players)
        self.is_model = any(player.is_model for player in players)
        self.speaks = any(player.speaks for player in players)
        self.trainings = tuple(each for player in players for each in player.trainings)
        if all(player.identity for player in players):
            self.identity = [[pattern, player.identity] for pattern, player in parts.items()]
        for pattern, player in parts.items():
            if player.reads == "view" and player.control == CENTRAL:
                self.notes += (
                    f"for {pattern} has a central rule, which plans as if all agents obeyed it. "
                    "What it leaves to the others may stay undone.",
                )
            self.notes += tuple(f"for {pattern} {note}" for note in player.notes)

    @property
    def members(self) -> Sequence[Player]:
        return [member for player in self._parts.values() for member in player.members]

    @property
    def details(self) -> dict[str, Any]:
        details = {key: value for member in self.members for key, value in member.details.items()}
        if "sampled" in details:
            details["sampled"] = any(member.details.get("sampled") for member in self.members)
        return details

    def start(self, agents: list[str], shared: bool = False) -> Self:
        playing, groups = super().start(agents), assign_agents(list(self._parts), agents)
        playing._playing = [
            (player.start([agents[index] for index in group], shared), group, {})
            for player, group in zip(self._parts.values(), groups, strict=True)
        ]
        return playing

    def speak(self, inputs: PolicyInput) -> Speech:
        """The agents of a policy that does not speak are silent."""
        self._open_episodes(inputs)
        everyone, parts = inputs.rows(), []
        for player, group, own in self._shares(inputs):
            if player.speaks:
                said, rows = player.speak(own), everyone[:, group].ravel()
                kept = rows if player.reads == "view" else slice(None)
                parts.append((rows, Speech(said.messages[kept], said.lengths[kept])))
        return Speech.joined(everyone.size, parts)

    def decide(self, inputs: PolicyInput) -> Ints:
        if not self.speaks:
            self._open_episodes(inputs)
        actions = np.zeros((len(inputs.due), inputs.agents), np.int64)
        for player, group, own in self._shares(inputs):
            chosen = player.decide(own).reshape(len(actions), -1)
            actions[:, group] = chosen[:, group] if player.reads == "view" else chosen
        return actions.ravel()

    def _open_episodes(self, inputs: PolicyInput) -> None:
        for player, _, rngs in self._playing:
            for env in np.flatnonzero(inputs.starting).tolist():
                # A rule draws as it does alone. Policies that sample must not draw alike.
                rng = inputs.rngs[env]
                rngs[env] = copy.deepcopy(rng) if player.reads == "view" else rng.spawn(1)[0]

    def _shares(self, inputs: PolicyInput) -> Iterator[tuple[Player, list[int], PolicyInput]]:
        for player, group, rngs in self._playing:
            own = inputs._replace(rngs=[rngs.get(env, rng) for env, rng in enumerate(inputs.rngs)])
            yield player, group, own if player.reads == "view" else own.for_agents(group)
