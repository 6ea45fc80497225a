"""Our actor in Stable-Baselines3's policies, and the opening of that library's saved models.

A saved model names this module and its two public classes, so they must stay here.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import obs_as_tensor
from torch import Tensor, nn

from reliefzoo.envs.core.errors import InputError
from reliefzoo.training.network import MASKED_LOGIT, Actor, Reading, sample, weighted_sum

Observations = dict[str, Tensor]
_CRITIC_WIDTH = 64


class ActorCritic(Actor):
    """Adds a critic's hidden layers. Only the critic reads an observation's "team" part."""

    latent_dim_pi, latent_dim_vf = 1, _CRITIC_WIDTH

    def __init__(self, features: int, hidden: int, actions: int | None, team: int) -> None:
        """`team` is how many summaries that part holds. Each has a number per feature."""
        super().__init__(features, hidden, actions)
        summaries = team + (3 if self.has_rows else 1)
        self.critic = nn.Sequential(
            nn.Linear(summaries * features, _CRITIC_WIDTH),
            nn.ReLU(inplace=True),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(inplace=True),
        )

    def read_all(self, observations: Observations) -> Reading:
        """The actor's reading, with the critic's "mean" and "team". A reading stays as it is."""
        if "inputs" in observations:
            return observations
        seen = observations["observation"].float()
        # Frame stacking also stacks the masks, with the newest last.
        reading = self.read(seen, (observations["action_mask"][:, -seen.shape[1] :] > 0).float())
        if self.has_rows:
            reading["mean"] = weighted_sum(reading["inputs"], reading["shares"])
        if "team" in observations:
            reading["team"] = self.standardised(observations["team"]).flatten(1)
        return reading

    def forward(self, observations: Observations) -> tuple[Tensor, Tensor]:
        """The logits, and the critic's last hidden layer."""
        reading = self.read_all(observations)
        return self.forward_actor(reading), self.forward_critic(reading)

    def forward_actor(self, observations: Observations) -> Tensor:
        return self.act(self.read_all(observations)).logits

    def forward_critic(self, observations: Observations) -> Tensor:
        reading = self.read_all(observations)
        own = reading["inputs"][:, 0] if self.has_rows else reading["inputs"]
        more = [reading[name] for name in ("mean", "highest", "team") if name in reading]
        latent: Tensor = self.critic(torch.cat([own, *more], dim=1))
        return latent


class _Unchanged(BaseFeaturesExtractor):
    def __init__(self, observation_space: spaces.Space[Any]) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observations: Observations) -> Observations:
        return observations


class _RowPolicy:
    """Puts an `ActorCritic` in place of a stock policy's layers."""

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
        self.action_net: nn.Module = nn.Identity()  # the actor gives the logits itself

    def _build_mlp_extractor(self) -> None:
        shapes = {name: part.shape for name, part in self.observation_space.items()}
        features, team = shapes["observation"][-1], shapes.get("team", (0,))[0]
        actions = None if self.plays_any_size else int(self.action_space.n)
        self.mlp_extractor: Any = ActorCritic(features, self._hidden, actions, team)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "hidden": self._hidden}  # type: ignore[misc]

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        self.action_dist.action_dim = latent_pi.shape[1]
        return self.action_dist.proba_distribution(action_logits=latent_pi)

    # Training calls the next three. The stock ones spend longer on building and checking
    # distributions than on the network. `predict` and `get_distribution` stay as they are.

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_chances, values = self._judge(obs, action_masks)
        actions = log_chances.argmax(dim=0) if deterministic else sample(log_chances.detach().T)
        return actions, values, log_chances.gather(0, actions[None])[0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_chances, values = self._judge(obs, action_masks)
        entropy = -(log_chances.softmax(dim=0) * log_chances).sum(dim=0)
        return values, log_chances.gather(0, actions.long().view(1, -1))[0], entropy

    def predict_values(self, obs: Any) -> Tensor:
        values: Tensor = self.value_net(self.mlp_extractor.forward_critic(obs))
        return values

    def _judge(self, observations: Observations, masks: Any) -> tuple[Tensor, Tensor]:
        """The log-probabilities, by action and observation, and the values.

        Actions come first because softmax is slow along a short last axis.
        """
        logits, latent = self.mlp_extractor(observations)
        if masks is not None:
            legal = torch.as_tensor(masks, dtype=torch.bool, device=logits.device)
            logits = logits.where(legal.reshape(logits.shape), MASKED_LOGIT)
        return logits.T.log_softmax(dim=0), self.value_net(latent)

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


def load_saved(path: Path) -> BaseAlgorithm:
    """Open a saved model as the algorithm that saved it."""
    try:
        if not path.is_file():
            raise FileNotFoundError("there is no such file")
        saved = load_from_zip_file(path, device="cpu")[0] or {}
        return _algorithm_of(saved).load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"Cannot load {path} as a Stable-Baselines3 model: {error}.") from None


def _algorithm_of(saved: dict[str, Any]) -> type[BaseAlgorithm]:
    """A file names its policy's class, and not its algorithm."""
    if "policy_class" not in saved:
        raise ValueError("it names no policy that can be imported here")
    for algorithm in (MaskablePPO, RecurrentPPO, QRDQN, DQN):
        if issubclass(saved["policy_class"], tuple(algorithm.policy_aliases.values())):
            return algorithm
    # These three share their policies, and differ in their settings.
    return PPO if "clip_range" in saved else TRPO if "cg_max_steps" in saved else A2C
