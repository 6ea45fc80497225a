"""Recurrent MAPPO with learned messages. It needs only torch and a `vector_env`.

Tensors are by time, environment and agent. Observations then have rows and features, and one that
is a vector counts as a single row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

Batch = dict[str, Tensor]
Memory = tuple[Tensor, Tensor] | None
MEMORY_WIDTH, SPEAKER_WIDTH, CRITIC_WIDTH = 32, 16, 64
VECTOR_MESSAGE = 8  # numbers, where the observation is one vector
LOUDNESS = 4.0  # brings what is heard to about the spread of a standardised feature
SMALLEST_DEVIATION = 0.05  # a feature that hardly varies under random play may vary later
MAX_BATCH_BYTES = 2**31
MASKED = -1e9


class Radio:
    """Carries agents' numbers, from 0 to 1. If not all fit, the highest go with their places."""

    def __init__(self, count: int, bandwidth: int) -> None:
        self.count, self.digits = (
            count,
            [256**d for d in range(((count - 1).bit_length() + 7) // 8)],
        )
        self.pairs = None if count <= bandwidth else bandwidth // (1 + len(self.digits))

    def carry(self, env: Any, said: Tensor) -> tuple[Tensor, Tensor]:
        """Through the environment: the numbers by listener and speaker, and the links."""
        sent = said
        if self.pairs is not None:
            values, places = said.topk(self.pairs)
            sent = torch.cat([values, *(places // d % 256 / 255 for d in self.digits)], -1)
        inbox, links = (torch.from_numpy(a).to(said) for a in env.exchange((2 * sent - 1).cpu()))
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


def highest_row(rows: Tensor) -> Tensor:
    """The same as `amax(-2)`, in half the time."""
    columns = rows.flatten(0, -3)[:, :, None].permute(0, 3, 1, 2)
    return nn.functional.max_pool2d(columns, (rows.shape[-2], 1)).view(*rows.shape[:-2], -1)


class Standardiser(nn.Module):
    centre: Tensor
    scale: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def fit(self, samples: Tensor) -> None:
        deviation, centre = torch.std_mean(samples.flatten(0, -2), 0, correction=0)
        self.centre, self.scale = centre, 1 / deviation.clamp(min=SMALLEST_DEVIATION)

    def forward(self, values: Tensor) -> Tensor:
        return (values - self.centre).mul_(self.scale)


class Actor(Standardiser):
    """One network for all agents. With `actions`, it reads a vector; without, a row per action."""

    def __init__(self, features: int, actions: int, hidden: int, memory: bool, says: int) -> None:
        """`says` is how many numbers it says of each row."""
        super().__init__(features)
        self.has_rows, self.has_memory, self.says = not actions, memory, says
        inputs = features + 2 * says
        summary = hidden + inputs * self.has_rows
        self.encode, self.mix = nn.Linear(inputs, hidden), nn.Linear(hidden, hidden, bool(actions))
        self.score = nn.Linear(hidden, actions or 1, bool(actions))
        if self.has_rows:
            self.context, self.direct = nn.Linear(summary, hidden), nn.Linear(inputs, 1, False)
            # From the start, a high number draws listeners to its row. So a speaker need not
            # wait for them to give it a meaning, and the numbers that matter are the highest.
            self.direct.weight.data[0] = (torch.arange(inputs) >= features) * 0.5
        else:
            self.score.weight.data *= 0.01  # so that it starts by trying all actions alike
        if memory:
            self.memory = nn.LSTM(summary, MEMORY_WIDTH)
            self.recall = nn.Linear(MEMORY_WIDTH, hidden, False)
        if says:
            self.notice = nn.Linear(features, SPEAKER_WIDTH)
            self.say = nn.Linear(SPEAKER_WIDTH, says)
            self.say.bias.data -= 2.0  # quiet at first

    def speak(self, rows: Tensor) -> Tensor:
        noticed = self.notice(rows.flatten(0, -2)).relu_()
        said: Tensor = self.say(noticed).sigmoid().view(*rows.shape[:-2], -1)
        return said

    def act(
        self, rows: Tensor, legal: Tensor, heard: Tensor | None, memory: Memory = None
    ) -> tuple[Tensor, Tensor, Memory]:
        """The actions' log chances, a summary for the critic, and the next memory."""
        if heard is not None:  # each row gains the sum and the highest of what was said of it
            pooled = (heard.sum(-2), heard.amax(-2))
            rows = torch.cat([rows, *(LOUDNESS * p.view(*rows.shape[:-1], -1) for p in pooled)], -1)
        by_row, barred = (*rows.shape[:-1], -1), (1 - legal) * MASKED
        # Flat, since autograd copies all of a view that is changed in place.
        encoded = self.encode(rows.flatten(0, -2)).relu_()
        summary, own = encoded.view(by_row)[..., 0, :], rows.detach()[..., 0, :]
        context: Any = 0.0
        if self.has_rows:
            shares = (legal / legal.sum(-1, keepdim=True)).unsqueeze(-2)
            highest = highest_row(rows.detach() + barred[..., None])
            summary = torch.cat([(shares @ encoded.view(by_row))[..., 0, :], highest], -1)
            context, own = self.context(summary), torch.cat([own, highest], -1)
        if self.has_memory:
            recalled, memory = self.memory(summary.flatten(1, 2), memory)
            recalled = recalled.unflatten(1, summary.shape[1:3])
            context, own = context + self.recall(recalled), torch.cat([own, recalled.detach()], -1)
        mixed = self.mix(encoded).view(by_row)
        if self.has_rows:
            mixed = (mixed + context.unsqueeze(-2)).relu_()
            logits = mixed @ self.score.weight[0] + rows @ self.direct.weight[0]
        else:
            logits = self.score((mixed.squeeze(-2) + context).relu_())
        return (logits + barred).log_softmax(-1), own, memory


class Critic(Standardiser):
    """Reads an agent's own summary, and also the `state` or the `team`'s mean summary."""

    def __init__(self, kind: str, own: int, state: int) -> None:
        super().__init__(state)
        self.kind, self.own = kind, nn.Linear(own, CRITIC_WIDTH)
        if kind != "own":
            self.shared = nn.Linear(state if kind == "state" else own, CRITIC_WIDTH, False)
        self.rest = nn.Sequential(
            nn.ReLU(), nn.Linear(CRITIC_WIDTH, CRITIC_WIDTH), nn.ReLU(), nn.Linear(CRITIC_WIDTH, 1)
        )

    def value(self, own: Tensor, state: Tensor | None) -> Tensor:
        first = self.own(own)
        if self.kind != "own":
            first = first + self.shared(own.mean(-2) if state is None else state).unsqueeze(-2)
        values: Tensor = self.rest(first).squeeze(-1)
        return values


class RecurrentMAPPO:
    """Call `measure` once, then `begin`, and then `learn` for as long as you like."""

    def __init__(self, env: Any, settings: Any, bandwidth: int, seed: int) -> None:
        """Takes a `vector_env` with `reward="individual"`, and `TrainingSettings`."""
        self.env, self.settings, self.device = env, settings, torch.device(settings.device)
        spaces = env.single_observation_space
        _, *rows, features = spaces["observation"].shape
        actions = 0 if rows else spaces["action_mask"].shape[-1]
        says = (1 if rows else min(bandwidth, VECTOR_MESSAGE)) * settings.messages
        self.radio = Radio(says * int(np.prod(rows)), bandwidth) if says else None
        own = (features + 2 * says) * (2 if rows else 1) + MEMORY_WIDTH * settings.memory
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            self.actor = Actor(features, actions, settings.hidden, settings.memory, says)
            self.critic = Critic(settings.critic, own, env.state_space.shape[0])
        self.policy = nn.ModuleDict({"actor": self.actor, "critic": self.critic}).to(self.device)
        self.optimiser = torch.optim.Adam(self.policy.parameters(), eps=1e-5, fused=True)
        self.generator, self.reward_scale = torch.Generator(self.device), 1.0

    def measure(self, seed: int, check: Callable[[], None]) -> float:
        """Standardise the inputs by random play, and return the rewards' root mean square."""
        self.begin(seed, 1.0)
        batch = self.play(check, at_random=True)
        running = batch["running"] > 0
        self.actor.fit(batch["rows"][running])
        if "state" in batch:
            self.critic.fit(batch["state"][running])
        return float(batch["rewards"][running].square().mean().sqrt())

    def begin(self, seed: int, reward_scale: float) -> None:
        self.generator.manual_seed(seed)
        self.next_seed: int | None = seed
        self.reward_scale = reward_scale

    @torch.inference_mode()
    def play(self, check: Callable[[], None], at_random: bool = False) -> Batch:
        """A whole episode in each environment. `check` is called at each round, and may raise."""
        env, settings, rounds, memory = self.env, self.settings, [], None
        seen, self.next_seed = env.reset(seed=self.next_seed)[0], None
        running, potentials = np.ones(env.num_envs, np.bool_), env.potentials()
        while running.any():
            check()
            rows = self.tensor(seen["observation"])
            rows = self.actor(rows if self.actor.has_rows else rows.unsqueeze(-2))
            now = {"rows": rows, "legal": self.tensor(seen["action_mask"])}
            now["running"], heard = self.tensor(running), None
            now["legal"][..., 0] += (
                now["legal"].sum(-1) == 0
            )  # an episode that is over may have none
            if settings.critic == "state":
                now["state"] = self.critic(self.tensor(env.state()))
            if self.radio:
                heard, links = self.radio.carry(env, self.actor.speak(rows)[0])
                heard, now["links"] = heard[None], links[None]
            logs, now["own"], memory = self.actor.act(rows, now["legal"], heard, memory)
            sums = (now["legal"] if at_random else logs.exp() * now["legal"]).cumsum(-1)
            drawn = torch.rand(sums[..., :1].shape, generator=self.generator, device=self.device)
            now["actions"] = (sums < (1 - drawn) * sums[..., -1:]).sum(-1, keepdim=True)
            now["logs"] = logs.gather(-1, now["actions"])[..., 0]
            seen, gains, terminated, truncated, _ = env.step(
                now["actions"][0, ..., 0].cpu().numpy()
            )
            before, potentials = potentials, env.potentials()
            shaped = gains + (potentials - before)[:, None] / gains.shape[1]
            team = shaped.sum(axis=1, keepdims=True)
            paid = team + settings.share_of_own_gain * (shaped - team)
            now["rewards"] = self.tensor(paid * self.reward_scale * running[:, None])
            rounds.append(now)
            running = running & ~(terminated | truncated)  # the others play on, and do not count
            if len(rounds) * rows.nbytes > MAX_BATCH_BYTES:
                raise MemoryError(f"whole episodes pass {MAX_BATCH_BYTES // 2**30} GB")
        return {name: torch.cat([now[name] for now in rounds]) for name in rounds[0]}

    def tensor(self, array: Any) -> Tensor:
        """With an axis for time."""
        return torch.from_numpy(array[None].astype(np.float32, copy=False)).to(self.device)

    @torch.no_grad()
    def add_advantages(self, batch: Batch) -> None:
        gamma, running = self.settings.gamma, batch["running"][..., None]
        values = self.critic.value(batch.pop("own"), batch.get("state")) * running
        advantages = batch["rewards"] - values
        advantages[:-1] += gamma * values[1:]
        for time in reversed(range(len(values) - 1)):
            advantages[time] += gamma * self.settings.gae_lambda * advantages[time + 1]
        deviation, mean = torch.std_mean(advantages[batch["running"] > 0], correction=0)
        batch["returns"] = advantages + values
        batch["advantages"] = (advantages - mean) / (deviation + 1e-8)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """Speakers learn from the gradient of their listeners' loss."""
        rows, advantages, clip = batch["rows"], batch["advantages"], self.settings.clip_range
        heard = self.radio.replay(self.actor.speak(rows), batch["links"]) if self.radio else None
        logs, own, _ = self.actor.act(rows, batch["legal"], heard)
        ratio = (logs.gather(-1, batch["actions"])[..., 0] - batch["logs"]).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
        errors = self.critic.value(own, batch.get("state")) - batch["returns"]
        parts = {"policy": -gain, "value": errors.square(), "entropy": (logs.exp() * logs).sum(-1)}
        weights = batch["running"] / batch["running"].sum()
        return {name: (part.mean(-1) * weights).sum() for name, part in parts.items()}

    def learn(self, batch: Batch, rate: float, has_time: Callable[[], bool]) -> dict[str, float]:
        """Update on the episodes that `play` gave, and return the last losses."""
        settings, envs = self.settings, self.env.num_envs
        self.add_advantages(batch)
        self.optimiser.param_groups[0]["lr"] = rate
        count = min(max(round(count_steps(batch) / settings.batch_size), 1), envs)
        orders = (
            torch.randperm(envs, generator=self.generator, device=self.device)
            for _ in range(settings.epochs)
        )
        for chosen in (chosen for order in orders for chosen in order.tensor_split(count)):
            parts = self.losses(
                {name: all_.index_select(1, chosen) for name, all_ in batch.items()}
            )
            loss = parts["policy"] + 0.5 * parts["value"] + settings.entropy * parts["entropy"]
            self.optimiser.zero_grad()
            torch.autograd.backward(loss)
            for network in (self.actor, self.critic):
                nn.utils.clip_grad_norm_(network.parameters(), 0.5, foreach=True)
            self.optimiser.step()
            if not has_time():
                break
        return {name: part.item() for name, part in parts.items()}


def count_steps(batch: Batch) -> int:
    """A step is one agent's decision."""
    return int(batch["running"].sum()) * batch["rewards"].shape[-1]
