"""Train a graph network in PyTorch Geometric on relay-local, from entities and `links()`.

Each move of a relay is a node. It hears the squares around its end, as that relay knows them, and
the teammates to which the relay has a link. The learner is REINFORCE.
"""

import argparse

import numpy as np
import torch
from scipy import stats
from torch import nn
from torch_geometric.nn import MLP, PointNetConv

from reliefzoo.envs import relay_v0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=500)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()

torch.set_num_threads(1)
torch.manual_seed(0)
CONFIG = {"observation": "local", "layout": "entities", "reward": "individual"}
names = relay_v0.parallel_env(**CONFIG).entity_names
WORK = [names["places"].index(name) for name in ("intensity", "age", "seen")]
WIDTH, REACH = 16, 2.0


class GraphPolicy(nn.Module):
    def __init__(self):
        super().__init__()
        self.from_squares = PointNetConv(MLP([5, WIDTH, WIDTH], norm=None), None, False, aggr="add")
        self.from_relays = PointNetConv(MLP([2, WIDTH, WIDTH], norm=None), None, False)
        self.score = MLP([2 * WIDTH, WIDTH, 1], norm=None)

    def forward(self, observations, links):
        """The batch is one graph, in which no edge joins two environments."""
        seen = {name: torch.tensor(array) for name, array in observations.items()}
        relays = seen["agents"].diagonal(dim1=1, dim2=2).mT[..., :2]  # each one's own x and y
        squares, moves = seen["places"], seen["moves"][..., :2]
        ends = torch.cat([relays[:, :, None], moves], dim=2)  # action 0 stays
        _, count, actions, _ = ends.shape

        env, relay, end, square = (torch.cdist(ends, squares[..., :2]) <= REACH).nonzero().T
        owner = env * count + relay
        near = torch.stack([owner * squares.shape[2] + square, owner * actions + end])
        env, relay, other, end = torch.tensor(links)[..., None].repeat(1, 1, 1, actions).nonzero().T
        heard = torch.stack([env * count + other, (env * count + relay) * actions + end])

        squares, relays, ends = (nodes.flatten(end_dim=-2) for nodes in (squares, relays, ends))
        work = self.from_squares((squares[:, WORK].log1p(), None), (squares[:, :2], ends), near)
        rivals = self.from_relays((None, None), (relays, ends), heard)
        logits = self.score(torch.cat([work / 4, rivals], dim=1)).view(-1, count, actions)
        return logits.masked_fill(seen["action_mask"] == 0, -torch.inf)


def at_random(observations, links):
    return torch.tensor(observations["action_mask"]).log()


def step(batch, policy, observations):
    choice = torch.distributions.Categorical(logits=policy(observations, batch.links()))
    actions = choice.sample()
    observations, rewards, terminated, truncated, _ = batch.step(actions.numpy())
    return observations, choice.log_prob(actions), torch.tensor(rewards), terminated | truncated


policy, batch = GraphPolicy(), relay_v0.vector_env(16, **CONFIG)
optimiser = torch.optim.Adam(policy.parameters(), 0.003)
(observations, _), before = batch.reset(seed=0), 0
for _ in range(options.updates):  # one round each, since a move pays at once
    observations, chosen, rewards, _ = step(batch, policy, observations)
    gains, before = rewards - before, rewards
    advantages = (gains - gains.mean()) / (gains.std() + 1e-6)
    optimiser.zero_grad()
    (-chosen * advantages).mean().backward()
    optimiser.step()

batch = relay_v0.vector_env(options.episodes, **CONFIG)
for name, each in {"random": at_random, "trained": policy.requires_grad_(False)}.items():
    (observations, _), coverage = batch.reset(seed=1_000_000), {}
    while len(coverage) < options.episodes:
        observations, _, _, ended = step(batch, each, observations)
        for index in ended.nonzero()[0]:
            coverage.setdefault(index, batch.metrics(index)["coverage"])
    values = list(coverage.values())
    print(f"{name:8}{np.mean(values):.3f} ± {1.96 * stats.sem(values):.3f}")
