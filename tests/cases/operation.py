"""What the suite in tests/shared needs to know about operation."""

# Quick episodes of at least 5 rounds under random play, in which some actions are masked.
SMALL = {"communities": 7, "stations": 2, "teams": 2, "slots": 10, "budget": 35, "sos": 40}
SMALLER = {"communities": 5, "stations": 1}  # beside it in a mix

_NO_MESSAGES = dict.fromkeys(("sos", "supplies", "demands", "hazards", "routes", "evacuations"), 0)
_NO_REWARDS = {
    f"{kind}_reward": 0 for kind in ("walking", "immobile", "demand", "route", "evacuation")
}
_OTHER_TERMS = {
    f"{kind}_{term}": number
    for number, kind in enumerate(("evacuation", "route", "demand", "walking", "immobile"), 2)
    for term in ("life", "reward")
}

# Each must simply work, with every policy.
EDGES = {
    "no stations": {**SMALL, "stations": 0},
    "one community": {**SMALL, "communities": 1, "servers": 1, "slots": 3},
    "more agents than communities": {**SMALL, "communities": 3, "stations": 4, "teams": 4},
    "servers everywhere": {**SMALL, "servers": 7},
    "no budget": {**SMALL, "budget": 0},
    "no messages": {**SMALL, **_NO_MESSAGES},
    "no rewards": {**SMALL, **_NO_REWARDS},
    "other terms": {**SMALL, **_OTHER_TERMS, "slots": 20, "budget": 200},
    "perfect network": {**SMALL, "perfect_network": True, "replication_delay": 0},
    "an island, and nobody on one spot": {
        "instance": {
            "communities": [[0, 0], [0, 1e-300], [0, 0]],
            "populations": [0, 0, 0],
            "roads": [[0, 1]],
            "damaged": [0],
            "servers": [0],
            "stations": [{"start": 2, "budget": 0}],
            "teams": [{"start": 0}],
            "slots": 6,
            "messages": [
                {"kind": kind, "community": community, "slot": 0}
                for kind in ("sos_walking", "route")
                for community in range(3)
            ],
        }
    },
}


def with_other_future(instance, rounds):
    """The instance's JSON, changed in all that is still hidden after this many rounds.

    Messages on phones and unknown damage depend on the play: see tests/operation/test_secrecy.py.
    """
    count = len(instance["communities"])
    messages = [
        {**message, "community": (message["community"] + (message["slot"] >= rounds)) % count}
        for message in instance["messages"]
    ]
    return {**instance, "messages": messages}


def headline_from_gains(gains, instance):
    """The headline metric, from the sum of the team's gains and the instance's JSON."""
    return gains
