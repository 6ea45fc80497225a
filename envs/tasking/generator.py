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

MOST_HOT_SPOTS = 10  # of the mixed distribution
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


@inner
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    if len(recipe.log):
        _take_stretch(world, recipe.log, rng)
        return
    if recipe.variety > 1 or recipe.is_mixed:  # a learned forecast has overwritten the usual one
        _vary(world.now, recipe.usual, recipe.variety, rng)
    if recipe.is_mixed:
        _draw_habits(world, rng)
    # Tasks come first, so that a sweep over responders varies nothing else.
    _draw_tasks(world, recipe, 0, rng)
    _draw_responders(world, recipe, rng)


@inner
def draw_future(world: World, recipe: Recipe, rng: Rng) -> None:
    _draw_tasks(world, recipe, world.now.task + 1, rng)


@inner
def _draw_tasks(world: World, recipe: Recipe, first: int, rng: Rng) -> None:
    now, shares = world.now, np.empty(len(recipe.need_shares))
    for number in range(first, len(world.tasks)):
        task, before = world.tasks[number], world.tasks[number - 1].arrival if number else 0.0
        if recipe.is_mixed:
            _draw_mixed_task(world, number, before, recipe, rng)
        elif recipe.in_city:
            task.arrival = before + exponential(rng, now.gap)
            _draw_city_task(task, now, recipe, rng)
        else:
            task.arrival = before + now.gap
            _draw_paper_task(task, now, recipe, rng)
        copy_into(shares, recipe.need_shares)
        task.needs = _draw_set(shares, recipe.needs, rng)


@inner
def _draw_responders(world: World, recipe: Recipe, rng: Rng) -> None:
    has_depot, shares = recipe.is_mixed and unit(rng) < 0.5, np.empty(len(recipe.need_shares))
    for index in range(len(world.responders)):
        responder, spot = world.responders[index], _HOT_SPOTS[index % len(_HOT_SPOTS)]
        if has_depot:
            _place(responder, recipe.area, 0.5, 0.5)
        elif recipe.is_mixed:
            _place_near(responder, below(rng, world.habits.hot_spots), world, recipe, rng)
        elif recipe.in_city:
            _place(responder, recipe.area, spot[0], spot[1])
        else:
            _place(responder, recipe.area, unit(rng), unit(rng))
        if recipe.skills:
            shares.fill(1.0)
            responder.capabilities = _draw_set(shares, recipe.skills, rng)


@inner
def _draw_habits(world: World, rng: Rng) -> None:
    habits, now = world.habits, world.now
    habits.gap, habits.lead = now.gap, now.lead
    habits.window, habits.duration = now.window, now.duration
    habits.hot_spots = 1 + below(rng, MOST_HOT_SPOTS)
    for spot in world.hot_spots[: habits.hot_spots]:
        spot[0], spot[1] = uniform(rng, 0.1, 0.9), uniform(rng, 0.1, 0.9)
    habits.deviation = uniform(rng, 0.02, 0.15)
    habits.scattered_share = _sometimes(rng, 0.75)
    habits.loyalty = 0.9 * _sometimes(rng, 0.4) ** 0.25
    habits.open_share = _sometimes(rng, 0.3)
    habits.duration_spread = _sometimes(rng, 0.7)
    habits.rush = 0.9 * _sometimes(rng, 0.7)
    habits.rush_period = uniform(rng, 20.0, 200.0)
    habits.rush_phase = unit(rng)


@inner
def _sometimes(rng: Rng, chance: float) -> float:
    """With this chance uniform from 0 to 1, and otherwise 0."""
    return unit(rng) if unit(rng) < chance else 0.0


@inner
def _place_near(what: Record, spot: int, world: World, recipe: Recipe, rng: Rng) -> None:
    centre, deviation = world.hot_spots[spot], world.habits.deviation
    if unit(rng) < world.habits.scattered_share:
        _place(what, recipe.area, unit(rng), unit(rng))
    else:
        across = normal(rng, centre[0], deviation)
        _place(what, recipe.area, across, normal(rng, centre[1], deviation))


@inner
def _draw_mixed_task(world: World, number: int, before: float, recipe: Recipe, rng: Rng) -> None:
    """The task before it arrived at the time `before`."""
    task, usual = world.tasks[number], world.habits
    swing = math.sin(math.tau * (usual.rush_phase + number / usual.rush_period))
    task.arrival = before + exponential(rng, usual.gap * (1.0 + usual.rush * swing))
    spot = world.task_spots[number - 1] if number else 0
    if unit(rng) >= usual.loyalty:
        spot = below(rng, usual.hot_spots)
    world.task_spots[number] = spot
    _place_near(task, spot, world, recipe, rng)
    spread = usual.duration_spread
    task.duration = usual.duration * math.exp(normal(rng, -(spread**2) / 2, spread))
    margin, lead = max(usual.window - usual.duration, 0.0) * uniform(rng, 0.5, 1.5), 2 * usual.lead
    if unit(rng) < usual.open_share:
        task.start, margin = task.arrival, margin + lead
    else:
        task.start = task.arrival + uniform(rng, 0.0, lead)
    task.end = task.start + task.duration + margin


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
