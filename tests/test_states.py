"""A batch's states are its environments' own, however rarely they are asked for."""

from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_equal

from reliefzoo.envs import environment_ids


@pytest.mark.parametrize("name", environment_ids())
def test_raw_states_catch_up_with_those_of_features(name):
    module = import_module(f"reliefzoo.envs.{name}")
    small = import_module(f"cases.{module.PROBLEM.name}").SMALL
    envs = [module.vector_env(3, observation=mode, **small) for mode in ("features", "raw")]
    (seen, _), _ = (env.reset(seed=0) for env in envs)
    rng, endings = np.random.default_rng(0), 0
    while endings < 9:
        actions = np.argmax(seen["action_mask"] * (1 + rng.random(seen["action_mask"].shape)), 2)
        (seen, _, terminated, *_), _ = (env.step(actions) for env in envs)
        endings += terminated.sum()
        if rng.random() < 0.4:
            assert_equal(envs[1].state(), envs[0].state())
            assert_equal(envs[1]._simulator.state(2), envs[0].state()[2])
