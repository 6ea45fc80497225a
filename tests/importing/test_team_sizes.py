"""`stations` and `responders` beside a given instance."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.envs import InputError
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import evaluate, run, sweep
from reliefzoo.evaluation.suite.tasks import scenario_for

DATA = Path(__file__).parents[2] / "examples/data"


def resized(env, instance, **settings):
    return find_problem(env).configure(settings, instance=instance).instance


def line(starts, **fields):
    stations = [{"start": start, "budget": 10 + n} for n, start in enumerate(starts)]
    places = [[x, 0] for x in range(6)]
    return {"communities": places, "stations": stations, "weights": [[1] * 6] * 2, **fields}


@pytest.mark.parametrize("count", [1, 2, 7, 25])
def test_setting_stations_is_like_importing_again(load, count):
    few, many = (
        load("dispatch", communities=DATA / "noto.csv", settings={"stations": n})
        for n in (2, count)
    )
    assert resized("dispatch", few, stations=count).stations == many.stations


@given(st.lists(st.integers(0, 5), min_size=1, max_size=4), st.integers(1, 14))
def test_a_larger_team_holds_the_smaller_and_fills_empty_places_first(starts, count):
    smaller, larger = (
        resized("dispatch", line(starts), stations=n).stations for n in (count, count + 1)
    )
    assert (len(smaller), larger[:-1]) == (count, smaller)
    assert [station.start for station in larger[: len(starts)]] == starts[: count + 1]
    taken = {station.start for station in smaller}
    assert count < len(starts) or len(taken) == 6 or larger[-1].start not in taken


def test_breakdowns_and_budgets_stay_with_their_agents():
    instance = line([0, 1], drones=[{"start": 2, "budget": 5}], breakdowns=[3, 4, 5])
    assert resized("dispatch", instance, stations=1).breakdowns == [3, 5]
    more = resized("dispatch", instance, stations=3, drones=2)
    assert more.breakdowns == [3, 4, None, 5, None]
    assert [station.budget for station in more.stations] == [10, 11, 10]
    listed = resized("dispatch", instance, stations=3, budget=[1, 2, 3])
    assert [station.budget for station in listed.stations] == [1, 2, 3]
    with pytest.raises(InputError, match="2 numbers for 3 stations"):
        resized("dispatch", instance, stations=3, budget=[1, 2])


def test_further_responders_are_like_those_of_an_import(calls):
    settings = {"skills": 1, "speed": 33}
    few, many = (calls(DATA / "calls.csv", random_responders=n, settings=settings) for n in (2, 7))
    team = resized("tasking", few, responders=7).responders
    assert team[:2] == few.responders
    assert team[:5] == resized("tasking", few, responders=5).responders
    assert [(r.speed, r.capabilities) for r in team] == [
        (r.speed, r.capabilities) for r in many.responders
    ]
    assert len({r.home for r in team[2:]} & {task.at for task in few.tasks}) == 5
    assert [r.speed for r in resized("tasking", few, responders=3, speed=5).responders] == [5] * 3


def test_further_responders_start_at_a_depot():
    task = {"at": [3, 4], "arrival": 0, "start": 0, "end": 9, "duration": 1, "needs": [0]}
    crew = {"home": [1, 1], "speed": 1, "capabilities": [0]}
    instance = {"area": [0, 0, 5, 5], "responders": [crew] * 2, "tasks": [task]}
    assert [r.home for r in resized("tasking", instance, responders=4).responders] == [(1, 1)] * 4


def test_a_tasks_own_count_gives_way_to_the_instance():
    counts = [
        len(
            scenario_for(
                "dispatch-local-large", {"instance": line([0, 1]), **own}
            ).instance.stations
        )
        for own in ({}, {"stations": 3})
    ]
    assert counts == [2, 3]


def test_a_sweep_says_how_many_are_needed():
    # With no budget, each station serves only its own one of six equal communities.
    config = {"instance": line([0]), "budget": 0, "maximise": "share_served", "episodes": 1}
    found = sweep("dispatch", ["stay"], over={"stations": [1, 2, 3, 4]}, target=0.5, **config)
    assert found["reaches"] == {"stay": 3}
    assert "first stations stay" in found._text()


def test_tables_say_that_the_count_was_set():
    table = evaluate("dispatch", ["stay"], instance=line([0]), stations=5, episodes=1)._text()
    assert "stations=5" in table  # although that is the generator's default
    assert "first stations stay" in table
    assert "stay, and" not in run("dispatch", "stay", stations=2, slots=2)._text()
