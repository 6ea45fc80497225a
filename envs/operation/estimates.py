"""Estimates from pickups, for the features and the view. Nothing here reads a phone."""

from reliefzoo.envs.core.arrays import Floats, Record
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.operation.world import IMMOBILE, WALKING

RATE, WAITING = range(2)  # SOS weight per slot, and on phones that could still be saved

# Before any pickup, the centre assumes this many messages per slot, and trusts that as much as
# half a slot of watching everyone.
_PRIOR_RATE, _PRIOR_EXPOSURE = 10.0, 0.5
# A community's record starts as if it had had this many pickups, at its population's rate.
_PRIOR_PICKUPS = 1.0


@no_alloc
def estimate(now: Record, sites: Record, kinds: Record, intensity: Floats, into: Floats) -> None:
    """Each community's rate of SOS: a gamma prior from its population, updated by its pickups."""
    pickups, exposure = _PRIOR_RATE * _PRIOR_EXPOSURE, _PRIOR_EXPOSURE
    for community in range(len(sites)):
        pickups += sites[community].pickups
        exposure += sites[community].exposure * sites[community].share
    prior_weight = _PRIOR_RATE * _PRIOR_EXPOSURE * kinds[WALKING].reward
    message_rate, weight_rate = pickups / exposure, (now.sos_picked_up + prior_weight) / exposure

    # An older SOS would expire before a team could come.
    useful_age = max(kinds[IMMOBILE].life - now.replication_delay - 2, 0)
    slot = min(now.slot, now.slots - 1)
    for community in range(len(sites)):
        site = sites[community]
        usual = message_rate * site.share * site.exposure
        severity = (site.pickups + _PRIOR_PICKUPS) / (usual + _PRIOR_PICKUPS)
        rate = 0.0 if site.is_server else weight_rate * site.share * severity
        into[RATE, community] = rate * (intensity[slot + 1] - intensity[slot])
        first = max(site.last_visit + 1, slot - useful_age)
        unheard = 0.0 if now.perfect_network else intensity[slot + 1] - intensity[first]
        into[WAITING, community] = rate * unheard


@kernel
def estimate_once(
    now: Record, sites: Record, kinds: Record, intensity: Floats, into: Floats
) -> None:
    estimate(now[0], sites, kinds, intensity, into)
