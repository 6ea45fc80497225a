"""Training keeps to its minutes and its memory, and loses nobody's work."""

import itertools
import json

import pytest

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.files import locked
from reliefzoo.training import api, train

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
    for module, name in [(api, "now"), (trainer, "now"), (trainer, "cpu_now")]:
        monkeypatch.setattr(module, name, lambda: float(next(seconds)))


def test_a_timed_run_selects_on_as_many_episodes_as_fit(tmp_path, monkeypatch):
    """Only selections move the clock, by a second for each episode, and updates by ten."""
    from reliefzoo.training import ppo, selection, trainer

    seconds, sizes = [0.0], []
    score, learn = selection.Selection.score, ppo.StableBaselinesPPO.learn

    def slow_score(self, network, check):
        sizes.append(self._batches[0][1].num_envs)
        seconds[0] += sizes[-1]
        return score(self, network, check)

    def slow_learn(self, *schedule):
        seconds[0] += 10
        return learn(self, *schedule)

    monkeypatch.setattr(selection.Selection, "score", slow_score)
    monkeypatch.setattr(ppo.StableBaselinesPPO, "learn", slow_learn)
    for module in (api, trainer):
        monkeypatch.setattr(module, "now", lambda: seconds[0])
    run = quickly(tmp_path, {"select_episodes": 500}, minutes=2)
    assert sizes == [1, 4, 16, 24, 24]  # a fifth of two minutes
    assert 120 <= run["seconds"] < 130
    best = Network.load(tmp_path / "best.npz").info.provenance
    assert (best["selection_score"], best["steps"]) == (run["best_score"], run["steps"])
    quickly(tmp_path, {"select_episodes": 500}, steps=run["steps"] + 1, resume=True)
    assert set(sizes[5:]) == {24}


@pytest.mark.parametrize("training", [{"rollout": 5000}, {"epochs": 1000}], ids=str)
def test_a_rollout_or_an_update_stops_when_the_time_is_over(tmp_path, slow_machine, training):
    assert quickly(tmp_path, training, minutes=30)["seconds"] < 1900


@pytest.mark.parametrize("slow", [{"slots": 250}, {"epochs": 1000}], ids=str)
def test_rmappo_stops_an_episode_or_an_update_when_the_time_is_over(tmp_path, slow_machine, slow):
    training = {"algorithm": "rmappo", "envs": 4, "select_episodes": 1}
    training["epochs"] = slow.get("epochs", 1)
    config = SMALL | {"slots": slow.get("slots", 8)}
    (run,) = train("dispatch", tmp_path, minutes=150, training=training, **config)["runs"]
    assert 8900 < run["seconds"] < 9100


@pytest.mark.parametrize("options", [{"minutes": 5}, {"minutes": 30, "slots": 2000}], ids=str)
def test_too_few_minutes_to_start_leave_nothing_behind(tmp_path, slow_machine, options):
    """Too few for the random play, or for a single selection episode."""
    with pytest.raises(ValueError, match="too few even to start"):
        quickly(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_steps_give_the_same_network_on_a_slow_machine(tmp_path, request):
    quickly(tmp_path / "fast", steps=1024)
    request.getfixturevalue("slow_machine")
    quickly(tmp_path / "slow", steps=1024)
    fast, slow = (Network.load(tmp_path / run / "best.npz").weights for run in ("fast", "slow"))
    assert all((fast[name] == slow[name]).all() for name in fast)


def test_imitation_learns_all_its_examples_however_few_fit_into_memory(tmp_path, monkeypatch):
    from reliefzoo.training import imitation

    lessons = []
    monkeypatch.setattr(imitation, "_MOST_BYTES", 100_000)
    monkeypatch.setattr(imitation, "_fit", lambda _, examples, *more: lessons.append(examples[0]))
    quickly(tmp_path, {"imitate": "paced", "imitation_steps": 1000})
    assert 1000 <= sum(map(len, lessons)) < 1000 + len(lessons)
    assert max(rows.nbytes for rows in lessons) < 101_000
    assert len({rows.tobytes() for rows in lessons}) == len(lessons) > 1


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
