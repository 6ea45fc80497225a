import pickle
from dataclasses import replace

import pytest
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.experiment.callback import Callback
from benchmarl.models import MlpConfig
from scripts import assert_learned, output

from reliefzoo.envs import tasking_v0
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


@pytest.mark.parametrize("static", [False, True])
def test_its_default_evaluation_plays_whole_episodes_of_other_instances(tmp_path, static):
    evaluated, trained = [], []

    class Watch(Callback):
        def __reduce__(self):
            return Callback, ()

        def on_batch_collected(self, batch):
            trained.extend(each["agents", "observation"].numpy().tobytes() for each in batch[:, 0])

        def on_evaluation_end(self, rollouts):
            evaluated.extend(
                each["agents", "observation"][0].numpy().tobytes() for each in rollouts
            )
            assert all(each["next", "done"][-1] and len(each) == 9 for each in rollouts)

    config = {"observation": "raw", "responders": 3, "tasks": 9}
    settings = replace(
        ExperimentConfig.get_from_yaml(), max_n_frames=400, loggers=[], save_folder=tmp_path
    )
    settings = replace(
        settings,
        on_policy_n_minibatch_iters=1,
        on_policy_collected_frames_per_batch=400,
        evaluation_static=static,
    )
    assert settings.evaluation
    task, model = BenchMARLTask("tasking", config), MlpConfig.get_from_yaml()
    Experiment(task, MappoConfig.get_from_yaml(), model, 0, settings, callbacks=[Watch()]).run()
    usual = [
        each.tobytes()
        for each in tasking_v0.vector_env(10, **config).reset(seed=0)[0]["observation"]
    ]
    assert len({*evaluated, *trained, *usual}) == len(evaluated) + len(trained) + 10 == 30
