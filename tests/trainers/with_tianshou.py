from scripts import assert_learned, output
from tianshou.env import PettingZooEnv

from reliefzoo.envs import dispatch_v0


def test_the_example_learns():
    assert_learned(output("tianshou_dqn.py", "--steps", 8000))


def test_its_multi_agent_wrapper_pays_only_on_the_last_agents_step():
    env = PettingZooEnv(dispatch_v0.env())
    env.reset(seed=0)
    assert [env.step(agent + 1)[1][agent] > 0 for agent in range(5)] == [False] * 4 + [True]
