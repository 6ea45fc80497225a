"""Draws instances: the city's, the paper's, a mixed one, or a stretch of a log."""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.draws import (
    Rng,
    below,
    exponential,
    normal,
    uniform,
    unit,
    weighted,
)
from reliefzoo.envs.core.compiled.kernels import inline, inner
from reliefzoo.envs.tasking.dynamics import Forecast, World

# The city. Places are shares of the area's sides.
_HOT_SPOTS = np.array([(0.25, 0.3), (0.7, 0.75), (0.8, 0.25), (0.3, 0.8)])
_HOT_SPOT_SHARES = np.array([0.4, 0.3, 0.2, 0.1])
_HOT_SPOT_DEVIATION = 0.075
_SCATTERED_SHARE = 0.2
CITY_CREWS = ((0, 1), (2, 3), (4, 0), (1, 2), (0, 3, 4), (0, 1, 2), (1, 3, 4), (0, 2, 3))
CITY_NEED_SHARES = (0.35, 0.25, 0.2, 0.1, 0.1)
CITY_DURATION, CITY_WINDOW = 0.8, 1.8  # means

_SHORTEST_WINDOW = 0.1  # the paper's normal distribution could give a negative one


class Recipe(NamedTuple):
    log: Record  # tasks to take a stretch of; if there are any, the rest is unused
    in_city: bool = False
    area: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    need_shares: Floats = np.zeros(0)  # per capability
    needs: int = 0
    skills: int = 0  # 0 keeps the capabilities that the world holds
    slack: float = 0.0  # negative where durations are drawn
    usual: Forecast = Forecast(0.0, 0.0, 0.0, 0.0)
    variety: float = 1.0
    is_mixed: bool = False


class _Habits(NamedTuple):
    """What an episode of the mixed distribution draws first."""

    spots: Floats  # (spots, 2)
    deviation: float
    scattered_share: float
    loyalty: float  # the chance that a task is at the spot of the one before
    open_share: float  # of the tasks, whose window spans all the others'
    duration_spread: float  # of the logarithm
    rush: float  # how far the gap swings, as a share of its mean
    rush_period: float  # in tasks


@inner
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    if len(recipe.log):
        _take_stretch(world, recipe.log, rng)
        return
    if recipe.variety > 1 or recipe.is_mixed:  # a learned forecast has overwritten the usual one
        _vary(world.now, recipe.usual, recipe.variety, rng)
    if recipe.is_mixed:
        _draw_mixed(world, recipe, rng)
        return
    # Tasks come first, so that a sweep over responders varies nothing else.
    now, time, shares = world.now, 0.0, np.empty(len(recipe.need_shares))
    for task in world.tasks:
        time += exponential(rng, now.gap) if recipe.in_city else now.gap
        task.arrival = time
        if recipe.in_city:
            _draw_city_task(task, now, recipe, rng)
        else:
            _draw_paper_task(task, now, recipe, rng)
        _draw_needs(task, shares, recipe, rng)

    for index in range(len(world.responders)):
        responder, spot = world.responders[index], _HOT_SPOTS[index % len(_HOT_SPOTS)]
        across, up = (spot[0], spot[1]) if recipe.in_city else (unit(rng), unit(rng))
        _place(responder, recipe.area, across, up)
        if recipe.skills:
            shares.fill(1.0)
            responder.capabilities = _draw_set(shares, recipe.skills, rng)


@inner
def _draw_mixed(world: World, recipe: Recipe, rng: Rng) -> None:
    habits, now, shares = _draw_habits(rng), world.now, np.empty(len(recipe.need_shares))
    time, spot, phase = 0.0, 0, unit(rng)
    for number in range(len(world.tasks)):
        task = world.tasks[number]
        swing = math.sin(math.tau * (phase + number / habits.rush_period))
        time += exponential(rng, now.gap * (1.0 + habits.rush * swing))
        task.arrival = time
        if unit(rng) >= habits.loyalty:
            spot = below(rng, len(habits.spots))
        _place_near(task, spot, habits, recipe, rng)
        _draw_mixed_times(task, now, habits, rng)
        _draw_needs(task, shares, recipe, rng)

    has_depot = unit(rng) < 0.5
    for responder in world.responders:
        if has_depot:
            _place(responder, recipe.area, 0.5, 0.5)
        else:
            _place_near(responder, below(rng, len(habits.spots)), habits, recipe, rng)
        shares.fill(1.0)
        responder.capabilities = _draw_set(shares, recipe.skills, rng)


@inner
def _draw_habits(rng: Rng) -> _Habits:
    spots = np.empty((1 + below(rng, 10), 2))
    for spot in spots:
        spot[0], spot[1] = uniform(rng, 0.1, 0.9), uniform(rng, 0.1, 0.9)
    return _Habits(
        spots,
        uniform(rng, 0.02, 0.15),
        _sometimes(rng, 0.75),
        0.9 * _sometimes(rng, 0.4) ** 0.25,
        _sometimes(rng, 0.3),
        _sometimes(rng, 0.7),
        0.9 * _sometimes(rng, 0.7),
        uniform(rng, 20.0, 200.0),
    )


@inner
def _sometimes(rng: Rng, chance: float) -> float:
    """With this chance uniform from 0 to 1, and otherwise 0."""
    return unit(rng) if unit(rng) < chance else 0.0


@inner
def _place_near(what: Record, spot: int, habits: _Habits, recipe: Recipe, rng: Rng) -> None:
    if unit(rng) < habits.scattered_share:
        _place(what, recipe.area, unit(rng), unit(rng))
    else:
        across = normal(rng, habits.spots[spot, 0], habits.deviation)
        _place(what, recipe.area, across, normal(rng, habits.spots[spot, 1], habits.deviation))


@inner
def _draw_mixed_times(task: Record, usual: Record, habits: _Habits, rng: Rng) -> None:
    spread = habits.duration_spread
    task.duration = usual.duration * math.exp(normal(rng, -(spread**2) / 2, spread))
    margin, lead = max(usual.window - usual.duration, 0.0) * uniform(rng, 0.5, 1.5), 2 * usual.lead
    if unit(rng) < habits.open_share:
        task.start, margin = task.arrival, margin + lead
    else:
        task.start = task.arrival + uniform(rng, 0.0, lead)
    task.end = task.start + task.duration + margin


@inner
def _draw_needs(task: Record, shares: Floats, recipe: Recipe, rng: Rng) -> None:
    """`shares` is room to work in."""
    copy_into(shares, recipe.need_shares)
    task.needs = _draw_set(shares, recipe.needs, rng)


@inner
def _vary(now: Record, usual: Forecast, variety: float, rng: Rng) -> None:
    stretch = _factor(variety, rng)
    now.window, now.duration = stretch * usual.window, stretch * usual.duration
    now.gap, now.lead = _factor(variety, rng) * usual.gap, _factor(variety, rng) * usual.lead


@inner
def _factor(variety: float, rng: Rng) -> float:
    """From 1 / `variety` to `variety`, and mostly near 1."""
    factor: float = variety ** (uniform(rng, -1.0, 1.0) ** 3)
    return factor


@inner
def _draw_city_task(task: Record, usual: Record, recipe: Recipe, rng: Rng) -> None:
    if unit(rng) < _SCATTERED_SHARE:
        across, up = unit(rng), unit(rng)
    else:
        spot = _HOT_SPOTS[weighted(rng, _HOT_SPOT_SHARES)]
        across = normal(rng, spot[0], _HOT_SPOT_DEVIATION)
        up = normal(rng, spot[1], _HOT_SPOT_DEVIATION)
    _place(task, recipe.area, across, up)
    stretch = usual.window / CITY_WINDOW
    duration = stretch * uniform(rng, 0.1, 1.5)
    window = duration + stretch * uniform(rng, 0.5, 1.5)
    task.start = task.arrival + uniform(rng, 0.0, 2 * usual.lead)
    task.end = task.start + window
    task.duration = duration if recipe.slack < 0 else recipe.slack * window


@inner
def _draw_paper_task(task: Record, usual: Record, recipe: Recipe, rng: Rng) -> None:
    """The paper's section 6."""
    _place(task, recipe.area, unit(rng), unit(rng))
    task.start = task.arrival + max(normal(rng, usual.lead, 1.0), 0.0)
    window = max(normal(rng, usual.window, 1.0), _SHORTEST_WINDOW)
    task.end, task.duration = task.start + window, recipe.slack * window


@inline
def _place(what: Record, area: tuple[float, float, float, float], across: float, up: float) -> None:
    left, bottom, right, top = area
    what.x = min(max(left + across * (right - left), left), right)
    what.y = min(max(bottom + up * (top - bottom), bottom), top)


@inner
def _draw_set(shares: Floats, size: int, rng: Rng) -> int:
    """`size` different capabilities. Uses up `shares`."""
    chosen = 0
    for _ in range(size):
        capability = weighted(rng, shares)
        shares[capability] = 0.0
        chosen |= 1 << capability
    return chosen


@inner
def _take_stretch(world: World, log: Record, rng: Rng) -> None:
    offset = below(rng, len(log) - len(world.tasks) + 1)
    world.now.offset, shift = offset, log[offset].arrival
    for number in range(len(world.tasks)):
        task, source = world.tasks[number], log[offset + number]
        task.x, task.y = source.x, source.y
        task.duration, task.needs = source.duration, source.needs
        task.arrival, task.start = source.arrival - shift, source.start - shift
        task.end = max(source.end - shift, task.start + task.duration)  # despite rounding
