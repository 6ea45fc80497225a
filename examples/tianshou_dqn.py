"""DQN in Tianshou, with masks. One learner takes every agent's turn.

Tianshou's multi-agent wrapper credits an agent only with the rewards of its own step. Here they
all come at the end of a round, so only the last agent would be paid. `gym_env` pays every turn.

Needs: pip install "tianshou>=2"
"""

import argparse
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation
from networks import Actor
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams

from reliefzoo.baselines import as_policy
from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import evaluate, format_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=50_000)
options = parser.parse_args()
torch.manual_seed(0)
torch.set_num_threads(1)


def renamed(seen: Any) -> dict[str, Any]:
    """Tianshou looks for these two names."""
    return {"obs": seen["observation"], "mask": seen["action_mask"]}


def make_env() -> TransformObservation:
    env = dispatch_v0.gym_env()
    return TransformObservation(env, renamed, spaces.Dict(renamed(env.observation_space)))


class Values(Actor):
    def forward(self, seen: np.ndarray, state: Any = None, info: Any = None) -> Any:
        return super().forward(torch.as_tensor(seen)), state


env, envs = make_env(), DummyVectorEnv([make_env] * 16)
envs.seed(1_000_000)  # away from the seeds that evaluation uses
values = Values(env.observation_space["obs"].shape, env.action_space.n)
policy = DiscreteQLearningPolicy(model=values, action_space=env.action_space, eps_training=0.1)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=2e-3), gamma=0.5, target_update_freq=100)
collector = Collector(dqn, envs, VectorReplayBuffer(20_000, len(envs)), exploration_noise=True)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=options.steps,
        collection_step_num_env_steps=160,
        update_step_num_gradient_steps_per_sample=0.05,
        show_progress=False,
        verbose=False,
    )
)


class Trained:
    def predict(self, observation: Any, episode_start: Any = None) -> tuple[np.ndarray, None]:
        with torch.no_grad():
            return policy(Batch(obs=renamed(observation), info={})).act, None


trained = as_policy(Trained(), play="turns")
policies = {"random": "random", "primal-dual": "primal-dual", "trained": trained}
print(format_table(evaluate("dispatch", policies, episodes=50, seed=0)))
