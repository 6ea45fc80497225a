"""The actor that all agents share, in torch. `baselines.core.networks` repeats it in NumPy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo, weight_shapes

Memory = tuple[Tensor, Tensor] | None
Reading = dict[str, Tensor]
"""The standardised "inputs". With rows, also each one's "shares" in the mean of the legal rows,
and the "highest" value of each feature among those."""
MASKED_LOGIT = -1e8
_SPEAKER_WIDTH = 16
_LOUDNESS = 4.0  # brings what is heard to about the spread of a standardised feature
_SMALLEST_DEVIATION = 0.05  # a feature that hardly varies under random play may vary later
_LARGE_BLOCK_BYTES = 31 * 2**20  # glibc adapts to blocks of up to 32 MB


@contextmanager
def tuned_torch(threads: int) -> Iterator[None]:
    """Set torch up for training small networks, and restore its settings afterwards."""
    matmul = torch.backends.mkldnn.matmul  # type: ignore[attr-defined]
    cpu = torch.cpu.get_capabilities()
    old_threads, old_precision = torch.get_num_threads(), matmul.fp32_precision
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # a confident policy has tiny gradients, which are slow
    if cpu.get("avx512_bf16") and not cpu.get("amx_bf16"):
        # This hands matrix products from MKL to oneDNN, which is twice as fast on AMD's
        # processors. Without AMX, it still computes them in full float32.
        matmul.fp32_precision = "bf16"
    # Once glibc has freed a large block, it reuses the memory of smaller ones. Until then, it
    # returns large tensors to the system, and each new one costs page faults.
    torch.empty(_LARGE_BLOCK_BYTES, dtype=torch.uint8)
    try:
        yield
    finally:
        torch.set_num_threads(old_threads)
        torch.set_flush_denormal(False)
        matmul.fp32_precision = old_precision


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
        if features.dim() < 3:
            return (features - self.centre).mul_(self.scale)
        matrix = features.shape[-2:]  # torch is far faster along a matrix than along short rows
        centre, scale = (part.expand(matrix).contiguous() for part in (self.centre, self.scale))
        return (features - centre).mul_(scale)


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

    def read(self, seen: Tensor, legal: Tensor) -> Reading:
        """All the work that no weight affects. A learner does it once, and keeps the result.

        Tensors may have any leading axes. `legal` is 1.0 or 0.0 by action.
        """
        if not self.has_rows:
            return {"inputs": self.standardised(seen)}
        return {
            "inputs": self.standardised(seen),
            "shares": legal / legal.sum(dim=-1, keepdim=True).clamp(min=1),
            "highest": self.standardised(_highest(seen * legal.unsqueeze(-1))),
        }

    def speak(self, reading: Reading) -> Tensor:
        """All that an agent says, as one vector of numbers from 0 to 1."""
        said: Tensor = self.say(_hidden(self.notice, reading["inputs"])).sigmoid()
        return said.flatten(-2) if self.has_rows else said

    def act(self, reading: Reading, heard: Tensor | None = None, memory: Memory = None) -> Decision:
        """`heard` is what each teammate said, or zeros. With a memory, the first axis is time."""
        inputs = reading["inputs"]
        if heard is not None:  # each row gains the sum and the highest of what was said of it
            by_row = (*inputs.shape[:-1], self.says)
            told = [_LOUDNESS * part.view(by_row) for part in (heard.sum(-2), heard.amax(-2))]
            inputs = torch.cat([inputs, *told], dim=-1)
        encoded = _hidden(self.encode, inputs)
        if self.has_rows:
            direct = self.direct(inputs)  # now, while the inputs are in the processor's cache
            shares, highest = reading["shares"], reading["highest"]
            if heard is not None:
                legal = shares.sign().unsqueeze(-1)
                highest = torch.cat([highest, *((t.detach() * legal).amax(-2) for t in told)], -1)
            pooled = torch.cat([weighted_sum(encoded, shares), highest], dim=-1)
            context, summaries = self.context(pooled), [inputs.detach()[..., 0, :], highest]
        else:
            pooled, context, summaries = encoded, self.mix(encoded), [inputs.detach()]
        if self.has_memory:
            recalled, memory = self.memory(pooled.flatten(1, -2), memory)
            recalled = recalled.unflatten(1, pooled.shape[1:-1])
            context = context + self.recall(recalled)
            summaries.append(recalled.detach())
        if not self.has_rows:
            return Decision(self.score(context.relu()), summaries, memory)
        mixed = self.mix(encoded).add_(context.unsqueeze(-2)).relu_()
        return Decision((self.score(mixed) + direct).squeeze(-1), summaries, memory)

    def export(self, info: NetworkInfo) -> Network:
        state, names = self.state_dict(), weight_shapes(info, self.encode.out_features)
        return Network(info, {name: state[name].cpu().numpy().copy() for name in names})


def _hidden(layer: nn.Linear, inputs: Tensor) -> Tensor:
    """The layer and a ReLU, on a flat matrix: autograd copies a view that is changed in place."""
    outputs: Tensor = layer(inputs.flatten(0, -2)).relu_()
    return outputs.view(*inputs.shape[:-1], -1)


def _highest(rows: Tensor) -> Tensor:
    """The same as `amax(-2)`, which is slow on short rows. Each round compares the two halves."""
    while (count := rows.shape[-2]) > 1:
        half = (count + 1) // 2
        rows = torch.maximum(rows[..., :half, :], rows[..., -half:, :])
    return rows.squeeze(-2)


def weighted_sum(rows: Tensor, shares: Tensor) -> Tensor:
    """Not a matrix product, whose gradient is far slower."""
    return (shares.unsqueeze(-1) * rows).sum(dim=-2)


def sample(log_chances: Tensor) -> Tensor:
    """One random number per observation, where `multinomial` draws one per action."""
    by_action = log_chances.flatten(0, -2).T  # softmax is slow along a short last axis
    sums = by_action.softmax(dim=0).cumsum(dim=0)  # `exp` is slow where it underflows
    totals = sums[-1]
    if totals.isnan().any():
        raise ValueError("The policy's logits hold NaN. Check the rewards and the learning rate.")
    return (sums < totals * (1 - torch.rand_like(totals))).sum(dim=0).view(log_chances.shape[:-1])
