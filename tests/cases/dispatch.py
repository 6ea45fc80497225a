"""What the suite in tests/shared needs to know about dispatch."""

import numpy as np

# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"communities": 6, "stations": 3, "slots": 8, "budget": 14, "growth": 0.2}
SMALLER = {"communities": 4, "stations": 2}  # beside it in a mix
# Under which groups split and join.
LOCAL = {"sight": 2.5, "radio_range": 3.5}
# With every opt-in rule on. The shared suite plays it in each mode, beside SMALL.
CHALLENGE = {
    **{"growth": None, "fade": 0.3, "drones": 2, "drone_budget": 12},
    **{"link_loss": 0.2, "breakdown_rate": 0.06},
}

# Each must simply work, with every policy.
EDGES = {
    "one station": {"stations": 1, "communities": 4, "slots": 4},
    "one community": {"stations": 2, "communities": 1, "slots": 3},
    "more stations than communities": {"stations": 4, "communities": 2, "slots": 4},
    "no budget": {**SMALL, "budget": 0},
    "no tasks": {**SMALL, "task_share": 0},
    "all break down at once": {**SMALL, "drones": 1, "breakdown_rate": 1},
    "drones and faults": {**SMALL, **CHALLENGE},
    "grounded drones, no links": {**SMALL, "drones": 3, "drone_budget": 0, "link_loss": 1},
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
    other = {**instance, "weights": weights[: rounds + 1] + future}
    if "breakdowns" in instance:
        has_failed = [slot is not None and slot <= rounds for slot in instance["breakdowns"]]
        other["breakdowns"] = np.where(has_failed, instance["breakdowns"], rounds + 1).tolist()
    return other


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains
