"""MAPPO or QMIX from BenchMARL, on a benchmark task.

Needs: pip install benchmarl
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from typing import Any

import torch
from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig, Model, ModelConfig
from networks import Actor

from reliefzoo.baselines import as_policy
from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import BenchMARLTask, TorchRLEnv

ROUNDS_PER_BATCH = 1280


class ActorModel(Model):
    """BenchMARL's own MLP would give each row weights of its own, and learn slowly."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.actor = Actor(self.input_leaf_spec.shape[1:], self.output_leaf_spec.shape[-1])

    def _forward(self, tensordict: Any) -> Any:
        return tensordict.set(self.out_key, self.actor(tensordict[self.in_key]))


@dataclass
class ActorConfig(ModelConfig):
    @staticmethod
    def associated_class() -> type[Model]:
        return ActorModel


def train(name: str, algorithm: str, rounds: int, seed: int = 0, callbacks: Any = None) -> Any:
    """Returns a policy for `evaluate`."""
    torch.set_num_threads(1)
    task, is_mappo = BenchMARLTask(name), algorithm == "mappo"
    axes = TorchRLEnv(name, 1).observation_spec["agents", "observation"].ndim - 2
    critic = replace(MlpConfig.get_from_yaml(), num_cells=[64, 64], num_feature_dims=axes)
    mappo = replace(MappoConfig.get_from_yaml(), entropy_coef=0.001, lmbda=0.8)
    with tempfile.TemporaryDirectory() as folder:
        settings = replace(
            ExperimentConfig.get_from_yaml(),
            max_n_frames=max(rounds // ROUNDS_PER_BATCH, 1) * ROUNDS_PER_BATCH,
            gamma=0.9,
            lr=1e-3,
            on_policy_collected_frames_per_batch=ROUNDS_PER_BATCH,
            on_policy_n_envs_per_worker=64,
            on_policy_n_minibatch_iters=2,
            on_policy_minibatch_size=160,
            off_policy_collected_frames_per_batch=ROUNDS_PER_BATCH,
            off_policy_n_envs_per_worker=64,
            off_policy_n_optimizer_steps=40,
            off_policy_memory_size=50_000,
            polyak_tau=0.02,
            evaluation_interval=100 * ROUNDS_PER_BATCH,
            loggers=[],
            create_json=False,
            save_folder=folder,
        )
        chosen = mappo if is_mappo else QmixConfig.get_from_yaml()
        experiment = Experiment(task, chosen, ActorConfig(), seed, settings, critic, callbacks)
        experiment.run()
    return as_policy(task.predictor(experiment.policy), deterministic=not is_mappo)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", default="relay-local")
    parser.add_argument("--rival", default="gico", help="a baseline to compare with")
    parser.add_argument("--algorithm", choices=("mappo", "qmix"), default="mappo")
    parser.add_argument("--rounds", type=int, default=400_000)
    parser.add_argument("--episodes", type=int, default=100)
    options = parser.parse_args()
    trained = train(options.task, options.algorithm, options.rounds)
    policies = {"random": "random", options.rival: options.rival, "trained": trained}
    print(format_table(evaluate(options.task, policies, episodes=options.episodes, seed=0)))
