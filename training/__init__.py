"""Training with Stable-Baselines3, which needs the `train` extra, and with other libraries."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from reliefzoo.envs.core.errors import InputError
from reliefzoo.training import api
from reliefzoo.training.api import load_model, load_run, make_vec_env, train
from reliefzoo.training.settings import TrainingSettings

if TYPE_CHECKING:
    from reliefzoo.training.for_benchmarl import BenchMARLTask as BenchMARLTask
    from reliefzoo.training.for_torchrl import TorchRLEnv as TorchRLEnv
    from reliefzoo.training.policies import MaskableRowPolicy as MaskableRowPolicy
    from reliefzoo.training.policies import RowPolicy as RowPolicy

# These import torch, which takes seconds. Each has its module, and the library that it needs.
_ON_DEMAND = {
    "BenchMARLTask": ("for_benchmarl", "benchmarl"),
    "MaskableRowPolicy": ("policies", "sb3_contrib"),
    "RowPolicy": ("policies", "sb3_contrib"),
    "TorchRLEnv": ("for_torchrl", "torchrl"),
}
__all__ = ["TrainingSettings", "load_model", "load_run", "make_vec_env", "train"]
__all__ += [name for name, (_, needed) in _ON_DEMAND.items() if find_spec(needed)]  # for `import *`


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, needed = _ON_DEMAND[name]
    if module == "policies":
        api.require_torch(name)
    elif not find_spec(needed):
        raise InputError(f"{name} needs another library. Install it with: pip install {needed}")
    return getattr(import_module(f"{__name__}.{module}"), name)
