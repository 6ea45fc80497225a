"""A setting is used or refused, and never ignored."""

import gymnasium
import numpy as np
import pytest

from reliefzoo.envs import FlatObservations, InputError, dispatch_v0
from reliefzoo.envs.core.registry import make_scenario

RADIO = {"link_loss": 0.5, "sight": 9, "radio_range": 9, "remember": False, "bandwidth": 4}


@pytest.mark.parametrize("mode", ["features", "raw"])
@pytest.mark.parametrize("env", ["dispatch", "relay"])
def test_the_radios_settings_are_inert_where_all_is_known(env, mode):
    assert set(make_scenario(env, {**RADIO, "observation": mode}).inert_settings()) == set(RADIO)
    assert not make_scenario(env, {**RADIO, "observation": "local"}).inert_settings()


@pytest.mark.parametrize("constructor", ["parallel_env", "env", "gym_env", "vector_env"])
@pytest.mark.parametrize(
    "config", [{"link_loss": 0.1}, {"drone_sight": 1}, {"remember": False, "observation": "sensed"}]
)
def test_an_environment_refuses_an_inert_setting(constructor, config):
    with pytest.raises(InputError, match=f"{next(iter(config))} has no effect.*'local'"):
        getattr(dispatch_v0, constructor)(**config)


def test_a_presets_own_values_are_not_inert_and_its_config_makes_it_again(problem):
    for preset in problem.presets:
        scenario = make_scenario(problem, {"preset": preset})
        again = make_scenario(problem, scenario.config())
        assert (again.inert_settings(), again.config()) == ([], scenario.config())


def test_config_leaves_out_only_what_follows_the_policy_or_the_map():
    left_out = (
        dispatch_v0.PROBLEM.settings.model_fields.keys() - make_scenario("dispatch", {}).config()
    )
    assert left_out == {"observation", "layout", "sight", "radio_range", "drone_sight"}


@pytest.mark.parametrize(
    "make",
    [
        dispatch_v0.parallel_env,
        dispatch_v0.env,
        dispatch_v0.gym_env,
        dispatch_v0.vector_env,
        lambda: gymnasium.make("reliefzoo/dispatch-v0"),
        lambda: FlatObservations(dispatch_v0.parallel_env()),
        lambda: FlatObservations(dispatch_v0.env()),
    ],
)
def test_a_setting_cannot_be_set_later(make):
    env = make()
    for name in ("budget", "preset", "strict"):
        with pytest.raises(InputError, match=f"Make a new one with {name}="):
            setattr(env, name, 3)
        with pytest.raises(InputError, match=f"Make a new one with {name}="):
            env.reset(options={name: 3})


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_set_attr_refuses_a_setting(mode):
    wrappers = [gymnasium.wrappers.RecordEpisodeStatistics] if mode == "sync" else None
    batch = gymnasium.make_vec("reliefzoo/dispatch-v0", 2, mode, wrappers=wrappers)
    with pytest.raises(InputError, match="budget cannot change"):
        batch.set_attr("budget", 3)


def test_an_inbox_that_is_too_large_is_refused_at_once():
    with pytest.raises(InputError, match=r"inbox of 5\.5 GB.*Lower bandwidth"):
        dispatch_v0.parallel_env(observation="local", stations=600, bandwidth=4096)
    batch = dispatch_v0.vector_env(30, observation="local", stations=50, bandwidth=4096)
    batch.reset(seed=0)
    with pytest.raises(InputError, match="inbox of"):
        batch.exchange(np.zeros((30, 50, 4096), np.float32))
