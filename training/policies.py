"""Our networks as Stable-Baselines3 policies."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import obs_as_tensor
from torch import Tensor, nn

from reliefzoo.envs.core.errors import InputError
from reliefzoo.training.network import Observations, RowScorer, VectorScorer
from reliefzoo.training.team import TEAM

_MASKED_LOGIT = -1e8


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
    """Puts a `Scorer` in place of a stock policy's layers."""

    plays_any_size = True
    action_dist: Any
    device: torch.device
    observation_space: Any
    action_space: Any
    value_net: nn.Linear

    def __init__(
        self, observation_space: spaces.Space[Any], *args: Any, hidden: int = 32, **kwargs: Any
    ) -> None:
        parts: Any = observation_space if isinstance(observation_space, spaces.Dict) else {}
        if not {"observation", "action_mask"} <= set(parts.keys()):
            raise InputError(
                f"{type(self).__name__} needs observations as the environment gives them, with "
                'their mask. Take off any wrapper that flattens them, or use "MlpPolicy".'
            )
        self._hidden, self.plays_any_size = hidden, len(parts["observation"].shape) == 2
        kwargs |= {"features_extractor_class": _Unchanged, "ortho_init": False}
        if not kwargs.get("optimizer_kwargs") and "optimizer_class" not in kwargs:
            kwargs["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}
        super().__init__(observation_space, *args, **kwargs)  # type: ignore[call-arg]
        self.action_net: nn.Module = nn.Identity()  # the scorer gives the logits itself

    def _build_mlp_extractor(self) -> None:
        shapes = {name: part.shape for name, part in self.observation_space.items()}
        features, team = shapes["observation"][-1], shapes.get(TEAM, (0,))[0]
        self.mlp_extractor: Any = (
            RowScorer(features, self._hidden, team)
            if self.plays_any_size
            else VectorScorer(features, self._hidden, int(self.action_space.n), team)
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "hidden": self._hidden}  # type: ignore[misc]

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
    """For `MaskablePPO`: scores each action's row with the same weights. Takes `hidden`.

    Where an observation is one vector, it is a plain network of two layers.
    """


class RowPolicy(_RowPolicy, ActorCriticPolicy):
    """The same for `PPO` and `A2C`."""
