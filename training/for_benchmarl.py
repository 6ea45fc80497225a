"""BenchMARL's task class, on the batched TorchRL environment."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarl.environments.common import TaskClass
from torchrl.data import Composite

from reliefzoo.training.for_torchrl import GROUP, TorchRLEnv
from reliefzoo.training.selection import training_seed

_MOST_ROUNDS = 10**6  # a rollout stops earlier, when its episodes are over


class BenchMARLTask(TaskClass):  # type: ignore[misc, unused-ignore]
    """An environment or a benchmark task, for BenchMARL's `Experiment`.

    Args:
        name: An environment's name, or a benchmark task's.
        config: Keyword arguments for `TorchRLEnv`. With `state=True`, critics and mixers read the
            global state in place of all agents' observations.
    """

    def __init__(self, name: str, config: dict[str, Any] | None = None) -> None:
        super().__init__(name, config or {})
        self._env = TorchRLEnv(name, 1, **self.config)  # refuses bad settings at once

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "config": self.config}

    def __setstate__(self, state: dict[str, Any]) -> None:
        BenchMARLTask.__init__(self, **state)

    def predictor(self, policy: Any) -> Any:
        """An experiment's `policy`, as a model for `evaluate`. See `TorchRLEnv.predictor`."""
        return self._env.predictor(policy)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], TorchRLEnv]:
        first = None if seed is None else training_seed(seed, 0)  # never an evaluation's seed
        return partial(TorchRLEnv, self.name, num_envs, seed=first, device=device, **self.config)

    def supports_continuous_actions(self) -> bool:
        return False

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return _MOST_ROUNDS

    def has_render(self, env: Any) -> bool:
        return False

    def group_map(self, env: Any) -> dict[str, list[str]]:
        return dict(self._env.group_map)

    def observation_spec(self, env: Any) -> Composite:
        return _only(env, (GROUP, "observation"))

    def action_mask_spec(self, env: Any) -> Composite:
        return _only(env, (GROUP, "action_mask"))

    def state_spec(self, env: Any) -> Composite | None:
        return _only(env, "state") if self.config.get("state") else None

    def info_spec(self, env: Any) -> None:
        return None

    def action_spec(self, env: Any) -> Composite:
        return env.full_action_spec_unbatched

    @staticmethod
    def env_name() -> str:
        return "reliefzoo"


def _only(env: Any, key: Any) -> Composite:
    spec = env.full_observation_spec_unbatched.clone()
    for other in set(spec.keys(True, True)) - {key}:
        del spec[other]
    return spec
