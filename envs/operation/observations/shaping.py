"""A potential for the trainer. It looks at the truth, so no policy may see it."""

from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.operation.dynamics import (
    CARRIED,
    DONE,
    EVACUATION,
    IMMOBILE,
    KNOWN,
    ON_PHONE,
    WALKING,
    World,
)
from reliefzoo.envs.operation.paths import FOREVER

_USUAL_SHARE = 0.75  # of the messages' rewards, which good play gains
_PATIENCE = 2.5  # slots to spare, at which a message has half its best chance


@no_alloc
def shaping(world: World, buffers: object) -> float:
    """What the open SOS and orders will likely gain, less the usual gain of all messages so far.

    The first term pays a station at once for what a team will do with its delivery. The second
    takes out the luck of how many messages appear.
    """
    now, kinds, potential = world.now, world.kinds, 0.0
    for kind in range(len(kinds)):
        potential -= _USUAL_SHARE * kinds[kind].appeared * kinds[kind].reward
    longest = max(kinds[WALKING].life, kinds[IMMOBILE].life, kinds[EVACUATION].life)
    for index in range(now.appeared - 1, -1, -1):
        message = world.messages[index]
        if message.born + longest < now.slot or now.slot == now.slots:
            break
        if message.place >= DONE:
            continue
        reward = kinds[message.kind].reward
        spare = min(message.last, now.slots - 1) - now.slot + 1
        if message.kind <= IMMOBILE:
            drive = FOREVER
            for team in range(len(world.teams)):
                drive = min(drive, world.hops[world.teams[team].position, message.community])
            if message.place == KNOWN:
                potential += reward * _chance(2 * (spare - drive))
                continue
            legs = 2 if message.place == ON_PHONE else 1 if message.place == CARRIED else 0
            wait = legs + now.replication_delay
            potential += reward * _chance((2 - 0.4 * legs) * (spare - max(wait, drive)) - legs)
        elif message.kind == EVACUATION:
            potential += reward * _chance(spare)
    return potential


@no_alloc
def _chance(spare: float) -> float:
    return max(spare, 0.0) / (max(spare, 0.0) + _PATIENCE)
