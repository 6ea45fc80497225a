"""Train Stable-Baselines3's stock MaskablePPO, and evaluate it beside the baselines.

Needs the `train` extra. The stock network has separate weights for every row, so it learns far more
slowly than that of `reliefzoo train`; a small map keeps this example short.
"""

import argparse

from sb3_contrib import MaskablePPO

from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import make_vec_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=100_000)
options = parser.parse_args()

config = {"communities": 6, "stations": 2, "slots": 10}
env = make_vec_env("dispatch", 32, **config)
model = MaskablePPO(
    "MultiInputPolicy",
    env,
    n_steps=40,
    batch_size=256,
    n_epochs=4,
    gamma=0.5,
    learning_rate=2e-3,
    seed=0,
)
env.seed(1_000_000)  # away from the seeds that evaluation uses
model.learn(options.steps)

policies = {"random": "random", "trained": model, "paced": "paced"}
print(format_table(evaluate("dispatch", policies, episodes=50, **config)))
