"""What the suite in tests/shared needs to know about tasking, and instances for its own tests."""


def task(x, arrival, start, end, duration, needs=(0,)):
    times = {"arrival": arrival, "start": start, "end": end, "duration": duration}
    return {"at": [x, 0], **times, "needs": list(needs)}


def responder(x, capabilities=(0,), speed=1):
    return {"home": [x, 0], "speed": speed, "capabilities": list(capabilities)}


def instance(responders, tasks, **more):
    """On a line."""
    fields = {"area": [0, 0, 18, 0], "responders": responders, "tasks": tasks, **more}
    return {"format": 1, "env": "tasking", **fields}


def read_solomon(data, name):
    """The instance with the published number of vehicles, and their routes."""
    lines = [line.split() for line in (data / f"solomon/{name}.txt").read_text().splitlines()]
    depot, *customers = [list(map(int, line)) for line in lines[9:] if line]
    tasks = [
        {**task(0, 0, ready, due + service, service), "at": [x, y]}
        for _, x, y, _, ready, due, service in customers
    ]
    lines = (data / f"solomon/{name}.sol").read_text().splitlines()
    routes = [[int(n) - 1 for n in line.split()[2:]] for line in lines if line.startswith("Route")]
    return instance([{**responder(0), "home": depot[1:3]}] * len(routes), tasks), routes


# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"responders": 4, "tasks": 14}
SMALLER = {"responders": 2, "bids": 3}  # beside it in a mix
LOCAL = {}

_PAIR = [responder(0)] * 2
_INSTANT = [task(0, 0, 0, 0, 0, [])] * 3 + [task(0, 0, 0, 1e12, 1e12)]
_LOG = [task(hour % 2, hour, hour, hour + 2, 1.5) for hour in range(12)]

# Each must simply work, with every policy.
EDGES = {
    "one responder, one bid": {"responders": 1, "tasks": 6, "bids": 1},
    "one task": {"tasks": 1},
    "several needs": {**SMALL, "capabilities": 63, "skills": 60, "needs": 4},
    "globe": {"preset": "paper", "area": "globe", "tasks": 8, "slack": 1},
    "no tasks": {"instance": instance(_PAIR, [])},
    "nobody qualified": {"instance": instance([responder(0, [])], [task(0, 0, 0, 1, 1, [62])])},
    "one spot, no time": {"instance": instance(_PAIR, _INSTANT, area=[0, 0, 0, 0])},
    "a log": {"instance": instance(_PAIR, _LOG, redraw={"tasks": 5})},
}


def with_other_future(instance, rounds):
    """The instance's JSON, changed in all that is still hidden after this many rounds."""
    seen, hidden = instance["tasks"][: rounds + 1], instance["tasks"][rounds + 1 :]
    future = [task(3, t["arrival"] + 1, t["start"] + 2, t["end"] + 9, 0.1, [7]) for t in hidden]
    return {**instance, "tasks": seen + future}


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains / len(instance["tasks"])
