"""An animation keeps its figure between frames, and must show what a new figure would."""

from importlib import import_module

import numpy as np
import pytest

from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.evaluation import catalog, run

CASES = [(env, {}) for env in catalog()["environments"]]
CASES += [
    ("dispatch", {"observation": "local", "drones": 1, "breakdown_rate": 0.5}),
    ("relay", {"observation": "local", "backhaul": 3, "breakdown_rate": 0.5}),
]


@pytest.mark.parametrize(("env", "settings"), CASES, ids=str)
def test_each_frame_is_the_still_picture_of_its_moment(env, settings):
    config = import_module(f"cases.{env}").SMALL | settings
    episode, scenario = run(env, "random", seed=1, **config), make_scenario(env, config)
    module = import_module(f"reliefzoo.envs.{env}_v0")
    viewer = scenario.make_viewer(
        module.Instance(**episode["instance"]), module.Plan(**episode["plan"])
    )
    frames = [0, viewer.last_frame // 2, viewer.last_frame]
    for frame, picture in zip(frames, viewer.pictures(frames, dpi=40), strict=True):
        assert np.array_equal(picture, viewer.picture(frame, dpi=40)), frame
