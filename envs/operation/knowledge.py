"""Sums up what the centre knows, and estimates what it does not. Nothing here reads a phone."""

from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.operation.world import (
    CARRIED,
    DONE,
    EVACUATION,
    IMMOBILE,
    KNOWN,
    WALKING,
    World,
)

# Before any pickup, the centre assumes this many messages per slot, and trusts that as much as
# half a slot of watching everyone.
_PRIOR_RATE, _PRIOR_EXPOSURE = 10.0, 0.5
# A community's record starts as if it had had this many pickups, at its population's rate.
_PRIOR_PICKUPS = 1.0


@lean
def note_visit(world: World, community: int) -> None:
    """A pickup holds what has appeared since the last one, less what has expired."""
    site, slot = world.sites[community], world.now.slot
    first = max(site.last_visit + 1, slot - world.kinds[WALKING].life)
    if not (site.is_server or world.now.perfect_network):
        site.exposure += world.intensity[slot + 1] - world.intensity[first]
    site.last_visit = slot


@lean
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


@lean
def estimate(world: World) -> None:
    """Each community's rate of SOS: a gamma prior from its population, updated by its pickups."""
    now, sites, intensity = world.now, world.sites, world.intensity
    pickups, exposure = _PRIOR_RATE * _PRIOR_EXPOSURE, _PRIOR_EXPOSURE
    for community in range(len(sites)):
        pickups += sites[community].pickups
        exposure += sites[community].exposure * sites[community].share
    prior_weight = _PRIOR_RATE * _PRIOR_EXPOSURE * world.kinds[WALKING].reward
    message_rate, weight_rate = pickups / exposure, (now.sos_picked_up + prior_weight) / exposure

    # An older SOS would expire before a team could come.
    useful_age = max(world.kinds[IMMOBILE].life - now.replication_delay - 2, 0)
    slot = min(now.slot, now.slots - 1)
    for community in range(len(sites)):
        site = sites[community]
        usual = message_rate * site.share * site.exposure
        severity = (site.pickups + _PRIOR_PICKUPS) / (usual + _PRIOR_PICKUPS)
        rate = 0.0 if site.is_server else weight_rate * site.share * severity
        site.sos_rate = rate * (intensity[slot + 1] - intensity[slot])
        first = max(site.last_visit + 1, slot - useful_age)
        unheard = 0.0 if now.perfect_network else intensity[slot + 1] - intensity[first]
        site.expected = rate * unheard
