"""Stations and drones: how observations tell them apart."""

from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.dispatch.world import World

ROLES = {
    "drone": "1 if the agent is a drone. Its rivals are then the other drones.",
    "partner": "As `rival`, for the nearest teammate of the other kind: drone or station.",
}


def count_drones(setup: Setup) -> int:
    return int(
        setup.settings.drones if setup.instance is None else len(setup.instance.drones or ())
    )


@no_alloc
def is_drone(world: World, agent: int) -> bool:
    return bool(agent >= world.now.stations)
