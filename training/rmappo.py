"""The second learner: MAPPO on whole episodes.

It trains our actor, with memory and learned messages, or any module that fits `TeamModule`.
Tensors are by time, environment and agent.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from reliefzoo.baselines.core.networks.network import NetworkInfo
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.simulation.entities import Arrays
from reliefzoo.envs.core.user_code import UserFunction
from reliefzoo.training.network import MASKED_LOGIT, Actor, Memory, Standardiser, sample
from reliefzoo.training.settings import TrainingSettings
from reliefzoo.training.team_module import TeamModule
from reliefzoo.training.training_env import TrainingEnv

Batch = dict[str, Tensor]
CRITIC_WIDTH = 64
MAX_BATCH_BYTES = 2**31
MOST_SAMPLED_STATES = 64  # of one round
INPUT = "input/"  # begins the names of a module's inputs in a batch


class Radio:
    """Carries agents' numbers, from 0 to 1. If not all fit, the highest go with their places."""

    def __init__(self, env: TrainingEnv, count: int) -> None:
        self.simulator, self.count = env.simulator, count
        bandwidth = self.simulator.scenario.settings.bandwidth
        self.digits = [256**digit for digit in range(((count - 1).bit_length() + 7) // 8)]
        self.pairs = None if count <= bandwidth else bandwidth // (1 + len(self.digits))

    def carry(self, said: Tensor) -> tuple[Tensor, Tensor]:
        """Through the simulator: the numbers by listener and speaker, and the links."""
        sent = said
        if self.pairs is not None:
            values, places = said.topk(self.pairs)
            sent = torch.cat([values, *(places // d % 256 / 255 for d in self.digits)], -1)
        carried = self.simulator.exchange((2 * sent - 1).cpu().numpy(), ~self.simulator.over())
        inbox, links = (torch.from_numpy(array).to(said) for array in carried)
        got = (inbox + 1) / 2 * links[..., None]
        if self.pairs is not None:
            values, *digits = got.chunk(1 + len(self.digits), -1)
            places = torch.stack(digits, -1).mul(255).round() @ got.new_tensor(self.digits)
            got = got.new_zeros(*links.shape, self.count).scatter_(-1, places.long(), values)
        return got, links

    def replay(self, said: Tensor, links: Tensor) -> Tensor:
        """The same but for rounding. The gradient passes as though every number had been sent."""
        if self.pairs is not None:
            unsent = said.detach().scatter(-1, said.detach().topk(self.pairs).indices, 0.0)
            said = said - unsent
        return said.unsqueeze(-3) * links[..., None]


class Critic(Standardiser):
    """Reads an agent's own summary, and also the `state` or the `team`'s mean summary."""

    def __init__(self, kind: str, own: int, state: int) -> None:
        super().__init__(state)
        self.kind, self.own = kind, nn.Linear(own, CRITIC_WIDTH)
        if kind != "own":
            self.shared = nn.Linear(state if kind == "state" else own, CRITIC_WIDTH, bias=False)
        self.rest = nn.Sequential(
            nn.ReLU(), nn.Linear(CRITIC_WIDTH, CRITIC_WIDTH), nn.ReLU(), nn.Linear(CRITIC_WIDTH, 1)
        )

    def value(self, own: Tensor, batch: Batch) -> Tensor:
        first = self.own(own)
        if self.kind == "state":
            first = first + self.shared(batch["state"]).unsqueeze(-2)
        elif self.kind == "team":
            shares = batch["playing"] / batch["playing"].sum(-1, keepdim=True).clamp(min=1)
            first = first + self.shared(shares.unsqueeze(-2) @ own)
        values: Tensor = self.rest(first).squeeze(-1)
        return values


class ActorCritic(nn.Module):
    """Our actor of rows or vectors, with its critic and its radio."""

    def __init__(self, env: TrainingEnv, settings: TrainingSettings, info: NetworkInfo) -> None:
        super().__init__()
        features, has_rows = len(info.features), info.actions is None
        said = info.says * env.actions if has_rows else info.says
        self.simulator, self.radio = env.simulator, Radio(env, said) if said else None
        own = (features + 2 * info.says) * (2 if has_rows else 1) + info.memory
        self.actor = Actor(features, settings.hidden, info.actions, info.memory, info.says)
        self.critic = Critic(settings.critic, own, len(env.simulator.state()))
        self.memory: Memory = None

    def decide(self, now: Batch, seen: Arrays, is_first: bool) -> Tensor:
        """One round's logits. It adds to `now` what `values` and `replay` will need."""
        rows, heard = torch.from_numpy(seen["observation"])[None].to(now["legal"]), None
        now |= self.actor.read(rows, now["legal"])
        if self.critic.kind == "state":
            states = torch.from_numpy(self.simulator.states())[None].to(now["legal"])
            now["state"] = self.critic.standardised(states)
        if self.radio:
            heard, links = self.radio.carry(self.actor.speak(now)[0])
            heard, now["links"] = heard[None], links[None]
        memory = None if is_first else self.memory
        logits, summaries, self.memory = self.actor.act(now, heard, memory)
        now["summaries"] = torch.cat(summaries, -1)
        return logits

    def values(self, batch: Batch) -> Tensor:
        """Of all rounds in one call, which is faster than a call per round."""
        return self.critic.value(batch.pop("summaries"), batch)

    def replay(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Speakers learn from the gradient of their listeners' loss."""
        heard = self.radio.replay(self.actor.speak(batch), batch["links"]) if self.radio else None
        logits, summaries, _ = self.actor.act(batch, heard)
        return logits, self.critic.value(torch.cat(summaries, -1), batch)


class ModuleActorCritic(nn.Module):
    """The same for a module that gives both logits and values. It has no memory."""

    def __init__(self, env: TrainingEnv, settings: TrainingSettings, code: UserFunction) -> None:
        super().__init__()
        self.actor = TeamModule(code, env.simulator, settings.joint)
        self.agent_mask = env.simulator.agent_mask.astype(np.int8)

    def decide(self, now: Batch, seen: Arrays, is_first: bool) -> Tensor:
        inputs = self.actor.inputs({**seen, "agent_mask": self.agent_mask})
        now |= {INPUT + name: part[None] for name, part in inputs.items()}
        logits, now["values"] = self.replay(now)
        return logits

    def values(self, batch: Batch) -> Tensor:
        return batch.pop("values")

    def replay(self, batch: Batch) -> tuple[Tensor, Tensor]:
        inputs = {n.removeprefix(INPUT): p[0] for n, p in batch.items() if n.startswith(INPUT)}
        logits, values = self.actor(inputs, self.agent_mask.shape[1])
        return logits[None], values[None]


class RecurrentMAPPO:
    """A `Learner`. With `code`, it trains the module that this builds."""

    def __init__(
        self,
        env: TrainingEnv,
        settings: TrainingSettings,
        info: NetworkInfo,
        seed: int,
        code: UserFunction | None = None,
    ) -> None:
        self.env, self.settings, self.device = env, settings, torch.device(settings.device)
        torch.manual_seed(seed)
        self.policy = (
            ModuleActorCritic(env, settings, code) if code else ActorCritic(env, settings, info)
        ).to(self.device)
        self.actor = self.policy.actor
        self.stored: Batch = {}
        self.clipped = [list(network.parameters()) for network in self.policy.children()]
        self.optimiser: torch.optim.Optimizer = torch.optim.Adam(
            self.policy.parameters(), eps=1e-5, fused=True
        )

    def prepare_critic(self, rng: np.random.Generator) -> None:
        """Standardise the state by random play."""
        if isinstance(self.policy, ActorCritic) and self.settings.critic == "state":
            simulator = self.env.simulator
            some = (0, min(simulator.num_envs, MOST_SAMPLED_STATES))
            states = [simulator.states(some) for _ in self.env.random_play(rng)]
            self.policy.critic.fit(torch.from_numpy(np.concatenate(states)))

    def learn(self, rate: float, entropy: float) -> tuple[int, dict[str, float]]:
        batch = self.play()
        self.add_advantages(batch)
        self.optimiser.param_groups[0]["lr"] = rate
        steps = int(batch["playing"].count_nonzero())
        self.policy.train()
        with suppress(TimeoutError):
            for minibatch in self.minibatches(batch, steps):
                losses = self.update(minibatch, entropy)
                self.env.check()
        return steps, {f"train/{name}_loss": loss.item() for name, loss in losses.items()}

    def minibatches(self, batch: Batch, steps: int) -> Iterator[Batch]:
        """Of whole episodes for our actor, and of single rounds for a module."""
        if isinstance(self.policy, ModuleActorCritic):
            batch = {name: part.flatten(0, 1)[None] for name, part in batch.items()}
        played = batch["playing"][0].any(-1).nonzero()[:, 0]
        count = min(max(round(steps / self.settings.batch_size), 1), len(played))
        for _ in range(self.settings.epochs):
            for chosen in played[torch.randperm(len(played))].tensor_split(count):
                yield {name: part.index_select(1, chosen) for name, part in batch.items()}

    @torch.no_grad()
    def play(self) -> Batch:
        """A whole episode in each environment. Those that end early stand still."""
        simulator, rounds = self.env.simulator, 0
        self.env.reset()
        self.policy.eval()
        while not (over := simulator.over()).all():
            seen = simulator.team_observations()
            now = {"legal": self.tensor(seen["action_mask"])}
            now["playing"] = self.tensor(simulator.agent_mask & ~over[:, None])
            logits = self.policy.decide(now, seen, is_first=not rounds)
            if self.settings.exclusive:
                now["actions"], now["legal"] = sample_in_order(logits, now["legal"])
                logs = log_chances(logits, now["legal"])
            else:
                logs = log_chances(logits, now["legal"])
                now["actions"] = sample(logs)
            now["logs"] = logs.gather(-1, now["actions"][..., None])[..., 0]
            rewards = self.env.play(now["actions"][0].cpu().numpy())
            now["rewards"] = self.tensor(rewards) * now["playing"]
            self.store(now, rounds)
            rounds += 1
        return {name: part[:rounds] for name, part in self.stored.items()}

    def store(self, now: Batch, time: int) -> None:
        """Each batch takes the last one's memory, since the system is slow to hand out more."""
        if (time + 1) * sum(part.nbytes for part in now.values()) > MAX_BATCH_BYTES:
            raise InputError(
                f"A batch of whole episodes passes rmappo's limit of "
                f"{MAX_BATCH_BYTES // 2**30} GB. Lower envs."
            )
        for name, part in now.items():
            if len(old := self.stored.get(name, part[:0])) == time:
                self.stored[name] = part.new_empty(2 * time + 1, *part.shape[1:])
                self.stored[name][:time] = old
            self.stored[name][time] = part[0]

    def tensor(self, array: NDArray[np.generic]) -> Tensor:
        """With an axis for time."""
        return torch.from_numpy(array[None].astype(np.float32, copy=False)).to(self.device)

    @torch.no_grad()
    def add_advantages(self, batch: Batch) -> None:
        gamma = self.settings.gamma
        values = self.policy.values(batch) * batch["playing"]
        advantages = batch["rewards"] - values
        advantages[:-1] += gamma * values[1:]
        for time in reversed(range(len(values) - 1)):
            advantages[time] += gamma * self.settings.gae_lambda * advantages[time + 1]
        deviation, mean = torch.std_mean(advantages[batch["playing"] > 0], correction=0)
        batch["returns"] = advantages + values
        batch["advantages"] = (advantages - mean) / (deviation + 1e-8)

    def update(self, batch: Batch, entropy: float) -> dict[str, Tensor]:
        """One step of the optimiser."""
        advantages, clip = batch["advantages"], self.settings.clip_range
        logits, values = self.policy.replay(batch)
        logs = log_chances(logits, batch["legal"])
        ratio = (logs.gather(-1, batch["actions"][..., None])[..., 0] - batch["logs"]).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
        errors = values - batch["returns"]
        negative_entropy = (logs.softmax(-1) * logs).sum(-1)
        parts = {"policy": -gain, "value": errors.square(), "entropy": negative_entropy}
        weights = batch["playing"] / batch["playing"].sum()
        losses = {name: (part * weights).sum() for name, part in parts.items()}
        self.optimiser.zero_grad()
        torch.autograd.backward(
            losses["policy"] + 0.5 * losses["value"] + entropy * losses["entropy"]
        )
        for parameters in self.clipped:
            nn.utils.clip_grad_norm_(parameters, 0.5, foreach=True)
        self.optimiser.step()
        return losses


def log_chances(logits: Tensor, legal: Tensor) -> Tensor:
    return (logits + (1 - legal) * MASKED_LOGIT).log_softmax(-1)


def sample_in_order(logits: Tensor, legal: Tensor) -> tuple[Tensor, Tensor]:
    """Actions of which no two are the same, except 0, and the masks under which they were drawn."""
    left, free, actions = torch.empty_like(legal), torch.ones_like(legal[:, :, 0]), []
    for agent in range(legal.shape[2]):
        left[:, :, agent] = legal[:, :, agent] * free
        actions.append(sample(logits[:, :, agent] + (1 - left[:, :, agent]) * MASKED_LOGIT))
        free.scatter_(-1, actions[-1][..., None], 0.0)[..., 0] = 1
    return torch.stack(actions, -1), left
