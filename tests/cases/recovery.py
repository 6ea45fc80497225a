"""What the suite in tests/shared needs to know about recovery."""

# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"shelters": 24, "stations": 3, "width": 2000, "height": 2000, "budget": 45}
SMALLER = {"shelters": 9, "stations": 2, "crews": 1}  # beside it in a mix


def _instance(shelters, **more):
    listed = [{"at": [x, y], "people": people} for x, y, people in shelters]
    return {"instance": {"shelters": listed, "stations": [[0, 0]], "budget": 5, **more}}


# Each must simply work, with every policy.
EDGES = {
    "one crew": {**SMALL, "crews": 1},
    "one shelter": {**SMALL, "shelters": 1},
    "no station": {**SMALL, "stations": 0},
    "no surviving station": {**SMALL, "availability": 0},
    "no budget": {**SMALL, "budget": 0},
    "more budget than is needed": {**SMALL, "budget": 1_000_000},
    "everyone covered": {**SMALL, "station_range": 5_000},
    "site outages": {**SMALL, "outages": "sites", "availability": 0.6, "outside_coverage": False},
    "every site in service": {**SMALL, "outages": "sites"},
    "one spot": _instance([(700, 0, 1e12)] * 12),
    "no people": _instance([(700, 0, 0), (850, 0, 0)]),
    "exactly the range": _instance([(500, 0, 1), (600, 0, 2), (800, 0, 3), (0, 700, 4)]),
}


def with_other_future(instance, rounds):
    """Recovery hides nothing."""


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains
