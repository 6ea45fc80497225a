"""Moves instances, plans and views in and out of the batch."""

import math
from functools import cached_property
from operator import itemgetter
from types import MappingProxyType
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints, read_only
from reliefzoo.envs.core.compiled.batch import copy_run, world_of
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.core.schema import Metrics
from reliefzoo.envs.core.simulation import simulator
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.drivers import DynamicsKernels
from reliefzoo.envs.tasking import dynamics, generator, records
from reliefzoo.envs.tasking.dynamics import Forecast, View, World
from reliefzoo.envs.tasking.generator import Recipe, draw_future, generate
from reliefzoo.envs.tasking.observations import entities
from reliefzoo.envs.tasking.observations.features import (
    ASSIGNED,
    COLUMNS,
    DURATION,
    Buffers,
    Features,
)
from reliefzoo.envs.tasking.observations.raw import Local, Raw
from reliefzoo.envs.tasking.schema import Area, Instance, Plan
from reliefzoo.envs.tasking.settings import Settings

_OF_TASK, _OF_OFFER = COLUMNS - DURATION, DURATION - ASSIGNED

_IN_VIEW = ("task", "accepted", *Forecast._fields)
_in_view = itemgetter(*((dynamics.SCALARS.names or ()).index(name) for name in _IN_VIEW))


class Simulator(CompiledSimulator[World]):
    rules = DynamicsKernels(
        generate, dynamics.begin, dynamics.is_legal, dynamics.act, dynamics.end_round, draw_future
    )
    observers = MappingProxyType({"features": Features, "raw": Raw, "local": Local})
    entity_writers = MappingProxyType({"raw": entities.RAW, "local": entities.LOCAL})

    @cached_property
    def _redraws(self) -> bool:
        given = self.scenario.instance
        return bool(given and given.redraw and given.tasks and self.scenario.settings.redraw)

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """Tasks and responders."""
        given, settings = self.scenario.instance, self.scenario.settings
        if given is None:
            return settings.task_count, settings.responders
        tasks = min(given.redraw.tasks, len(given.tasks)) if self._redraws else len(given.tasks)
        return tasks, len(given.responders)

    @cached_property
    def _area(self) -> tuple[float, float, float, float]:
        given: Instance | None = self.scenario.instance
        return given.area if given else self.scenario.settings.corners

    def name_agents(self) -> list[str]:
        return [f"responder_{index}" for index in range(self._sizes[1])]

    def count_actions(self) -> int:
        return int(self.scenario.settings.bids) + 1

    def most_rounds(self) -> int:
        return max(self._sizes[0], 1)

    def allocate(self) -> World:
        tasks, responders = self._sizes
        given = self.scenario.instance is not None
        return World(
            now=self.zeros(dtype=dynamics.SCALARS),
            responders=self.zeros(responders, dtype=dynamics.RESPONDER, shared=given),
            tasks=self.zeros(tasks, dtype=dynamics.TASK, shared=given and not self._redraws),
            habits=self.zeros(dtype=dynamics.HABITS),
            hot_spots=self.zeros(generator.MOST_HOT_SPOTS, 2),
            task_spots=self.zeros(0 if given else tasks, dtype=np.int64),
            stops=self.zeros(responders + tasks, dtype=dynamics.STOP),
            last_stops=self.zeros(responders, dtype=np.int64),
            offers=self.zeros(responders, dtype=dynamics.OFFER),
        )

    def prepare(self) -> Recipe | None:
        given, settings, now = self.scenario.instance, self.scenario.settings, self.batch.now
        now["tasks"] = self._sizes[0]
        now["counts_hours"] = settings.objective == "hours_served"
        now["diagonal"] = math.dist(self._area[:2], self._area[2:])
        forecast = settings.forecast._asdict() if given is None else dict(given.forecast or {})
        now["learns_forecast"] = not forecast or (
            given is None and settings.distribution == "mixed"
        )
        for name, hours in forecast.items():
            now[name] = hours
        if given is None:
            return self._recipe(settings)
        self.batch.responders[:] = records.responder_records(given.responders)
        if self._redraws:
            return Recipe(log=records.task_records(given.tasks))
        self.batch.tasks[:] = records.task_records(given.tasks)
        return None

    def _recipe(self, settings: Settings) -> Recipe:
        in_city, responders = settings.distribution == "city", self.batch.responders
        need_shares = np.ones(settings.capabilities)
        skills = settings.skills or min(2, settings.capabilities)
        responders["speed"] = settings.speed
        if in_city and settings.capabilities == len(generator.CITY_NEED_SHARES):
            need_shares[:] = generator.CITY_NEED_SHARES
            crews = [records.as_bits(crew) for crew in generator.CITY_CREWS]
            responders["capabilities"] = np.resize(crews, settings.responders)
            skills = settings.skills or 0
        slack = -1.0 if settings.slack is None else settings.slack
        no_log = np.zeros(0, dynamics.TASK)
        layout = (in_city, self._area, need_shares, settings.needs, skills, slack)
        return Recipe(
            no_log, *layout, settings.forecast, settings.variety, settings.distribution == "mixed"
        )

    def recorded_future(self) -> str:
        """The tasks so far give away which stretch of a log is played, and so what comes next."""
        return "" if self.scenario.instance is None else "tasks"

    def instance(self, env: int = 0) -> Instance:
        given: Instance | None = self.scenario.instance
        if given is not None and not self._redraws:
            return given.model_copy(update={"redraw": None}) if given.redraw else given
        world = self.world(env)
        tasks = records.task_fields(world.tasks)
        if given is None:
            fields: dict[str, Any] = {
                "area": self._area,
                "responders": records.responder_fields(world.responders),
            }
            if not world.now["learns_forecast"]:
                fields["forecast"] = self.view(env).forecast._asdict()
        else:
            fields = {**dict(given), "redraw": None}
            for number, task in enumerate(tasks, int(world.now["offset"])):
                task["name"] = given.tasks[number].name
        return Instance.model_validate({**fields, "tasks": tasks})

    def plan(self, env: int = 0) -> Plan:
        world, (tasks, homes) = self.world(env), self._sizes
        accepted = world.stops[homes : homes + world.now["accepted"]]
        assignments: list[dict[str, Any] | None] = [None] * tasks
        for task, responder, start in accepted[["task", "responder", "begin"]].tolist():
            assignments[task] = {"responder": responder, "begin": start}
        return Plan.model_validate({"assignments": assignments})

    def metrics(self, env: int = 0) -> Metrics:
        now = self.world(env).now
        accepted = int(now["accepted"])
        return {
            "acceptance_rate": accepted / max(self._sizes[0], 1),
            "movement_cost": float(now["distance"]) / accepted if accepted else None,
            "hours_served": float(now["hours_served"]),
        }

    def view(self, env: int = 0) -> View:
        world, (tasks, homes) = self.read_only_world(env), self._sizes
        task, accepted, *forecast = _in_view(world.now.item())
        return View(  # by position, which is much faster
            world.tasks[: task + 1],
            max(tasks - task - 1, 0),
            world.responders,
            world.offers,
            world.stops[: homes + accepted],
            world.last_stops,
            self._area,
            Forecast._make(forecast),
            self._everybody,
        )

    @cached_property
    def _everybody(self) -> Ints:
        return read_only(np.arange(len(self.agents)))

    def states(self, span: simulator.Span | None = None) -> Float32s:
        span = span or self._whole
        return _states_of(self.batch, self.feature_buffers(span), self._sizes[0], self._area, *span)


@kernel
def _states_of(
    batch: World, all_buffers: Buffers, tasks: int, area: Area, low: int, high: int
) -> Float32s:
    """Tasks decided; the task's place and features; each route's end, backlog and offer."""
    count = batch.offers.shape[1]
    states = np.zeros((high - low, 3 + _OF_TASK + count * (3 + _OF_OFFER)), np.float32)
    for env in range(low, high):
        world, buffers, state = world_of(batch, env), world_of(all_buffers, env), states[env - low]
        number, usual = world.now.task, buffers.pulse.usual_hours or 1.0
        state[0] = number / max(tasks, 1)
        copy_run(state, 1, buffers.outcomes[count], DURATION, _OF_TASK)
        places = state[1 + _OF_TASK :]
        backlogs, offers = places[2 + 2 * count :], places[2 + 3 * count :]
        x, y, arrival = 0.0, 0.0, np.inf
        if number < tasks:
            task = world.tasks[number]
            x, y, arrival = task.x, task.y, task.arrival
        places[0], places[1] = _within(area, x, y)
        for responder in range(count):
            end = world.stops[world.last_stops[responder]]
            places[2 + 2 * responder], places[3 + 2 * responder] = _within(area, end.x, end.y)
            backlog = max(end.finish - arrival, 0.0)
            backlogs[responder] = backlog / (backlog + 2 * usual)
            if world.offers[responder].feasible:
                outcome = buffers.outcomes[responder]
                copy_run(offers, responder * _OF_OFFER, outcome, ASSIGNED, _OF_OFFER)
    return states


@no_alloc
def _within(area: Area, x: float, y: float) -> tuple[float, float]:
    """As shares of the area's sides."""
    west, south, east, north = area
    across, up = (x - west) / max(east - west, 1e-12), (y - south) / max(north - south, 1e-12)
    return min(max(across, 0.0), 1.0), min(max(up, 0.0), 1.0)
