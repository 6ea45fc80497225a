"""Starts a network off by imitating a baseline."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import torch

from reliefzoo.baselines.core.networks.inputs import with_log_odds
from reliefzoo.baselines.core.networks.network import NetworkInfo
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.rollout import rollout
from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.training.network import MASKED_LOGIT, Actor
from reliefzoo.training.settings import TrainingSettings

Examples = tuple[Float32s, Mask, Ints]
"""Observations, their masks, and the teacher's choices."""
_BATCH_SIZE = 256
_LEARNING_RATE = 5e-3
_SMOOTHING = 0.05  # leaves PPO some exploration to start from
_MOST_TURNS_PER_EXAMPLE = 50  # a teacher may never have a choice
_MOST_BYTES = 2**30  # of examples


def imitate(
    actor: Actor,
    cases: list[Scenario],
    settings: TrainingSettings,
    info: NetworkInfo,
    shape: tuple[int, ...],
    seed: int,
    deadline: float,
) -> None:
    """Fit the actor to the choices of `settings.imitate`. `shape` is that of its observations.

    If the examples do not fit into memory at once, it learns them in several lessons. Half of a
    lesson's time is for watching, and each case gets an equal share of that and of the examples.
    """
    lessons = math.ceil(settings.imitation_steps * math.prod(shape) * 4 / _MOST_BYTES)
    wanted = math.ceil(settings.imitation_steps / lessons / len(cases))
    teachers = [_examples(case, settings, info, seed + n) for n, case in enumerate(cases)]
    for lesson in range(lessons):
        start = now()
        seconds = (deadline - start) / (lessons - lesson)
        rows = np.zeros((wanted * len(cases), *shape), np.float32)
        masks = np.zeros((len(rows), info.actions or shape[0]), np.int8)
        choices, count = np.zeros(len(rows), np.int64), 0
        for number, teacher in enumerate(teachers):
            full, until = count + wanted, start + seconds / 2 * (number + 1) / len(cases)
            for example in islice(teacher, wanted * _MOST_TURNS_PER_EXAMPLE):
                if example is not None:  # a case with fewer actions leaves zeros as padding
                    seen, legal, choices[count] = example
                    rows[count, : len(seen)], masks[count, : len(legal)] = seen, legal
                    count += 1
                if count == full or now() > until:
                    break
        _fit(actor, (rows[:count], masks[:count], choices[:count]), settings, start + seconds)


def _fit(actor: Actor, examples: Examples, settings: TrainingSettings, deadline: float) -> None:
    """By cross-entropy. Batches run on from one shuffled epoch into the next."""
    rows, masks, choices = (torch.from_numpy(part).to(settings.device) for part in examples)
    optimiser = torch.optim.Adam(actor.parameters(), _LEARNING_RATE)
    total = math.ceil(len(choices) * settings.imitation_epochs / _BATCH_SIZE)
    waiting = torch.zeros(0, dtype=torch.int64)
    for done in range(total):
        if now() > deadline:
            return
        if len(waiting) < _BATCH_SIZE:
            waiting = torch.cat([waiting, torch.randperm(len(choices))])
        batch, waiting = waiting[:_BATCH_SIZE], waiting[_BATCH_SIZE:]
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - done / total)
        legal = masks[batch].float()
        logits = actor.act(actor.read(rows[batch], legal)).logits
        logits = logits.masked_fill(legal == 0, MASKED_LOGIT)
        target = _SMOOTHING * legal / legal.sum(dim=1, keepdim=True)
        target[torch.arange(len(batch)), choices[batch]] += 1 - _SMOOTHING
        optimiser.zero_grad()
        torch.autograd.backward(torch.nn.functional.cross_entropy(logits, target))
        optimiser.step()


def _examples(
    case: Scenario, settings: TrainingSettings, info: NetworkInfo, seed: int
) -> Iterator[tuple[Float32s, Mask, int] | None]:
    """For each turn: None if the teacher had no choice, or chose a row outside the shortlist."""
    log_odds, shortlist = info.columns_of(info.log_odds), info.shortlist
    for rows, masks, actions in _demonstrations(case, settings, seed):
        listed = np.broadcast_to(np.arange(masks.shape[1]), masks.shape)
        rows = with_log_odds(rows, log_odds)
        if shortlist is not None:
            rows, masks, listed = shortlist.apply(rows, masks)
        chosen = (listed == actions[:, None]) & (masks != 0)
        useful, choices = chosen.any(axis=1) & (masks.sum(axis=1) > 1), chosen.argmax(axis=1)
        for agent, is_useful in enumerate(useful.tolist()):
            yield (rows[agent], masks[agent], choices[agent]) if is_useful else None


def _demonstrations(case: Scenario, settings: TrainingSettings, seed: int) -> Iterator[Examples]:
    """Round after round: what each agent would have observed, and what the teacher chose for it."""
    teacher, simulator = resolve(settings.imitate, case), case.simulator()
    in_turns = settings.play == "turns"
    simulator.seed(seed)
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
