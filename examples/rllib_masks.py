"""PPO in RLlib: shared weights, action masks and several runners. The way to train on a cluster.

Needs: pip install "ray[rllib]" torch
Without --address it starts Ray on this machine's loopback, with no dashboard or usage statistics.
"""

import argparse
import os
from typing import Any

os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")

import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env
from torch import nn

from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import evaluate, format_table

CONFIG = {"communities": 10, "stations": 3, "slots": 10}


class MaskedRows(TorchRLModule, ValueFunctionAPI):
    """One small network scores each action's row. Masked actions get no probability."""

    def setup(self) -> None:
        features = self.observation_space["observation"].shape[1]
        self.scorer = nn.Sequential(nn.Linear(features, 32), nn.Tanh(), nn.Linear(32, 1))
        self.critic = nn.Sequential(nn.Linear(features, 32), nn.Tanh(), nn.Linear(32, 1))

    def _forward(self, batch: dict[str, Any], **_: Any) -> dict[str, torch.Tensor]:
        seen = batch[Columns.OBS]
        logits = self.scorer(seen["observation"])[..., 0]
        return {Columns.ACTION_DIST_INPUTS: logits.masked_fill(seen["action_mask"] == 0, -1e9)}

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> torch.Tensor:
        return self.critic(batch[Columns.OBS]["observation"].mean(dim=-2))[..., 0]


def make_env(_: Any) -> ParallelPettingZooEnv:
    return ParallelPettingZooEnv(dispatch_v0.parallel_env(reward="individual", **CONFIG))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=20)
    parser.add_argument("--runners", type=int, default=2)
    parser.add_argument("--address", help="of a running cluster")
    options = parser.parse_args()
    if options.address:
        ray.init(options.address)
    else:
        ray.init(
            "local",  # or Ray joins the last cluster that was started here
            num_cpus=options.runners + 1,
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
        )

    register_env("dispatch", make_env)
    algorithm = (
        PPOConfig()
        .environment("dispatch")
        .env_runners(num_env_runners=options.runners)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .rl_module(rl_module_spec=RLModuleSpec(MaskedRows))
        .training(
            train_batch_size_per_learner=1000, minibatch_size=250, num_epochs=4, lr=1e-2, gamma=0.3
        )
        .debugging(seed=1_000_000)
        .build_algo()
    )
    for iteration in range(options.iterations):
        summed = algorithm.train()["env_runners"]["episode_return_mean"]  # over the agents
        print(f"Iteration {iteration}: total weight {summed:.1f}", flush=True)
    module = algorithm.get_module("shared")

    def trained(observations: dict[str, dict[str, np.ndarray]]) -> dict[str, int]:
        stacked = {
            part: torch.tensor(np.stack([seen[part] for seen in observations.values()]))
            for part in ("observation", "action_mask")
        }
        logits = module.forward_inference({Columns.OBS: stacked})[Columns.ACTION_DIST_INPUTS]
        # Sample, as in training: stations that all took their best action would meet at one task.
        actions = torch.distributions.Categorical(logits=logits).sample()
        return dict(zip(observations, actions.tolist(), strict=True))

    print(format_table(evaluate("dispatch", ["random", trained, "paced"], episodes=50, **CONFIG)))
    algorithm.stop()
    ray.shutdown()


if __name__ == "__main__":
    main()
