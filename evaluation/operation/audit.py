"""Checks an operation plan against the rules. Shares no code with the simulator."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from statistics import fmean

from reliefzoo.envs.operation.schema import Instance, Plan
from reliefzoo.evaluation.core.verdict import Audit
from reliefzoo.evaluation.operation.replay import SOS, Journey, Replay

__all__ = ["buffered_series"]

_MOST_LISTED = 10  # one wrong move can misplace hundreds of messages


def audit(instance: Instance, plan: Plan) -> Audit:
    if misfits := _misfits(instance, plan):
        return Audit(misfits, {})
    replay = Replay(instance, plan)
    violations = replay.violations
    if plan.journeys is not None:
        violations += _misplaced(plan.journeys, replay.journeys)
    return Audit(violations, _metrics(instance, replay))


def buffered_series(instance: Instance, plan: Plan) -> list[int]:
    """The number of valid messages on phones at the end of each slot: the paper's Figure 5."""
    if misfits := _misfits(instance, plan):
        raise ValueError(f"The plan does not fit the instance. {misfits[0]}")
    return Replay(instance, plan).buffered


def _misfits(instance: Instance, plan: Plan) -> list[str]:
    misfits = []
    for kind, roster, slots in (
        ("station", instance.stations, plan.stations),
        ("team", instance.teams, plan.teams),
    ):
        if len(slots) != instance.slots:
            misfits.append(f"slots: the plan has {len(slots)} for {kind}s, not {instance.slots}.")
        for number, slot in enumerate(slots):
            if len(slot) != len(roster):
                misfits.append(f"{kind}s: slot {number} lists {len(slot)}, not {len(roster)}.")
            misfits += [
                f"community: in slot {number}, {kind} {index} goes to {to}, which does not exist."
                for index, to in enumerate(slot)
                if to is not None and not 0 <= to < len(instance.communities)
            ]
    return misfits


def _misplaced(claimed: list[Journey], true: list[Journey]) -> list[str]:
    """A journey has one place at a time, so a lost or copied message shows as a difference."""
    if len(claimed) != len(true):
        return [f"custody: the plan follows {len(claimed)} messages, not {len(true)}."]
    wrong = []
    for index, journeys in enumerate(zip(claimed, true, strict=True)):
        for listed, due in zip_longest(*journeys):
            if listed != due:
                wrong.append(
                    f"custody: message {index} is listed with {_describe(listed)}, "
                    f"where the rules give {_describe(due)}."
                )
                break
    if len(wrong) > _MOST_LISTED:
        wrong[_MOST_LISTED:] = [f"custody: {len(wrong) - _MOST_LISTED} more are misplaced."]
    return wrong


def _describe(step: tuple[int, str] | None) -> str:
    return "no further move" if step is None else f"a move to {step[1]!r} in slot {step[0]}"


def _metrics(instance: Instance, replay: Replay) -> dict[str, float | None]:
    rewards = {
        "sos_walking": instance.walking_reward,
        "sos_immobile": instance.immobile_reward,
        "demand": instance.demand_reward,
        "route": instance.route_reward,
        "evacuation": instance.evacuation_reward,
    }
    fates = list(zip(instance.messages, replay.journeys, strict=True))
    done = [message for message, journey in fates if journey[-1][1] == "done"]
    delays = [
        slot - message.slot
        for message, journey in fates
        for slot, place in journey[1:]
        if place == "centre"
    ]

    def share(kinds: Sequence[str], weighted: bool = False) -> float | None:
        part, whole = (
            math.fsum(rewards[m.kind] if weighted else 1 for m in some if m.kind in kinds)
            for some in (done, instance.messages)
        )
        return part / whole if whole else None

    return {
        "return": math.fsum(rewards.get(message.kind, 0.0) for message in done),
        "rescued": share(SOS, weighted=True),
        "demand_met": share(["demand"]),
        "routes_safe": share(["route"]),
        "evacuations_done": share(["evacuation"]),
        "message_delay": fmean(delays) if delays else None,
        "buffered": fmean(replay.buffered),
    }
