"""What the suite in tests/shared needs to know about dispatch."""

# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"communities": 6, "stations": 3, "slots": 8, "budget": 14, "growth": 0.2}
# Under which groups split and join.
LOCAL = {"sight": 2.5, "radio_range": 3.5}

# Each must simply work, with every policy.
EDGES = {
    "one station": {"stations": 1, "communities": 4, "slots": 4},
    "one community": {"stations": 2, "communities": 1, "slots": 3},
    "more stations than communities": {"stations": 4, "communities": 2, "slots": 4},
    "no budget": {**SMALL, "budget": 0},
    "no tasks": {**SMALL, "task_share": 0},
    "no slots": {
        "instance": {
            "communities": [[0, 0]],
            "stations": [{"start": 0, "budget": 1}],
            "weights": [],
        }
    },
    "one spot": {
        "instance": {
            "communities": [[0, 0], [0, 1e-300]],
            "stations": [{"start": 0, "budget": 0}],
            "weights": [[1, 2], [0, 1e12]],
        }
    },
}


def with_other_future(instance, rounds):
    """The instance's JSON, changed in all that is still hidden after this many rounds.

    Return None if the problem hides nothing.
    """
    weights = instance["weights"]
    future = [[1 - weight for weight in slot] for slot in weights[rounds + 1 :]]
    return {**instance, "weights": weights[: rounds + 1] + future}


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains
