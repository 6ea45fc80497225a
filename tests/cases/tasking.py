"""What the suite in tests/shared needs to know about tasking."""

# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"responders": 4, "tasks": 14, "bids": 3}


def _task(arrival, start, end, duration, needs, at=(1, 1)):
    times = {"arrival": arrival, "start": start, "end": end, "duration": duration}
    return {"at": list(at), **times, "needs": needs}


def _given(tasks, capabilities=(0,), **more):
    responders = [{"home": [1, 1], "speed": 1, "capabilities": list(capabilities)}] * 2
    return {"instance": {"area": [1, 1, 1, 1], "responders": responders, "tasks": tasks, **more}}


# Each must simply work, with every policy.
EDGES = {
    "one responder, one bid": {"responders": 1, "tasks": 6, "bids": 1},
    "one task": {"tasks": 1},
    "several needs": {**SMALL, "capabilities": 63, "skills": 60, "needs": 4},
    "globe": {"preset": "paper", "area": "globe", "tasks": 8, "slack": 1},
    "no tasks": _given([]),
    "nobody qualified": _given([_task(0, 0, 1, 1, [62])] * 2, capabilities=()),
    "one spot, no time": _given([_task(0, 0, 0, 0, [])] * 3 + [_task(0, 0, 1e12, 1e12, [0])]),
    "a log": _given(
        [_task(t, t, t + 2, 1.5, [0], at=(t % 2, 1)) for t in range(12)], redraw={"tasks": 5}
    ),
}


def with_other_future(instance, rounds):
    """The instance's JSON, changed in all that is still hidden after this many rounds."""
    seen, hidden = instance["tasks"][: rounds + 1], instance["tasks"][rounds + 1 :]
    future = [
        _task(t["arrival"] + 1, t["start"] + 2, t["end"] + 9, 0.1, [7], at=t["at"][::-1])
        for t in hidden
    ]
    return {**instance, "tasks": seen + future}


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains / len(instance["tasks"])
