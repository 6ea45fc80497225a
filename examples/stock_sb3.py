"""Train Stable-Baselines3's own MaskablePPO with the row policy, and evaluate it.

Needs the `train` extra. Nothing of `reliefzoo train` helps here: no shaping, scaling or selection.
"""

import argparse

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import MaskableRowPolicy, make_vec_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=2_000_000)
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()

torch.set_num_threads(1)  # a network this small gains nothing from more
env = VecNormalize(make_vec_env("dispatch", 64), norm_obs=False, gamma=1.0)
model = MaskablePPO(
    MaskableRowPolicy,
    env,
    n_steps=200,  # a whole episode
    batch_size=800,
    n_epochs=1,
    gamma=1.0,
    gae_lambda=0.99,  # the critic sees one station, so only later rewards show what a trip cost
    learning_rate=lambda left: 3e-3 * left,
    seed=options.seed,
)
env.seed(1_000_000 * (options.seed + 1))  # away from the seeds that evaluation uses
model.learn(options.steps)

policies = {"random": "random", "primal-dual": "primal-dual", "trained": model}
print(format_table(evaluate("dispatch", policies, seed=0)))
