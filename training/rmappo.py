"""The second learner: recurrent MAPPO with learned messages. It learns from whole episodes.

Tensors are by time, environment and agent.
"""

from contextlib import suppress

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from reliefzoo.baselines.core.networks.network import NetworkInfo
from reliefzoo.envs.core.errors import InputError
from reliefzoo.training.network import MASKED_LOGIT, Actor, Standardiser, sample
from reliefzoo.training.settings import TrainingSettings
from reliefzoo.training.training_env import TrainingEnv

Batch = dict[str, Tensor]
CRITIC_WIDTH = 64
MAX_BATCH_BYTES = 2**31
MOST_SAMPLED_STATES = 64  # of one round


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


class RecurrentMAPPO:
    """A `Learner`."""

    def __init__(
        self, env: TrainingEnv, settings: TrainingSettings, info: NetworkInfo, seed: int
    ) -> None:
        self.env, self.settings, self.device = env, settings, torch.device(settings.device)
        features, has_rows = len(info.features), info.actions is None
        said = info.says * env.actions if has_rows else info.says
        self.radio = Radio(env, said) if said else None
        own = (features + 2 * info.says) * (2 if has_rows else 1) + info.memory
        torch.manual_seed(seed)
        self.actor = Actor(features, settings.hidden, info.actions, info.memory, info.says)
        self.critic = Critic(settings.critic, own, len(env.simulator.state()))
        self.policy: nn.Module = nn.ModuleDict({"actor": self.actor, "critic": self.critic})
        self.policy.to(self.device)
        self.optimiser: torch.optim.Optimizer = torch.optim.Adam(
            self.policy.parameters(), eps=1e-5, fused=True
        )

    def prepare_critic(self, rng: np.random.Generator) -> None:
        """Standardise the state by random play."""
        if self.settings.critic == "state":
            simulator = self.env.simulator
            some = (0, min(simulator.num_envs, MOST_SAMPLED_STATES))
            states = [simulator.states(some) for _ in self.env.random_play(rng)]
            self.critic.fit(torch.from_numpy(np.concatenate(states)))

    def learn(self, rate: float) -> tuple[int, dict[str, float]]:
        settings, batch, envs = self.settings, self.play(), self.env.simulator.num_envs
        self.add_advantages(batch)
        self.optimiser.param_groups[0]["lr"] = rate
        steps = int(batch["playing"].count_nonzero())
        minibatches = min(max(round(steps / settings.batch_size), 1), envs)
        with suppress(TimeoutError):
            for _ in range(settings.epochs):
                for chosen in torch.randperm(envs, device=self.device).tensor_split(minibatches):
                    minibatch = {name: part.index_select(1, chosen) for name, part in batch.items()}
                    losses = self.update(minibatch)
                    self.env.check()
        return steps, {f"train/{name}_loss": loss.item() for name, loss in losses.items()}

    @torch.inference_mode()
    def play(self) -> Batch:
        """A whole episode in each environment. Those that end early stand still."""
        simulator, memory = self.env.simulator, None
        rounds: list[Batch] = []
        self.env.reset()
        while not (over := simulator.over()).all():
            rows, masks = simulator.observe_all()
            seen, legal = self.tensor(rows), self.tensor(masks)
            now, heard = {"seen": seen, "legal": legal}, None
            now["playing"] = self.tensor(simulator.agent_mask & ~over[:, None])
            if self.settings.critic == "state":
                now["state"] = self.critic.standardised(self.tensor(simulator.states()))
            if self.radio:
                heard, links = self.radio.carry(self.actor.speak(seen)[0])
                heard, now["links"] = heard[None], links[None]
            logits, summaries, memory = self.actor.act(seen, legal, heard, memory)
            logs = log_chances(logits, legal)
            now["own"], now["actions"] = torch.cat(summaries, -1), sample(logs)
            now["logs"] = logs.gather(-1, now["actions"][..., None])[..., 0]
            rewards = self.env.play(now["actions"][0].cpu().numpy())
            now["rewards"] = self.tensor(rewards) * now["playing"]
            rounds.append(now)
            if len(rounds) * seen.nbytes > MAX_BATCH_BYTES:
                raise InputError(
                    f"A batch of whole episodes passes rmappo's limit of "
                    f"{MAX_BATCH_BYTES // 2**30} GB. Lower envs."
                )
        return {name: torch.cat([now[name] for now in rounds]) for name in rounds[0]}

    def tensor(self, array: NDArray[np.generic]) -> Tensor:
        """With an axis for time."""
        return torch.from_numpy(array[None].astype(np.float32, copy=False)).to(self.device)

    @torch.no_grad()
    def add_advantages(self, batch: Batch) -> None:
        gamma = self.settings.gamma
        values = self.critic.value(batch.pop("own"), batch) * batch["playing"]
        advantages = batch["rewards"] - values
        advantages[:-1] += gamma * values[1:]
        for time in reversed(range(len(values) - 1)):
            advantages[time] += gamma * self.settings.gae_lambda * advantages[time + 1]
        deviation, mean = torch.std_mean(advantages[batch["playing"] > 0], correction=0)
        batch["returns"] = advantages + values
        batch["advantages"] = (advantages - mean) / (deviation + 1e-8)

    def update(self, batch: Batch) -> dict[str, Tensor]:
        """One step of the optimiser. Speakers learn from the gradient of their listeners' loss."""
        seen, advantages, clip = batch["seen"], batch["advantages"], self.settings.clip_range
        heard = self.radio.replay(self.actor.speak(seen), batch["links"]) if self.radio else None
        logits, summaries, _ = self.actor.act(seen, batch["legal"], heard)
        logs = log_chances(logits, batch["legal"])
        ratio = (logs.gather(-1, batch["actions"][..., None])[..., 0] - batch["logs"]).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
        errors = self.critic.value(torch.cat(summaries, -1), batch) - batch["returns"]
        negative_entropy = (logs.softmax(-1) * logs).sum(-1)
        parts = {"policy": -gain, "value": errors.square(), "entropy": negative_entropy}
        weights = batch["playing"] / batch["playing"].sum()
        losses = {name: (part * weights).sum() for name, part in parts.items()}
        self.optimiser.zero_grad()
        torch.autograd.backward(
            losses["policy"] + 0.5 * losses["value"] + self.settings.entropy * losses["entropy"]
        )
        for network in (self.actor, self.critic):
            nn.utils.clip_grad_norm_(network.parameters(), 0.5, foreach=True)
        self.optimiser.step()
        return losses


def log_chances(logits: Tensor, legal: Tensor) -> Tensor:
    return (logits + (1 - legal) * MASKED_LOGIT).log_softmax(-1)
