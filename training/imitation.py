"""Starts a network off by imitating a baseline."""

import math
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import torch

from reliefzoo.baselines.core.networks.inputs import with_log_odds
from reliefzoo.baselines.core.networks.network import NetworkInfo
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.rollout import rollout
from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.training.mix import stack_padded
from reliefzoo.training.network import Scorer
from reliefzoo.training.settings import TrainingSettings, mixed_scenarios

_BATCH_SIZE = 256
_LEARNING_RATE = 5e-3
_SMOOTHING = 0.05  # leaves PPO some exploration to start from
_MOST_TURNS_PER_EXAMPLE = 50
_MOST_BYTES = 2**30  # of examples


def imitate(
    scorer: Scorer,
    scenario: Scenario,
    settings: TrainingSettings,
    info: NetworkInfo,
    seed: int,
    deadline: float,
) -> None:
    """Fit the scorer to the choices of `settings.imitate`, by cross-entropy.

    Each case of a mix gets an equal share of the examples, their memory and the time to watch.
    """
    parts, start = mixed_scenarios(scenario, settings), now()
    examples: list[tuple[Float32s, Mask, Ints]] = []
    for number, part in enumerate(parts):
        until = start + (deadline - start) / 2 * (number + 1) / len(parts)
        examples += _watch(part, settings, info, seed + number, until, len(parts))
    if not examples:
        return
    rows, masks, choices = (
        torch.from_numpy(stack_padded(p)).to(settings.device) for p in zip(*examples, strict=True)
    )
    examples.clear()
    optimiser = torch.optim.Adam(scorer.parameters(), _LEARNING_RATE)
    total = math.ceil(len(choices) * settings.imitation_epochs / _BATCH_SIZE)
    for done, batch in enumerate(_batches(len(choices), settings.imitation_epochs)):
        if now() > deadline:
            return
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - done / total)
        legal = masks[batch].float()
        logits = scorer.forward_actor({"observation": rows[batch], "action_mask": legal})
        target = _SMOOTHING * legal / legal.sum(dim=1, keepdim=True)
        target[torch.arange(len(batch)), choices[batch]] += 1 - _SMOOTHING
        loss = torch.nn.functional.cross_entropy(logits.masked_fill(legal == 0, -1e8), target)
        optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        optimiser.step()


def _batches(examples: int, epochs: int) -> Iterator[torch.Tensor]:
    """Full batches, which run on from one shuffled epoch into the next."""
    waiting = torch.zeros(0, dtype=torch.int64)
    for _ in range(epochs):
        waiting = torch.cat([waiting, torch.randperm(examples)])
        while len(waiting) >= _BATCH_SIZE:
            yield waiting[:_BATCH_SIZE]
            waiting = waiting[_BATCH_SIZE:]
    if len(waiting):
        yield waiting


def _watch(
    scenario: Scenario,
    settings: TrainingSettings,
    info: NetworkInfo,
    seed: int,
    deadline: float,
    cases: int,
) -> list[tuple[Float32s, Mask, Ints]]:
    """The teacher's turns on which it had a choice, and chose a row that the network sees."""
    simulator, shortlist = scenario.simulator(), info.shortlist
    simulator.seed(seed)
    rounds = _demonstrations(
        resolve(settings.imitate, scenario), simulator, settings.play == "turns"
    )
    wanted = math.ceil(settings.imitation_steps / cases)
    most = wanted * _MOST_TURNS_PER_EXAMPLE // len(simulator.agents) + 1
    examples: list[tuple[Float32s, Mask, Ints]] = []
    count = size = 0
    for rows, masks, actions in islice(rounds, most):
        if count >= wanted or now() > deadline:
            break
        if size >= _MOST_BYTES / cases:
            warnings.warn(
                f"Imitation learns from {count:,} examples, not {wanted:,}, since these fill its "
                f"{_MOST_BYTES / cases / 2**30:g} GB. Set shortlist_by to fit more.",
                stacklevel=1,
            )
            break
        listed = np.broadcast_to(np.arange(masks.shape[1]), masks.shape)
        rows = with_log_odds(rows, info.columns_of(info.log_odds))
        if shortlist is not None:
            rows, masks, listed = shortlist.apply(rows, masks)
        chosen = (listed == actions[:, None]) & (masks != 0)
        useful = chosen.any(axis=1) & (masks.sum(axis=1) > 1)
        if useful.any():
            examples.append((rows[useful], masks[useful], chosen[useful].argmax(axis=1)))
            count += int(useful.sum())
            size += sum(part.nbytes for part in examples[-1])
    return examples


def _demonstrations(
    teacher: Player, simulator: Simulator[Any], in_turns: bool
) -> Iterator[tuple[Float32s, Mask, Ints]]:
    """Round after round: what each agent would have observed, and what the teacher chose for it."""
    while True:
        simulator.reset()
        for step in rollout(teacher, simulator, by_turn=in_turns):
            if (turn := int(simulator.progress["turn"][0])) == 0:
                rows, masks = (part[0] for part in simulator.observe_all())
                actions: list[int] = []
            elif in_turns:
                rows[turn], masks[turn] = (part[0] for part in simulator.observe())
            actions += step.actions[0].tolist()
            if len(actions) == len(simulator.agents):
                yield rows, masks, np.array(actions)
