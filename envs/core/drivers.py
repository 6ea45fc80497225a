"""The compiled loops over environments and turns, written once around any problem's rules."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Mask, Record, Singles, record
from reliefzoo.envs.core.batch import world_of
from reliefzoo.envs.core.draws import Rng, next_bits
from reliefzoo.envs.core.kernels import inner, kernel

PROGRESS = record(
    stream=np.uint64,  # the generator that `reset(seed=...)` makes
    key=np.uint64,  # drawn from it for this episode; decides the instance
    round=np.int64,
    turn=np.int64,  # the agent to act next
    masked_actions=np.int64,
    score=np.float64,  # the team's gains so far
    terminated=np.bool_,
    truncated=np.bool_,
)
WHOSE_TURN = -1


@inner
def _no_shaping(world: Any) -> float:
    return 0.0


@inner
def _no_warming(world: Any, actions: Ints) -> None:
    """Leaves it to the CPU."""


class Rules(NamedTuple):
    """A problem's rules, as `inner` functions of one environment's world."""

    generate: Callable[[Any, Any, Rng], None]
    """(world, recipe, rng): draw an instance into the world."""
    begin: Callable[[Any], None]
    """(world): start an episode of the world's instance."""
    is_legal: Callable[[Any, int, int], bool]
    """(world, agent, action): whether the agent may take this action, which is not 0, now."""
    act: Callable[[Any, int, int, Floats], None]
    """(world, agent, action, gains): take a legal action, and add to each agent's gain."""
    settle: Callable[[Any, Floats], bool]
    """(world, gains): close the round and open the next. True if the episode is over."""
    observe: Callable[[Any, int, Singles, Mask], None]
    """(world, agent, rows, mask): write every cell of both, with features from 0 to 1."""
    shaping: Callable[[Any], float] = _no_shaping
    """(world): a potential whose changes our trainer adds to its rewards, to cut their variance.

    Its value at the end of an episode must not depend on the actions taken.
    """
    warm: Callable[[Any, Ints], None] = _no_warming
    """(world, actions): `prefetch` scattered parts of the world that this round will read."""


class Drivers(NamedTuple):
    """Kernels that each work on the environments from `low` up to `high`."""

    reset: Callable[..., None]
    advance: Callable[..., None]
    shape: Callable[..., None]


def compile_rules(rules: Rules) -> Drivers:
    """The drivers for `rules`. Each compiles on its first call."""
    generate, begin, is_legal, act, settle, observe, shaping, warm = rules

    def reset(batch: Any, progress: Record, recipe: Any, which: Flags, low: int, high: int) -> None:
        rng = np.empty(1, np.uint64)
        for env in range(low, high):
            if not which[env]:
                continue
            now, world = progress[env], world_of(batch, env)
            rng[0] = now.stream
            now.key = next_bits(rng)
            now.stream, rng[0] = rng[0], now.key
            now.round = now.turn = now.masked_actions = 0
            now.score = 0.0
            now.terminated = now.truncated = False
            if recipe is not None:
                generate(world, recipe, rng)
            begin(world)

    def advance(
        batch: Any,
        progress: Record,
        playing: Flags,
        actions: Ints,
        gains: Floats,
        max_cycles: int,
        skip_below: int,
        first_observer: int,
        rows: Singles,
        masks: Mask,
        low: int,
        high: int,
    ) -> None:
        """Play and then observe each environment in one pass, while it is in the CPU's cache."""

        # Nested, because Numba compiles the rules once more for each level of true calls.
        def take_turns(world: Any, now: Any, actions: Ints, gained: Floats) -> None:
            taken = 0
            while not (now.terminated or now.truncated):
                action = actions[taken] if taken < len(actions) else 0
                if taken >= len(actions):
                    has_choice = skip_below == 0
                    for other in range(1, skip_below):
                        if is_legal(world, now.turn, other):
                            has_choice = True
                            break
                    if has_choice:
                        break
                if action != 0 and not is_legal(world, now.turn, action):
                    now.masked_actions += 1
                    action = 0
                act(world, now.turn, action, gained)
                taken += 1
                now.turn += 1
                if now.turn == len(gained):
                    now.turn = 0
                    now.round += 1
                    now.terminated = settle(world, gained)
                    now.truncated = not now.terminated and 0 < max_cycles <= now.round
            for gain in gained:
                now.score += gain

        for env in range(low, high):
            now, world = progress[env], world_of(batch, env)
            if env + 1 < high and playing[env + 1] and actions.shape[1] == gains.shape[1]:
                warm(world_of(batch, env + 1), actions[env + 1])
            if playing[env]:
                take_turns(world, now, actions[env], gains[env])
            start = now.turn if first_observer == WHOSE_TURN else first_observer
            for offset in range(rows.shape[1]):
                observe(world, start + offset, rows[env, offset], masks[env, offset])

    def shape(batch: Any, potentials: Floats) -> None:
        for env in range(len(potentials)):
            potentials[env] = shaping(world_of(batch, env))

    calls = (*rules, begin)  # the last names the problem in the notice of compilation
    return Drivers(
        kernel(reset, calls=calls),
        kernel(advance, calls=calls),
        kernel(shape, calls=calls),
    )
