"""MAPPO in TorchRL: a shared actor with action masks, and a central critic on `state()`.

Needs: pip install torchrl
"""

import argparse

import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import evaluate, format_table

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rounds", type=int, default=20_000)
options = parser.parse_args()
torch.manual_seed(0)

config = {"communities": 10, "stations": 3, "slots": 10}
game = dispatch_v0.parallel_env(reward="individual", **config)
env = PettingZooWrapper(game, categorical_actions=True, return_state=True, seed=1_000_000)
GROUP, AGENTS = "station", len(game.possible_agents)  # TorchRL groups agents by their names

# One small network scores each action's row.
scorer = nn.Sequential(
    nn.Linear(len(game.feature_names), 32), nn.Tanh(), nn.Linear(32, 1), nn.Flatten(-2)
)
actor = ProbabilisticActor(
    TensorDictModule(scorer, [(GROUP, "observation", "observation")], [(GROUP, "logits")]),
    in_keys={"logits": (GROUP, "logits"), "mask": (GROUP, "action_mask")},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    log_prob_key=(GROUP, "log_prob"),
)
values = nn.Sequential(
    nn.Linear(game.state_space.shape[0], 64),
    nn.Tanh(),
    nn.Linear(64, AGENTS),
    nn.Unflatten(-1, (AGENTS, 1)),
)
critic = TensorDictModule(values, ["state"], [(GROUP, "value")])

ppo = ClipPPOLoss(actor, critic, entropy_bonus=False, clip_epsilon=0.3)
ppo.set_keys(
    reward=env.reward_key,
    action=env.action_key,
    sample_log_prob=(GROUP, "log_prob"),
    value=(GROUP, "value"),
    done=(GROUP, "done"),
    terminated=(GROUP, "terminated"),
)
ppo.make_value_estimator(ValueEstimators.GAE, gamma=0.3, lmbda=0.9)
optimiser = torch.optim.Adam(ppo.parameters(), 1e-2)

collector = Collector(
    env,
    actor,
    frames_per_batch=500,
    total_frames=options.rounds,
    auto_register_policy_transforms=False,
)
for batch in collector:
    with torch.no_grad():
        ppo.value_estimator(batch)
    for _ in range(4):
        for indices in torch.randperm(len(batch)).split(125):
            losses = ppo(batch[indices])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimiser.step()


@torch.no_grad()
def trained(observations: dict[str, dict[str, np.ndarray]]) -> dict[str, int]:
    """Samples, as in training: stations that all took their best action would meet at one task."""
    actions = {}
    for agent, seen in observations.items():
        logits, mask = scorer(torch.tensor(seen["observation"])), torch.tensor(seen["action_mask"])
        actions[agent] = int(MaskedCategorical(logits, mask=mask.bool()).sample())
    return actions


print(format_table(evaluate("dispatch", ["random", trained, "paced"], episodes=50, **config)))
