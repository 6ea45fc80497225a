"""One network for all agents, which scores each action's row, as Stable-Baselines3 policies."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import obs_as_tensor
from torch import Tensor, nn

from reliefzoo.baselines.core.network import Card, Network, weight_shapes
from reliefzoo.envs.core.errors import InputError

Observations = dict[str, Tensor]
_CRITIC_WIDTH = 64


class RowScorer(nn.Module):
    """The actor and the critic. `baselines.core.network.Network` repeats the actor in NumPy."""

    centre: Tensor
    scale: Tensor

    def __init__(self, features: int, hidden: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = 1, _CRITIC_WIDTH
        self.register_buffer("centre", torch.full((features,), 0.5))
        self.register_buffer("scale", torch.full((features,), 4.0))  # for features from 0 to 1
        self.encode = nn.Linear(features, hidden)
        self.context = nn.Linear(hidden + features, hidden)
        self.mix = nn.Linear(hidden, hidden, bias=False)
        self.score = nn.Linear(hidden, 1, bias=False)
        self.direct = nn.Linear(features, 1, bias=False)
        nn.init.zeros_(self.direct.weight)
        self.critic = nn.Sequential(
            nn.Linear(3 * features, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(),
        )

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        inputs, shares, highest = self._prepare(observations)
        return self._logits(inputs, shares, highest), self._latent_value(inputs, shares, highest)

    def forward_actor(self, observations: Observations) -> Tensor:
        return self._logits(*self._prepare(observations))

    def forward_critic(self, observations: Observations) -> Tensor:
        return self._latent_value(*self._prepare(observations))

    def _prepare(self, observations: Observations) -> tuple[Tensor, Tensor, Tensor]:
        """Standardised rows, each legal row's share in a mean, and the legal rows' maxima."""
        rows, legal = observations["observation"], (observations["action_mask"] > 0).float()
        highest = (rows * legal[:, :, None]).amax(dim=1)
        shares = (legal / legal.sum(dim=1, keepdim=True).clamp(min=1))[:, None]
        return (rows - self.centre).mul_(self.scale), shares, (highest - self.centre) * self.scale

    def _logits(self, inputs: Tensor, shares: Tensor, highest: Tensor) -> Tensor:
        encoded = self.encode(inputs).relu_()
        context = self.context(torch.cat([(shares @ encoded)[:, 0], highest], dim=1))
        mixed = self.mix(encoded).add_(context[:, None]).relu_()
        logits: Tensor = mixed @ self.score.weight[0] + inputs @ self.direct.weight[0]
        return logits

    def _latent_value(self, inputs: Tensor, shares: Tensor, highest: Tensor) -> Tensor:
        latent: Tensor = self.critic(torch.cat([inputs[:, 0], (shares @ inputs)[:, 0], highest], 1))
        return latent

    def export(self, card: Card) -> Network:
        state = self.state_dict()
        names = weight_shapes(self.encode.in_features, self.encode.out_features)
        return Network(card, {name: state[name].numpy().copy() for name in names})


class _Unchanged(BaseFeaturesExtractor):
    def __init__(self, observation_space: spaces.Space[Any]) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observations: Observations) -> Observations:
        return observations


class _RowPolicy:
    """Puts a `RowScorer` in place of a stock policy's layers."""

    plays_any_size = True
    action_dist: Any
    device: torch.device

    def __init__(
        self, observation_space: spaces.Space[Any], *args: Any, hidden: int = 32, **kwargs: Any
    ) -> None:
        rows: Any = (
            observation_space.get("observation")
            if isinstance(observation_space, spaces.Dict)
            else None
        )
        if rows is None or len(rows.shape or ()) != 2:
            raise InputError(
                f"{type(self).__name__} needs observations with a row per action. Take off any "
                'wrapper that flattens them, or use "MultiInputPolicy".'
            )
        self._sizes = rows.shape[1], hidden
        kwargs |= {"features_extractor_class": _Unchanged, "ortho_init": False}
        if not kwargs.get("optimizer_kwargs") and "optimizer_class" not in kwargs:
            kwargs["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}
        super().__init__(observation_space, *args, **kwargs)  # type: ignore[call-arg]
        self.action_net: nn.Module = nn.Identity()  # the scorer gives the logits itself

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor: Any = RowScorer(*self._sizes)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "hidden": self._sizes[1]}  # type: ignore[misc]

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        self.action_dist.action_dim = latent_pi.shape[1]
        return self.action_dist.proba_distribution(action_logits=latent_pi)

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        """As the stock one, for any number of rows."""
        is_batch = np.ndim(observation["action_mask"]) == 2
        parts = {name: np.array(observation[name]) for name in ("observation", "action_mask")}
        batch = parts if is_batch else {name: part[None] for name, part in parts.items()}
        return obs_as_tensor(batch, self.device), is_batch


class MaskableRowPolicy(_RowPolicy, MaskableActorCriticPolicy):
    """For `MaskablePPO`: scores each action's row with the same weights. Takes `hidden`."""


class RowPolicy(_RowPolicy, ActorCriticPolicy):
    """The same for `PPO` and `A2C`."""
