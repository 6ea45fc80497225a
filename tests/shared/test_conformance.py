"""The checks that PettingZoo, Gymnasium and Stable-Baselines3 publish."""

from functools import partial

import gymnasium
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as pettingzoo_tests
from pettingzoo.test.state_test import state_test

# The checkers advise flat Box observations, and rewards in every few steps.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_aec_api(module, small):
    pettingzoo_tests.api_test(module.env(**small), num_cycles=60)


def test_parallel_api(module, small):
    pettingzoo_tests.parallel_api_test(module.parallel_env(**small), num_cycles=60)


def test_seeds(module, small):
    pettingzoo_tests.seed_test(partial(module.env, **small), num_cycles=60)
    pettingzoo_tests.parallel_seed_test(partial(module.parallel_env, **small), num_cycles=60)


def test_state(module, small):
    state_test(module.env(**small), module.parallel_env(**small))


def test_render(module, small):
    if small["observation"] == "raw":
        pytest.skip("it is drawn as with features")
    pettingzoo_tests.render_test(partial(module.env, **small))


def test_max_cycles(module):
    pettingzoo_tests.max_cycles_test(module)


def test_gymnasium(problem, small):
    env = gymnasium.make(f"reliefzoo/{problem.name}-v{problem.version}", **small)
    check_env(env.unwrapped, skip_render_check=True)


def test_stable_baselines3(module, small):
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(module.gym_env(**small))


def test_registries(problem, small):
    name = f"reliefzoo/{problem.name}-v{problem.version}"
    assert isinstance(pettingzoo.make("aec", name, **small), pettingzoo.AECEnv)
    assert pettingzoo.make("parallel", name, max_cycles=3, **small).max_cycles == 3
    batch = gymnasium.make_vec(name, 3, **small)
    assert batch.reset(seed=0)[0] in batch.observation_space
