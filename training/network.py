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
from torch.nn import functional

from reliefzoo.baselines.core.network import Card, Network, weight_shapes
from reliefzoo.envs.core.errors import InputError

Observations = dict[str, Tensor]
_CRITIC_WIDTH = 64
_MASKED_LOGIT = -1e8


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
        prepared = self._prepare(observations)
        return self._logits(*prepared), self._latent_value(*prepared)

    def forward_actor(self, observations: Observations) -> Tensor:
        return self._logits(*self._prepare(observations))

    def forward_critic(self, observations: Observations) -> Tensor:
        return self._latent_value(*self._prepare(observations))

    def _prepare(self, observations: Observations) -> tuple[Tensor, Tensor, Tensor]:
        """The rows, each legal row's share in a mean, and the legal rows' standardised maxima."""
        rows, legal = observations["observation"].float(), (observations["action_mask"] > 0).float()
        # Pooling is the same as `amax` over the rows, in half the time.
        columns = (rows * legal[:, :, None])[:, :, None].permute(0, 3, 1, 2)
        highest = functional.max_pool2d(columns, (rows.shape[1], 1)).flatten(1)
        shares = (legal / legal.sum(dim=1, keepdim=True).clamp(min=1))[:, None]
        return rows, shares, self._standardised(highest)

    def _standardised(self, features: Tensor) -> Tensor:
        return (features - self.centre) * self.scale

    def _logits(self, rows: Tensor, shares: Tensor, highest: Tensor) -> Tensor:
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

    def _latent_value(self, rows: Tensor, shares: Tensor, highest: Tensor) -> Tensor:
        first, mean = self._standardised(rows[:, 0]), self._standardised((shares @ rows)[:, 0])
        latent: Tensor = self.critic(torch.cat([first, mean, highest], dim=1))
        return latent

    def export(self, card: Card) -> Network:
        state = self.state_dict()
        names = weight_shapes(self.encode.in_features, self.encode.out_features)
        return Network(card, {name: state[name].numpy().copy() for name in names})


def _sample(log_chances: Tensor) -> Tensor:
    """One random number per observation, where `multinomial` draws one per action."""
    sums = log_chances.softmax(dim=1).cumsum(dim=1)  # `exp` is slow where it underflows
    totals = sums[:, -1:]
    if totals.isnan().any():
        raise ValueError("The policy's logits hold NaN. Check the rewards and the learning rate.")
    return (sums < totals * (1 - torch.rand_like(totals))).sum(dim=1)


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
    value_net: nn.Linear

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

    # Training calls the next two. The stock ones spend longer on building and checking
    # distributions than on the network. `predict` and `get_distribution` stay as they are.

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_chances, values = self._judge(obs, action_masks)
        actions = log_chances.argmax(dim=1) if deterministic else _sample(log_chances.detach())
        return actions, values, log_chances.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_chances, values = self._judge(obs, action_masks)
        entropy = -(log_chances.softmax(dim=1) * log_chances).sum(dim=1)
        return values, log_chances.gather(1, actions.long().view(-1, 1))[:, 0], entropy

    def _judge(self, observations: Observations, masks: Any) -> tuple[Tensor, Tensor]:
        """Each action's log-probability, and the value."""
        logits, latent = self.mlp_extractor(observations)
        if masks is not None:
            legal = torch.as_tensor(masks, dtype=torch.bool, device=logits.device)
            logits = logits.where(legal.reshape(logits.shape), _MASKED_LOGIT)
        return logits.log_softmax(dim=1), self.value_net(latent)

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
