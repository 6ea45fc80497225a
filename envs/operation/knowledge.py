"""Sums up what the centre knows. Nothing here reads a phone."""

from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.operation.world import (
    CARRIED,
    DONE,
    EVACUATION,
    IMMOBILE,
    KNOWN,
    WALKING,
    World,
)


@no_alloc
def measure_map(world: World) -> None:
    sites, count, people, total = world.sites, len(world.sites), 0.0, 0.0
    for one in range(count):
        people += sites[one].population
        for other in range(count):
            total += world.distances[one, other]
    world.now.mean_distance = total / max(count * (count - 1), 1)
    for one in range(count):
        sites[one].share = sites[one].population / people if people > 0 else 1 / count


@no_alloc
def note_visit(world: World, community: int) -> None:
    """A pickup holds what has appeared since the last one, less what has expired."""
    site, slot = world.sites[community], world.now.slot
    first = max(site.last_visit + 1, slot - world.kinds[WALKING].life)
    if not (site.is_server or world.now.perfect_network):
        site.exposure += world.intensity[slot + 1] - world.intensity[first]
    site.last_visit = slot


@no_alloc
def take_stock(world: World) -> None:
    """Stop tracking what is finished, and total the rest per community and per station."""
    now, sites, stations = world.now, world.sites, world.stations
    for community in range(len(sites)):
        site = sites[community]
        site.known = site.coming = site.orders = site.orders_due = 0.0
    for station in range(len(stations)):
        stations[station].cargo = 0.0
    kept = cases = 0
    for entry in range(now.tracked_count):
        index = world.tracked[entry]
        message = world.messages[index]
        if message.place >= DONE:
            continue
        world.tracked[kept] = index
        kept += 1
        site, reward = sites[message.community], world.kinds[message.kind].reward
        if message.kind == EVACUATION:
            site.orders += reward
            site.orders_due += reward * (message.last == now.slot)
        elif message.kind <= IMMOBILE:
            site.known += reward * (message.place == KNOWN)
            site.coming += reward * (message.place != KNOWN)
            if message.place == CARRIED:
                stations[message.station].cargo += reward
            world.cases[cases] = index
            cases += 1
    now.tracked_count, now.case_count = kept, cases
