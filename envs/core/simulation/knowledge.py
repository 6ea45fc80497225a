"""Local knowledge: who is linked by radio, what each group knows, and the messages they send.

A row of `knowledge` holds the newest report of each thing, and then of each agent. A group shares
the row of its first member, so reports are copied only when groups split or join.
"""

import math
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Ints, Record, record
from reliefzoo.envs.core.compiled.batch import copy_into
from reliefzoo.envs.core.compiled.draws import Rng, mixed, next_bits, unit
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.simulation.observers import Zeros

MAX_INBOX_BYTES = 2**30
NEVER_OUT = 2**62  # the breakdown of an agent that has none
_OWN_STREAM = 0x5DEECE66D1CE4E5B  # keeps these draws apart from the rest of an instance's
_HALF_SPAN = np.float32(127.5)  # of a byte's 256 levels


def allocate_faults(zeros: Zeros, agents: int) -> dict[str, Any]:
    return {"link_seed": zeros(1, dtype=np.uint64), "breakdowns": zeros(agents, dtype=np.int64)}


@no_alloc
def is_out(world: Any, agent: int, this_round: int) -> bool:
    return bool(world.breakdowns[agent] <= this_round)


@no_alloc
def _hashed(key: np.uint64, number: int) -> np.uint64:
    return mixed(key ^ mixed(np.uint64(number + 1)))


@no_alloc
def link_key(world: Any, this_round: int) -> np.uint64:
    return _hashed(world.link_seed[0], this_round)


@no_alloc
def is_lost(key: np.uint64, loss: float, one: int, other: int) -> bool:
    """A link is down in both directions, wherever its two agents stand."""
    bits = _hashed(key, max(one, other) * 2**20 + min(one, other))
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53 < loss


@kernel
def draw_faults(
    progress: Record,
    which: Flags,
    link_seeds: Rng,
    breakdowns: Ints,
    draws_seed: bool,
    rate: float,
    first: int,
    rounds: int,
) -> None:
    """Those of the rounds from `first` on. A `rate` of 0 leaves the breakdowns as they are."""
    rng = np.empty(1, np.uint64)
    for env in range(len(which)):
        if not which[env]:
            continue
        rng[0] = progress[env].stream
        rng[0] = next_bits(rng) ^ np.uint64(_OWN_STREAM)
        seed = next_bits(rng) >> np.uint64(11)  # any reader of JSON keeps 53 bits
        if draws_seed:
            link_seeds[env, 0] = seed
        for agent in range(breakdowns.shape[1] if rate > 0 else 0):
            lasts = math.log1p(-unit(rng)) / math.log1p(-rate) if rate < 1 else 0.0
            if breakdowns[env, agent] >= first:
                breakdowns[env, agent] = first + int(lasts) if first + lasts < rounds else NEVER_OUT


NEVER = -(2**30)  # the round of a report that nobody has made
_SLACK = 1 + 1e-9  # what lies just at a range is within it, whatever the rounding

# What `whole` and `amount` hold is up to the problem.
REPORT = record(round=np.int32, whole=np.int32, amount=np.float64)
RADIO = record(
    x=np.float64, y=np.float64, group=np.int32, before=np.int32, part=np.int32, is_out=np.bool_
)
CHANNEL = record(
    reach=np.float64,  # squared
    loss=np.float64,
    key=np.uint64,  # decides this round's losses
)


def allocate_knowledge(
    zeros: Zeros, agents: int, things: int, radio_range: float | None, link_loss: float
) -> dict[str, Any]:
    channel = zeros(dtype=CHANNEL)
    channel["reach"], channel["loss"] = squared_range(radio_range), link_loss
    return {
        "channel": channel,
        "radios": zeros(agents, dtype=RADIO),
        "knowledge": zeros(agents, things + agents, dtype=REPORT),
    }


def squared_range(reach: float | None) -> float:
    """For `is_within`. None is unlimited."""
    return np.inf if reach is None else (reach * _SLACK) ** 2


@no_alloc
def is_within(across: float, up: float, squared: float) -> bool:
    return across * across + up * up <= squared


@no_alloc
def write(report: Record, this_round: int, whole: int, amount: float) -> None:
    report.round, report.whole, report.amount = this_round, whole, amount


@no_alloc
def forget(radios: Record, knowledge: Record) -> None:
    """All start as one group with no reports. What they know at first goes into `knowledge[0]`."""
    for radio in radios:
        radio.group = 0
    for report in knowledge[0]:
        write(report, NEVER, 0, 0.0)


@no_alloc
def tune(world: Any, radios: Record, channel: Record, this_round: int) -> None:
    """Take up this round's breakdowns and losses."""
    channel.key = link_key(world, this_round)
    for agent in range(len(radios)):
        radios[agent].is_out = is_out(world, agent, this_round)


@no_alloc
def hears(radios: Record, channel: Record, agent: int, other: int) -> bool:
    """Whether two different agents are linked directly, at their `x` and `y`."""
    ours, theirs = radios[agent], radios[other]
    in_range = is_within(theirs.x - ours.x, theirs.y - ours.y, channel.reach)
    is_linked: bool = in_range & (not ours.is_out) & (not theirs.is_out)
    return is_linked and not (channel.loss > 0 and is_lost(channel.key, channel.loss, agent, other))


@no_alloc
def pool(radios: Record, knowledge: Record, channel: Record) -> None:
    """Link the agents, and give each group all that its members knew."""
    _link(radios, channel)
    # The members of a new group that come from one old group are a part. Each part takes its own
    # copy before any is merged, or a group would learn what others have only just been told.
    for agent in range(len(radios)):
        radio, part = radios[agent], radios[agent].group
        while radios[part].group != radio.group or radios[part].before != radio.before:
            part += 1
        radio.part = part
        if part == agent and radio.before != agent:
            copy_into(knowledge[agent], knowledge[radio.before])
    for agent in range(len(radios)):
        if radios[agent].part == agent and radios[agent].group != agent:
            into = radios[agent].group
            # By arithmetic, since a branch would be a guess.
            for index in range(knowledge.shape[1]):
                is_newer = knowledge[agent, index].round > knowledge[into, index].round
                newest = knowledge[np.uint64(into + is_newer * (agent - into)), index]
                write(knowledge[into, index], newest.round, newest.whole, newest.amount)


@no_alloc
def _link(radios: Record, channel: Record) -> None:
    """Union-find, in which a group is named by its first member."""
    for agent in range(len(radios)):
        radio = radios[agent]
        radio.before, radio.group = radio.group, agent
        for other in range(agent):
            if hears(radios, channel, agent, other):
                ours, theirs = _first(radios, agent), _first(radios, other)
                radios[max(ours, theirs)].group = radio.group = min(ours, theirs)
    for radio in radios:
        radio.group = radios[radio.group].group


@no_alloc
def _first(radios: Record, agent: int) -> int:
    while radios[agent].group != agent:
        agent = radios[agent].group
    return agent


@no_alloc
def age_of(report: Record, this_round: int) -> int:
    """In rounds. Where there is no report, it is older than any can be."""
    return int(this_round - max(report.round, -1))


def members_with(radios: Record, agent: int) -> Ints:
    groups = radios["group"]
    members: Ints = (groups == groups[agent]).nonzero()[0]
    return members


def ages_of(reports: Record, this_round: int) -> Any:
    """In rounds. Infinite where there is no report."""
    return np.where(reports["round"] == NEVER, np.inf, this_round - reports["round"])


@kernel
def find_links(radios: Record, channel: Record, links: Flags) -> None:
    for env in range(len(links)):
        team = radios[env]
        for agent in range(len(team)):
            links[env, agent, agent] = False
            for other in range(agent):
                is_linked = hears(team, channel[env], agent, other)
                links[env, agent, other] = links[env, other, agent] = is_linked


@kernel
def _deliver(messages: Float32s, heard: Flags, inbox: Float32s) -> bool:
    """False if a number is out of range."""
    envs, agents, length = messages.shape
    sent, strays = np.empty(agents * length, np.float32), 0
    for env in range(envs):
        numbers = messages[env].reshape(-1)
        for at in range(len(sent)):
            strays += not abs(numbers[at]) <= 1
            sent[at] = (np.rint(numbers[at] * _HALF_SPAN + _HALF_SPAN) - _HALF_SPAN) / _HALF_SPAN
        for listener in range(agents):
            for speaker in range(agents):
                is_heard, start = heard[env, listener, speaker], np.uint64(speaker * length)
                for at in range(length):
                    number = sent[start + np.uint64(at)]
                    inbox[env, listener, speaker, at] = number if is_heard else np.float32(0)
    return strays == 0


def inbox_bytes(envs: int, agents: int, length: int) -> int:
    """The size of a round's inbox, which is refused if it is too large."""
    size = envs * agents * agents * length * 4
    if size > MAX_INBOX_BYTES:
        raise InputError(
            f"Messages of {length:,} bytes among {agents:,} agents fill an inbox of "
            f"{size / 2**30:.1f} GB, and the limit is {MAX_INBOX_BYTES // 2**30} GB. Lower "
            "bandwidth, or use fewer agents or environments."
        )
    return size


def deliver(messages: Float32s, heard: Flags) -> Float32s:
    """The inbox, by environment, listener and speaker. Each number is rounded to a byte."""
    inbox_bytes(*messages.shape)
    inbox = np.empty((*heard.shape, messages.shape[-1]), np.float32)
    if not _deliver(messages, heard, inbox):
        stray = messages[~(np.abs(messages) <= 1)][0]
        raise InputError(f"A message holds {stray!s}. Its numbers must lie from -1 to 1.")
    return inbox
