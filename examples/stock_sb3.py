"""Train Stable-Baselines3's own MaskablePPO with the row policy, and evaluate it.

Needs the `train` extra. Nothing of `reliefzoo train` helps here: no shaping, scaling or selection.
"""

import argparse

import torch
from sb3_contrib import MaskablePPO

from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import MaskableRowPolicy, make_vec_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_000_000)
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()

torch.set_num_threads(1)  # a network this small gains nothing from more
env = make_vec_env("dispatch", 128)
model = MaskablePPO(
    MaskableRowPolicy,
    env,
    n_steps=50,
    batch_size=800,
    n_epochs=2,
    gamma=0.99,
    gae_lambda=0.9,
    learning_rate=lambda left: 3e-3 * left,
    seed=options.seed,
)
env.seed(1_000_000 * (options.seed + 1))  # away from the seeds that evaluation uses
model.learn(options.steps)

policies = {"random": "random", "primal-dual": "primal-dual", "trained": model}
print(format_table(evaluate("dispatch", policies)))
