"""MAPPO in TorchRL on a benchmark task: a shared actor with masks, and a critic of the whole team.

Needs: pip install torchrl
"""

import argparse

import torch
from networks import Actor, TeamCritic
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from reliefzoo.baselines import as_policy
from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import TorchRLEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--task", default="dispatch-local")
parser.add_argument("--rival", default="primal-dual", help="a baseline to compare with")
parser.add_argument("--rounds", type=int, default=400_000)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()
torch.manual_seed(0)
torch.set_num_threads(1)

env = TorchRLEnv(options.task, 64, seed=1_000_000, reward="individual")
SEEN, MASK, LOGITS, VALUE = (
    ("agents", k) for k in ("observation", "action_mask", "logits", "value")
)
shape, actions = env.observation_spec[SEEN].shape[2:], env.observation_spec[MASK].shape[-1]
actor = ProbabilisticActor(
    TensorDictModule(Actor(shape, actions), [SEEN], [LOGITS]),
    in_keys={"logits": LOGITS, "mask": MASK},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    log_prob_key=("agents", "log_prob"),
)
critic = TensorDictModule(TeamCritic(shape), [SEEN], [VALUE])

ppo = ClipPPOLoss(actor, critic, entropy_coeff=0.01, normalize_advantage=False)
ppo.set_keys(
    reward=env.reward_key,
    action=env.action_key,
    sample_log_prob=("agents", "log_prob"),
    value=VALUE,
    done=("agents", "done"),
    terminated=("agents", "terminated"),
)
ppo.make_value_estimator(ValueEstimators.GAE, gamma=0.9, lmbda=0.8)
optimiser = torch.optim.Adam(ppo.parameters(), 3e-3)

collector = Collector(
    env,
    actor,
    frames_per_batch=64 * 20,
    total_frames=options.rounds // 1280 * 1280,
    auto_register_policy_transforms=False,
)
for number, batch in enumerate(collector):
    optimiser.param_groups[0]["lr"] = 3e-3 * (1 - number / len(collector))
    after = batch["next"]
    own = after[env.reward_key]
    after[env.reward_key] = (
        own + own.sum(dim=-2, keepdim=True)
    ) / 2  # half own gain, half the team's
    for flag in ("done", "terminated"):
        after["agents", flag] = after[flag][..., None].expand_as(own)
    with torch.no_grad():
        ppo.value_estimator(batch)
    advantage = batch["advantage"]
    batch["advantage"] = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
    rounds = batch.exclude("next").reshape(-1)
    for indices in torch.randperm(len(rounds)).split(160):
        losses = ppo(rounds[indices])
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimiser.step()

# Sample, as in training: agents that all took their best action would meet at one task.
trained = as_policy(env.predictor(actor), deterministic=False)
policies = {"random": "random", options.rival: options.rival, "trained": trained}
print(format_table(evaluate(options.task, policies, episodes=options.episodes, seed=0)))
