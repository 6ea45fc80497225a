"""The network that `train` uses with layout="entities". Copy this file, and give it as `network=`.

One class serves every problem, and no weight depends on a size.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from reliefzoo.baselines.core.networks.entities import NEARNESSES, SHARPNESS, Surroundings
from reliefzoo.envs.core.simulation.entities import Arrays

WIDTH = 24
CLAIMS = 4  # numbers that an agent tells the earlier ones of each place, if the network is joint
OFFERS = 4  # numbers that a place passes to the actions near it
CRITIC_WIDTH = 64
UNLISTED = -1e6  # the logit of an action that is not on the agent's shortlist


class EntityNetwork(nn.Module):
    """Each agent encodes its best places, and scores its options in the light of them all."""

    def __init__(
        self, observation_space: Any, action_space: spaces.Discrete, joint: bool = False
    ) -> None:
        super().__init__()
        boxes = observation_space.spaces
        self.names = {n: b.feature_names for n, b in boxes.items() if hasattr(b, "feature_names")}
        self.action_set, self.joint = observation_space.action_set, joint
        blank = {name: np.zeros((1, 1, *box.shape), box.dtype) for name, box in boxes.items()}
        sample = self.prepare(blank | {"agent_mask": np.ones((1, 1), np.int8)})
        features = {name: part.shape[-1] for name, part in sample.items()}

        self.own = nn.Linear(features["own"], WIDTH)
        self.place = nn.Linear(features["places"], WIDTH)
        if joint:
            self.claim, self.hear = nn.Linear(WIDTH, CLAIMS), nn.Linear(CLAIMS, WIDTH)
        plain = features["places"]
        if self.action_set != "places":
            plain = features["options"] + NEARNESSES * OFFERS
            self.offer, self.option = nn.Linear(WIDTH, OFFERS), nn.Linear(plain, WIDTH)
        self.context, self.mix = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.score, self.direct = nn.Linear(WIDTH, 1), nn.Linear(plain, 1)
        for layer in (self.score, self.direct):  # so that it starts by trying all actions alike
            nn.init.zeros_(layer.weight)

        summary = features["own"] + features["places"] + WIDTH
        self.critic_own = nn.Linear(summary, CRITIC_WIDTH)
        self.critic_team = nn.Linear(summary, CRITIC_WIDTH)
        self.critic = nn.Sequential(
            nn.ReLU(), nn.Linear(CRITIC_WIDTH, CRITIC_WIDTH), nn.ReLU(), nn.Linear(CRITIC_WIDTH, 1)
        )

    def prepare(self, observations: Arrays) -> Arrays:
        """All that needs no weights: each agent's shortlists, in numbers that have no unit."""
        return Surroundings(self.names, self.action_set, self.joint, observations).inputs()

    def forward(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        # Padding would cost time, so the real agents of all environments go along one axis.
        is_real = observations["agent_mask"] != 0
        real = is_real.flatten().nonzero()[:, 0]
        seen = {n: part.flatten(0, 1).index_select(0, real) for n, part in observations.items()}

        def by_agent(rows: Tensor) -> Tensor:
            whole = rows.new_zeros(is_real.numel(), *rows.shape[1:]).index_copy(0, real, rows)
            return whole.view(*is_real.shape, *rows.shape[1:])

        own, plain = self.own(seen["own"])[:, None], seen["places"]
        options = places = (self.place(plain) + own).relu()
        if self.joint:
            # Agents choose in order. Each first hears what the later ones claim of each place.
            claims = self.claim(places).tanh() * seen["places_mask"][..., None]
            numbers = seen["place_numbers"][..., None].expand_as(claims)
            blank = claims.new_zeros(len(claims), int(numbers.max()) + 1, CLAIMS)
            board = by_agent(blank.scatter(1, numbers, claims))
            later = (board.sum(1, keepdim=True) - board.cumsum(1)).flatten(0, 1)
            options = places = places + self.hear(later.index_select(0, real).gather(1, numbers))
        if self.action_set != "places":
            # Each action gathers what the places near it offer.
            around = seen["near"].flatten(1, 2) @ self.offer(places)
            plain = torch.cat([seen["options"], around.view(*seen["legal"].shape, -1)], -1)
            options = (self.option(plain) + own).relu()
        shares = seen["legal"] / seen["legal"].sum(1, keepdim=True)
        pooled = (shares[:, None] @ options)[:, 0]
        mixed = (self.mix(options) + self.context(pooled)[:, None]).relu()
        scores = SHARPNESS * (self.score(mixed) + self.direct(plain))[..., 0]
        logits = torch.full(seen["action_mask"].shape, UNLISTED, device=scores.device)
        logits = logits.scatter(1, seen["actions"], scores)

        # Only training uses the values, so they may always read the whole team.
        summaries = by_agent(torch.cat([seen["own"], seen["places"].mean(1), pooled.detach()], -1))
        team = summaries.sum(1, keepdim=True) / is_real.sum(1)[:, None, None]
        values = self.critic(self.critic_own(summaries) + self.critic_team(team))[..., 0]
        return by_agent(logits), values
