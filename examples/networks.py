"""Plain torch networks for the examples. An observation is one vector, or a row per action."""

import torch
from torch import nn


def layers(inputs: int, width: int, outputs: int) -> nn.Module:
    hidden = nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
    return nn.Sequential(*hidden, nn.Linear(width, outputs))


class Actor(nn.Module):
    """A score per action. Rows are all scored with the same weights."""

    def __init__(self, shape: tuple[int, ...], actions: int) -> None:
        super().__init__()
        self.has_rows = len(shape) == 2
        self.layers = layers(shape[-1], 32, 1) if self.has_rows else layers(shape[0], 128, actions)

    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        scores = self.layers(4 * seen)  # observations lie from 0 to 1, and most are small
        return scores[..., 0] if self.has_rows else scores


class TeamCritic(nn.Module):
    """Each agent's value, from its own observation and the mean of the team's."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.has_rows = len(shape) == 2
        self.layers = layers(2 * shape[-1], 64, 1)

    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        own = 4 * (seen.mean(dim=-2) if self.has_rows else seen)
        return self.layers(torch.cat([own, own.mean(dim=-2, keepdim=True).expand_as(own)], dim=-1))
