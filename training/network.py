"""The actor that all agents share, in torch. `baselines.core.networks` repeats it in NumPy."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo, weight_shapes

Memory = tuple[Tensor, Tensor] | None
MASKED_LOGIT = -1e8
_SPEAKER_WIDTH = 16
_LOUDNESS = 4.0  # brings what is heard to about the spread of a standardised feature
_SMALLEST_DEVIATION = 0.05  # a feature that hardly varies under random play may vary later


class Standardiser(nn.Module):
    """A network whose inputs are centred and scaled. Until `fit`, it expects them from 0 to 1."""

    centre: Tensor
    scale: Tensor

    def __init__(self, features: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.full((features,), 0.5))
        self.register_buffer("scale", torch.full((features,), 4.0))

    def fit(self, samples: Tensor) -> None:
        deviation, centre = torch.std_mean(samples, dim=0, correction=0)
        self.centre[:], self.scale[:] = centre, 1 / deviation.clamp(min=_SMALLEST_DEVIATION)

    def standardised(self, features: Tensor) -> Tensor:
        return (features - self.centre).mul_(self.scale)


class Decision(NamedTuple):
    logits: Tensor
    """Before masking."""
    summaries: list[Tensor]
    """For a critic: the vector, or the first row and the legal rows' maxima; then the memory."""
    memory: Memory


class Actor(Standardiser):
    """Scores each action's row with the same weights, given a context pooled over the legal rows.

    With `actions`, it reads a vector in place of rows, through two plain layers. `memory` is the
    width of its LSTM. `says` is how many numbers it tells its teammates of each row.
    """

    def __init__(
        self, features: int, hidden: int, actions: int | None, memory: int = 0, says: int = 0
    ) -> None:
        super().__init__(features)
        self.has_rows, self.has_memory, self.says = actions is None, memory > 0, says
        inputs = features + 2 * says
        pooled = hidden + inputs if self.has_rows else hidden
        # A model that Stable-Baselines3 saved lists its optimiser's state in this order of layers.
        self.encode = nn.Linear(inputs, hidden)
        if actions is None:
            self.context = nn.Linear(pooled, hidden)
            self.mix = nn.Linear(hidden, hidden, bias=False)
            self.score = nn.Linear(hidden, 1, bias=False)
            self.direct = nn.Linear(inputs, 1, bias=False)
            # From the start, a high number draws listeners to its row. So a speaker need not
            # wait for them to give it a meaning, and the numbers that matter are the highest.
            self.direct.weight.data[0] = torch.where(torch.arange(inputs) < features, 0.0, 0.5)
        else:
            self.mix = nn.Linear(hidden, hidden)
            self.score = nn.Linear(hidden, actions)
            self.score.weight.data *= 0.01  # so that it starts by trying all actions alike
        if memory:
            self.memory = nn.LSTM(pooled, memory)
            self.recall = nn.Linear(memory, hidden, bias=False)
        if says:
            self.notice = nn.Linear(features, _SPEAKER_WIDTH)
            self.say = nn.Linear(_SPEAKER_WIDTH, says)
            self.say.bias.data -= 2.0  # quiet at first

    def speak(self, seen: Tensor) -> Tensor:
        """All that an agent says, as one vector of numbers from 0 to 1."""
        noticed = _linear(self.notice, seen, self.centre, self.scale).relu_()
        agents = seen.shape[:-2] if self.has_rows else seen.shape[:-1]
        said: Tensor = self.say(noticed).sigmoid().view(*agents, -1)
        return said

    def act(
        self, seen: Tensor, legal: Tensor, heard: Tensor | None = None, memory: Memory = None
    ) -> Decision:
        """Tensors may have any leading axes. With a memory, the first is time.

        `legal` is 1.0 or 0.0 by action. `heard` is what each teammate said, or zeros.
        """
        rows, centre, scale = seen if self.has_rows else seen.unsqueeze(-2), self.centre, self.scale
        if heard is not None:  # each row gains the sum and the highest of what was said of it
            more = (part.view(*rows.shape[:-1], -1) for part in (heard.sum(-2), heard.amax(-2)))
            rows = torch.cat([rows, *more], dim=-1)
            centre = functional.pad(centre, (0, 2 * self.says))
            scale = functional.pad(scale, (0, 2 * self.says), value=_LOUDNESS)
        by_row, first = (*rows.shape[:-1], -1), (rows[..., 0, :] - centre).mul_(scale)
        summaries = [first.detach()]
        if self.has_rows:
            encoded = _linear(self.encode, rows, centre, scale).relu_()
            highest = (_highest(rows.detach() * legal[..., None]) - centre) * scale
            pooled = torch.cat([mean_of_legal(encoded.view(by_row), legal), highest], dim=-1)
            context = self.context(pooled)
            summaries.append(highest)
        else:
            pooled = self.encode(first).relu()
            context = self.mix(pooled)
        if self.has_memory:
            recalled, memory = self.memory(pooled.flatten(1, -2), memory)
            recalled = recalled.unflatten(1, pooled.shape[1:-1])
            context = context + self.recall(recalled)
            summaries.append(recalled.detach())
        if not self.has_rows:
            return Decision(self.score(context.relu()), summaries, memory)
        mixed = (self.mix(encoded).view(by_row) + context.unsqueeze(-2)).relu_()
        direct = self.direct.weight[0] * scale
        logits = mixed @ self.score.weight[0] + (rows @ direct - direct @ centre)
        return Decision(logits, summaries, memory)

    def export(self, info: NetworkInfo) -> Network:
        state, names = self.state_dict(), weight_shapes(info, self.encode.out_features)
        return Network(info, {name: state[name].cpu().numpy().copy() for name in names})


def _linear(layer: nn.Linear, rows: Tensor, centre: Tensor, scale: Tensor) -> Tensor:
    """The layer on standardised rows. Standardising the weights instead saves passes over them.

    The result is a flat matrix, since autograd copies all of a view that is changed in place.
    """
    weight = layer.weight * scale
    return functional.linear(rows.flatten(0, -2), weight, layer.bias - weight @ centre)


def _highest(rows: Tensor) -> Tensor:
    """The same as `amax(-2)`, in half the time."""
    columns = rows.flatten(0, -3)[:, :, None].permute(0, 3, 1, 2)
    return functional.max_pool2d(columns, (rows.shape[-2], 1)).view(*rows.shape[:-2], -1)


def mean_of_legal(rows: Tensor, legal: Tensor) -> Tensor:
    shares = legal / legal.sum(dim=-1, keepdim=True).clamp(min=1)
    return (shares.unsqueeze(-2) @ rows).squeeze(-2)


def sample(log_chances: Tensor) -> Tensor:
    """One random number per observation, where `multinomial` draws one per action."""
    sums = log_chances.softmax(dim=-1).cumsum(dim=-1)  # `exp` is slow where it underflows
    totals = sums[..., -1:]
    if totals.isnan().any():
        raise ValueError("The policy's logits hold NaN. Check the rewards and the learning rate.")
    return (sums < totals * (1 - torch.rand_like(totals))).sum(dim=-1)
