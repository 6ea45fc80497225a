"""BenchMARL's task class, on the batched TorchRL environment."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarl.environments.common import TaskClass
from torchrl.data import Composite

from reliefzoo.envs.core.errors import InputError
from reliefzoo.training.for_torchrl import GROUP, TorchRLEnv
from reliefzoo.training.selection import training_seed


class _TrainingEnv(TorchRLEnv):
    """Whatever seed it is given, it plays no episode that `evaluate` or `benchmark` does."""

    def __init__(
        self, stream: int, name: str, num_envs: int, seed: int | None, **config: Any
    ) -> None:
        super().__init__(name, num_envs, **config)
        self._stream = stream
        self._set_seed(seed)

    def _set_seed(self, seed: int | None) -> None:
        super()._set_seed(None if seed is None else training_seed(seed, self._stream))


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
        self._made = 0
        batch = self._env.vector_env
        if not (limits := [*filter(None, (batch.max_cycles, batch._simulator.most_rounds()))]):
            raise InputError("BenchMARL needs the longest episode's length. Give max_cycles.")
        self._most_rounds = min(limits)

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
        # An experiment asks first for its test environment, and then with the same seed for the
        # one that it trains in. They must play different instances.
        self._made += 1
        return partial(
            _TrainingEnv, self._made % 2, self.name, num_envs, seed, device=device, **self.config
        )

    def supports_continuous_actions(self) -> bool:
        return False

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return self._most_rounds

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
