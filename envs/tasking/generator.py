"""Draws instances: the city's, the paper's, or a stretch of a log."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Record
from reliefzoo.envs.core.draws import Rng, below, exponential, normal, uniform, unit, weighted
from reliefzoo.envs.core.kernels import inline, inner
from reliefzoo.envs.tasking.world import Forecast, World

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


@inner
def generate(world: World, recipe: Recipe, rng: Rng) -> None:
    if len(recipe.log):
        _take_stretch(world, recipe.log, rng)
        return
    if recipe.variety > 1:
        _vary(world.now, recipe.usual, recipe.variety, rng)
    # Tasks come first, so that a sweep over responders varies nothing else.
    now, time, shares = world.now, 0.0, np.empty(len(recipe.need_shares))
    for task in world.tasks:
        time += exponential(rng, now.gap) if recipe.in_city else now.gap
        task.arrival = time
        if recipe.in_city:
            _draw_city_task(task, now, recipe, rng)
        else:
            _draw_paper_task(task, now, recipe, rng)
        for capability in range(len(shares)):
            shares[capability] = recipe.need_shares[capability]
        task.needs = _draw_set(shares, recipe.needs, rng)

    for index in range(len(world.responders)):
        responder, spot = world.responders[index], _HOT_SPOTS[index % len(_HOT_SPOTS)]
        across, up = (spot[0], spot[1]) if recipe.in_city else (unit(rng), unit(rng))
        _place(responder, recipe.area, across, up)
        if recipe.skills:
            shares.fill(1.0)
            responder.capabilities = _draw_set(shares, recipe.skills, rng)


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
