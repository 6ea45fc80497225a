"""What the suite in tests/shared needs to know about relay."""

# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"size": 4, "responders": 8, "relays": 3, "capacity": 3, "obstacles": [[1, 2]]}
SMALLER = {"size": 3, "relays": 2, "speed": 0.5}  # beside it in a mix
LOCAL = {"sight": 1.0, "radio_range": 1.5}  # under which groups split and join
CHALLENGE = {"backhaul": 2.0, "link_loss": 0.2, "breakdown_rate": 0.04}


def _given(responders, **fields):
    steps = [{"intensity": grid, "responders": grid} for grid in responders]
    team = {"range": 1.5, "capacity": 2, "speed": 1, "relays": [[0, 0], [1, 0.5]]}
    return {"instance": {**team, "steps": steps, **fields}}


# Each must simply work, with every policy.
EDGES = {
    "throughput": {**SMALL, "objective": "throughput"},
    "throughput at any speed": {**SMALL, "objective": "throughput", "speed": None},
    "one of each": {"size": 2, "responders": 1, "relays": 1, "capacity": 1},
    "more relays than responders": {"size": 3, "responders": 2, "relays": 6},
    "relays that cannot move": {**SMALL, "speed": 0},
    "relays faster than the grid is wide": {**SMALL, "speed": 1e9},
    "the shortest range": {**SMALL, "range": 0.5**0.5},
    "the longest range": {**SMALL, "range": 10, "capacity": 10**6},
    "backhaul with faults": {**SMALL, **CHALLENGE},
    "backhaul at any speed": {**SMALL, "backhaul": 1, "speed": None, "objective": "throughput"},
    "a hop too short to join anybody": {**SMALL, "backhaul": 0.01, "gateway": [0.2, 0.2]},
    "all relays broken down": {**SMALL, "breakdown_rate": 1},
    "walled in": {"size": 4, "corners": 1, "obstacles": [[0, 1], [1, 0]]},
    "one square": _given([[[3]]]),
    "a strip with a changing crew": _given([[[1, 0, 0, 5]], [[0, 2, 0, 0]]], speed=None),
}


def with_other_future(instance, rounds):
    """The instance's JSON, changed in all that is still hidden after this many rounds.

    That includes the number of steps.
    """
    steps = instance["steps"]
    crowd = {name: [[9 * n for n in row] for row in grid] for name, grid in steps[0].items()}
    return {**instance, "steps": steps[: rounds + 1] + [crowd] * len(steps)}


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains / len(instance["steps"])
