"""Training with Stable-Baselines3. Using anything here needs the `train` extra."""

from typing import TYPE_CHECKING, Any

from reliefzoo.training import api
from reliefzoo.training.api import load_model, make_vec_env, train
from reliefzoo.training.settings import TrainingSettings

if TYPE_CHECKING:
    from reliefzoo.training.policies import MaskableRowPolicy, RowPolicy

__all__ = ["TrainingSettings", "load_model", "make_vec_env", "train"]
if api.has_torch():  # or `import *` would fail on the plain install
    __all__ += ["MaskableRowPolicy", "RowPolicy"]


def __getattr__(name: str) -> Any:
    """The policies import torch, which takes seconds."""
    if name not in ("MaskableRowPolicy", "RowPolicy"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    api.require_torch(name)
    from reliefzoo.training import policies

    return getattr(policies, name)
