import pickle

import pytest
from scripts import assert_learned, output

from reliefzoo.training import BenchMARLTask


@pytest.mark.parametrize(
    ("algorithm", "task"), [("mappo", "relay-local"), ("qmix", "dispatch-local")]
)
def test_the_example_learns(algorithm, task):
    options = ["--algorithm", algorithm, "--task", task, "--rival", "pretrained"]
    assert_learned(output("benchmarl_tasks.py", *options, "--rounds", 20_000, "--episodes", 20))


def test_specs_are_apart_and_a_task_survives_a_checkpoint():
    task = pickle.loads(pickle.dumps(BenchMARLTask("operation", {"state": True, "teams": 2})))
    env = task.get_env_fun(3, False, 0, "cpu")()
    assert [len(agents) for agents in task.group_map(env).values()] == [6]
    specs = task.observation_spec(env), task.action_mask_spec(env), task.state_spec(env)
    assert [list(spec.keys(True, True)) for spec in specs] == [
        [("agents", "observation")],
        [("agents", "action_mask")],
        ["state"],
    ]
    with pytest.raises(ValueError, match="Did you mean 'teams'"):
        BenchMARLTask("operation", {"teems": 2})
