"""The compiled loops over environments and turns, written once around any problem's rules."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask, Record, record
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.draws import Rng, next_bits
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.observers import ObserverKernels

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


class DynamicsKernels(NamedTuple):
    """A problem's rules, as `inner` functions of one environment's world."""

    generate: Callable[[Any, Any, Rng], None]
    """(world, recipe, rng): draw an instance into the world."""
    begin: Callable[[Any], None]
    """(world): start an episode of the world's instance."""
    is_legal: Callable[[Any, int, int], bool]
    """(world, agent, action): whether the agent may take this action, which is not 0, now."""
    act: Callable[[Any, int, int, Floats], None]
    """(world, agent, action, gains): take a legal action, and add to each agent's gain."""
    end_round: Callable[[Any, Floats], bool]
    """(world, gains): close the round and open the next. True if the episode is over."""
    draw_future: Callable[[Any, Any, Rng], None] | None = None
    """(world, recipe, rng): draw anew all that has not happened yet, as `generate` drew it.

    None if nothing is left to chance once an episode has begun.
    """


class Drivers(NamedTuple):
    """Kernels that each work on the environments from `low` up to `high`."""

    reset: Callable[..., None]
    prime: Callable[..., None]
    catch_up: Callable[..., None]
    advance: Callable[..., None]
    shape: Callable[..., None]


@cache
def _make_reset(rules: DynamicsKernels, compiled: bool) -> Callable[..., None]:
    """It is the same for every observer."""
    generate, begin = rules.generate, rules.begin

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

    return kernel(reset, subject=begin) if compiled else reset


@cache
def make_redraw(draw_future: Callable[[Any, Any, Rng], None]) -> Callable[..., None]:
    """The kernel that gives each of a batch's forks the future of its own key."""

    def redraw(batch: Any, progress: Record, recipe: Any) -> None:
        rng = np.empty(1, np.uint64)
        for env in range(len(progress)):
            rng[0] = progress[env].key
            draw_future(world_of(batch, env), recipe, rng)

    return kernel(redraw, subject=draw_future)


@cache
def make_drivers(
    rules: DynamicsKernels, kernels: ObserverKernels, compiled: bool = True
) -> Drivers:
    """The drivers for these rules and one observer. If `compiled`, each compiles when called."""
    is_legal, act, end_round = rules.is_legal, rules.act, rules.end_round
    observe, begin, opened, acted, shaping, warm = kernels

    def prime(batch: Any, all_buffers: Any, which: Flags, low: int, high: int) -> None:
        for env in range(low, high):
            if which[env]:
                world, buffers = world_of(batch, env), world_of(all_buffers, env)
                begin(world, buffers)
                opened(world, buffers)

    def catch_up(
        batch: Any, all_buffers: Any, begun: Ints, episodes: Ints, low: int, high: int
    ) -> None:
        """For buffers that missed some rounds. `begun` counts the episodes that they have seen."""
        for env in range(low, high):
            world, buffers = world_of(batch, env), world_of(all_buffers, env)
            if begun[env] != episodes[env]:
                begun[env] = episodes[env]
                begin(world, buffers)
            if episodes[env]:
                opened(world, buffers)

    def advance(
        batch: Any,
        all_buffers: Any,
        progress: Record,
        playing: Flags,
        actions: Ints,
        gains: Floats,
        max_cycles: int,
        skip_below: int,
        first_observer: int,
        rows: Float32s,
        masks: Mask,
        low: int,
        high: int,
    ) -> None:
        """Play and then observe each environment in one pass, while it is in the CPU's cache."""

        # Nested, because Numba compiles the rules once more for each level of true calls.
        def take_turns(world: Any, buffers: Any, now: Any, actions: Ints, gained: Floats) -> None:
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
                acted(world, buffers, now.turn)
                taken += 1
                now.turn += 1
                if now.turn == len(gained):
                    now.turn = 0
                    now.round += 1
                    now.terminated = end_round(world, gained)
                    opened(world, buffers)
                    now.truncated = not now.terminated and 0 < max_cycles <= now.round
            for gain in gained:
                now.score += gain

        for env in range(low, high):
            now, world, buffers = progress[env], world_of(batch, env), world_of(all_buffers, env)
            if env + 1 < high and playing[env + 1] and actions.shape[1] == gains.shape[1]:
                warm(world_of(batch, env + 1), world_of(all_buffers, env + 1), actions[env + 1])
            if playing[env]:
                take_turns(world, buffers, now, actions[env], gains[env])
            start = now.turn if first_observer == WHOSE_TURN else first_observer
            for offset in range(rows.shape[1]):
                prefetch(rows[min(env + 1, high - 1), offset])
                observe(world, buffers, start + offset, rows[env, offset], masks[env, offset])

    def shape(batch: Any, all_buffers: Any, potentials: Floats) -> None:
        for env in range(len(potentials)):
            potentials[env] = shaping(world_of(batch, env), world_of(all_buffers, env))

    loops = (
        kernel(loop, subject=observe) if compiled else loop
        for loop in (prime, catch_up, advance, shape)
    )
    return Drivers(_make_reset(rules, compiled), *loops)
