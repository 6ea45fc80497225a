"""Training keeps to its minutes and its memory, and loses nobody's work."""

import itertools
import json
import warnings

import pytest

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.files import locked
from reliefzoo.training import api, stopwatch, train

torch = pytest.importorskip("torch")

SMALL = {"communities": 8, "stations": 2, "slots": 8}
QUICK = {"envs": 16, "rollout": 16, "batch_size": 64, "select_episodes": 8}


def quickly(out, training=None, **options):
    options = SMALL | (options if "minutes" in options else {"steps": 256} | options)
    return train("dispatch", out, training=QUICK | (training or {}), **options)["runs"][0]


@pytest.fixture
def slow_machine(monkeypatch):
    """Each look at the clocks costs about a second, of both kinds of time."""
    from reliefzoo.training import trainer

    seconds = itertools.count(1)
    for module, name in [
        (api, "now"),
        (trainer, "now"),
        (stopwatch, "now"),
        (stopwatch, "cpu_now"),
    ]:
        monkeypatch.setattr(module, name, lambda: float(next(seconds)))


def test_a_selection_that_would_take_the_whole_run_is_given_up(tmp_path, slow_machine):
    with pytest.warns(UserWarning, match="best.npz is the latest network"):
        run = quickly(tmp_path, minutes=30, slots=2000)  # a selection has 4,000 turns
    assert run["steps"] > 0
    assert run["best_score"] is None
    assert 1800 <= run["seconds"] < 1830
    assert Network.load(tmp_path / "best.npz").info.provenance["steps"] == run["steps"]
    assert quickly(tmp_path, steps=run["steps"] + 1, slots=2000, resume=True)["best_score"] > 0


@pytest.mark.parametrize("training", [{"rollout": 5000}, {"epochs": 1000}], ids=str)
def test_a_rollout_or_an_update_stops_when_the_time_is_over(tmp_path, slow_machine, training):
    assert quickly(tmp_path, training, minutes=30)["seconds"] < 1900


@pytest.mark.parametrize("slow", [{"slots": 250}, {"epochs": 1000}], ids=str)
def test_rmappo_stops_an_episode_or_an_update_when_the_time_is_over(tmp_path, slow_machine, slow):
    training = {"algorithm": "rmappo", "envs": 4, "select_episodes": 1}
    training["epochs"] = slow.get("epochs", 1)
    config = SMALL | {"slots": slow.get("slots", 8)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*selection episodes take too long")
        (run,) = train("dispatch", tmp_path, minutes=25, training=training, **config)["runs"]
    assert 1400 < run["seconds"] < 1560


def test_too_few_minutes_to_start_leave_nothing_behind(tmp_path, slow_machine):
    with pytest.raises(ValueError, match="too few even to start"):
        quickly(tmp_path / "run", minutes=1)
    assert not (tmp_path / "run").exists()


def test_steps_give_the_same_network_on_a_slow_machine(tmp_path, request):
    quickly(tmp_path / "fast", steps=1024)
    request.getfixturevalue("slow_machine")
    quickly(tmp_path / "slow", steps=1024)
    fast, slow = (Network.load(tmp_path / run / "best.npz").weights for run in ("fast", "slow"))
    assert all((fast[name] == slow[name]).all() for name in fast)


def test_imitation_stops_collecting_when_its_memory_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr("reliefzoo.training.imitation._MOST_BYTES", 10_000)
    with pytest.warns(UserWarning, match=r"learns from \d\d examples, not 100,000"):
        quickly(tmp_path, {"imitate": "paced"})


def test_a_second_command_stays_out_of_a_folder_in_use(tmp_path):
    quickly(tmp_path)
    before = (tmp_path / "latest.pt").read_bytes()
    for options in ({"overwrite": True}, {"resume": True, "steps": 512}):
        with locked(tmp_path), pytest.raises(ValueError, match="Another command"):
            quickly(tmp_path, **options)
    assert (tmp_path / "latest.pt").read_bytes() == before


def test_a_run_that_ended_while_another_was_starting_is_kept(tmp_path, monkeypatch):
    def overtaken(folder):
        monkeypatch.setattr(api, "locked", locked)
        quickly(folder, seed=1)
        return locked(folder)

    monkeypatch.setattr(api, "locked", overtaken)
    with pytest.raises(ValueError, match="holds a run already"):
        quickly(tmp_path, seed=2)
    assert json.loads((tmp_path / "run.json").read_text())["seed"] == 1


def test_what_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/tensorboard").write_text("in the way")
    with pytest.raises(ValueError, match=r"Cannot write .*tensorboard"):
        quickly(tmp_path / "logs")

    def full(path, content):
        raise OSError(28, "No space left on device")

    quickly(tmp_path / "full")
    before = (tmp_path / "full/latest.pt").read_bytes()
    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    with pytest.raises(ValueError, match=r"Cannot write .*: No space left"):
        quickly(tmp_path / "full", steps=512, resume=True)
    assert (tmp_path / "full/latest.pt").read_bytes() == before
