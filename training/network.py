"""One network for all agents, in torch. `baselines.core.network` repeats the actors in NumPy."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor, nn
from torch.nn import functional

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo, weight_shapes
from reliefzoo.training.team import TEAM

Observations = dict[str, Tensor]
_CRITIC_WIDTH = 64


class Scorer(nn.Module, ABC):
    """An actor and a critic. Only the critic reads the team's part of an observation."""

    centre: Tensor
    scale: Tensor

    def __init__(self, features: int, hidden: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = 1, _CRITIC_WIDTH
        self.register_buffer("centre", torch.full((features,), 0.5))
        self.register_buffer("scale", torch.full((features,), 4.0))  # for features from 0 to 1
        self.encode = nn.Linear(features, hidden)

    def _add_critic(self, summaries: int) -> None:
        """A summary has a number per feature."""
        self.critic = nn.Sequential(
            nn.Linear(summaries * self.encode.in_features, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(),
        )

    @abstractmethod
    def _prepare(self, observations: Observations) -> tuple[Tensor, ...]:
        """The work that the actor and the critic share."""

    @abstractmethod
    def _logits(self, *prepared: Tensor) -> Tensor: ...

    @abstractmethod
    def _summaries(self, *prepared: Tensor) -> list[Tensor]:
        """Of the agent's own observation, standardised."""

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        prepared = self._prepare(observations)
        return self._logits(*prepared), self._latent_value(observations, prepared)

    def forward_actor(self, observations: Observations) -> Tensor:
        return self._logits(*self._prepare(observations))

    def forward_critic(self, observations: Observations) -> Tensor:
        return self._latent_value(observations, self._prepare(observations))

    def _standardised(self, features: Tensor) -> Tensor:
        return (features - self.centre).mul_(self.scale)

    def _latent_value(self, observations: Observations, prepared: tuple[Tensor, ...]) -> Tensor:
        summaries = self._summaries(*prepared)
        if TEAM in observations:
            summaries.append(self._standardised(observations[TEAM]).flatten(1))
        latent: Tensor = self.critic(torch.cat(summaries, dim=1))
        return latent

    def export(self, info: NetworkInfo) -> Network:
        state, names = self.state_dict(), weight_shapes(info, self.encode.out_features)
        return Network(info, {name: state[name].cpu().numpy().copy() for name in names})


class VectorScorer(Scorer):
    """Two layers, and a logit per action."""

    def __init__(self, features: int, hidden: int, actions: int, team: int = 0) -> None:
        super().__init__(features, hidden)
        self.mix = nn.Linear(hidden, hidden)
        self.score = nn.Linear(hidden, actions)
        self.score.weight.data *= 0.01  # so that it starts by trying all actions alike
        self._add_critic(1 + team)

    def _prepare(self, observations: Observations) -> tuple[Tensor, ...]:
        return (self._standardised(observations["observation"].float()),)

    def _logits(self, *prepared: Tensor) -> Tensor:
        logits: Tensor = self.score(self.mix(self.encode(prepared[0]).relu_()).relu_())
        return logits

    def _summaries(self, *prepared: Tensor) -> list[Tensor]:
        return [*prepared]


class RowScorer(Scorer):
    """Scores each action's row with the same weights, given a context pooled over legal rows."""

    def __init__(self, features: int, hidden: int, team: int = 0) -> None:
        super().__init__(features, hidden)
        self.context = nn.Linear(hidden + features, hidden)
        self.mix = nn.Linear(hidden, hidden, bias=False)
        self.score = nn.Linear(hidden, 1, bias=False)
        self.direct = nn.Linear(features, 1, bias=False)
        nn.init.zeros_(self.direct.weight)
        self._add_critic(3 + team)

    def _prepare(self, observations: Observations) -> tuple[Tensor, ...]:
        """The rows, each legal row's share in a mean, and the legal rows' standardised maxima."""
        rows = observations["observation"].float()
        # Frame stacking also stacks the masks, with the newest last.
        legal = (observations["action_mask"][:, -rows.shape[1] :] > 0).float()
        # Pooling is the same as `amax` over the rows, in half the time.
        columns = (rows * legal[:, :, None])[:, :, None].permute(0, 3, 1, 2)
        highest = functional.max_pool2d(columns, (rows.shape[1], 1)).flatten(1)
        shares = (legal / legal.sum(dim=1, keepdim=True).clamp(min=1))[:, None]
        return rows, shares, self._standardised(highest)

    def _logits(self, *prepared: Tensor) -> Tensor:
        rows, shares, highest = prepared
        # Standardising the weights saves passes over the rows. Each product keeps to a flat
        # matrix, since autograd copies all of a view that is changed in place.
        flat, by_observation = rows.flatten(0, 1), (*rows.shape[:2], -1)
        encode, direct = self.encode.weight * self.scale, self.direct.weight[0] * self.scale
        encoded = functional.linear(flat, encode, self.encode.bias - encode @ self.centre).relu_()
        mean = (shares @ encoded.view(by_observation))[:, 0]
        context = self.context(torch.cat([mean, highest], dim=1))
        mixed = (self.mix(encoded).view(by_observation) + context[:, None]).relu_()
        logits: Tensor = mixed @ self.score.weight[0] + (rows @ direct - direct @ self.centre)
        return logits

    def _summaries(self, *prepared: Tensor) -> list[Tensor]:
        rows, shares, highest = prepared
        return [self._standardised(rows[:, 0]), self._standardised((shares @ rows)[:, 0]), highest]
