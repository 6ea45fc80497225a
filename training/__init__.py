"""Training with Stable-Baselines3. Calling anything here needs the `train` extra."""

from reliefzoo.training.api import load_model, make_vec_env, train
from reliefzoo.training.settings import TrainingSettings

__all__ = ["TrainingSettings", "load_model", "make_vec_env", "train"]
