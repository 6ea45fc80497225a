"""Opens a saved Stable-Baselines3 model as the algorithm that saved it."""

from pathlib import Path
from typing import Any

from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.save_util import load_from_zip_file

from reliefzoo.envs.core.errors import InputError

# A file names its policy's class, and not its algorithm.
_BY_POLICY = (MaskablePPO, RecurrentPPO, QRDQN, DQN)


def load_saved(path: Path) -> Any:
    try:
        if not path.is_file():
            raise FileNotFoundError("there is no such file")
        saved = load_from_zip_file(path, device="cpu")[0] or {}
        return _algorithm_of(saved).load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"Cannot load {path} as a Stable-Baselines3 model: {error}.") from None


def _algorithm_of(saved: dict[str, Any]) -> Any:
    if "policy_class" not in saved:
        raise ValueError("it names no policy that can be imported here")
    for algorithm in _BY_POLICY:
        if issubclass(saved["policy_class"], tuple(algorithm.policy_aliases.values())):
            return algorithm
    # These three share their policies, and differ in their settings.
    return PPO if "clip_range" in saved else TRPO if "cg_max_steps" in saved else A2C
