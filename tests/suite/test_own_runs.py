"""A user's runs on the benchmark: curves, comparisons, marks, failures and the report's folder."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from reliefzoo.baselines import as_policy
from reliefzoo.envs import InputError
from reliefzoo.evaluation import Run, benchmark, evaluate, tasks
from reliefzoo.evaluation.suite.references import References

pytestmark = pytest.mark.usefixtures("few_episodes")
TASK, TRANSFER = "tasking-local", "tasking-local-varied"
STORED = Path(__file__).parents[1] / "release/1424228/run"  # of local dispatch, on a small map
THEIR_MODULE = """
from reliefzoo.evaluation import Run


class Bids:
    def __init__(self, bid):
        self.bid = bid

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.bid * observation["action_mask"][:, self.bid].astype(int), state


RUNS = [Run(Bids(bid), [(0, 0.1), (1000 * bid, 0.2 * bid)]) for bid in (1, 2, 3)]
BY_TASK = {"tasking-local": RUNS}
"""


def scored(policy, task, out, **options):
    return benchmark(task, {"mine": policy}, out=out, **options)["tasks"][task]["policies"]["mine"]


def means(task, name):
    return [np.mean(run.scores) for run in References.of(task).policies[name].runs]


@pytest.mark.parametrize("attribute", ["RUNS", "BY_TASK"])
def test_one_command_scores_another_trainers_seeds_against_mappo(
    cli, tmp_path, monkeypatch, attribute
):
    (tmp_path / f"theirs_{attribute}.py").write_text(THEIR_MODULE)
    monkeypatch.chdir(tmp_path)
    words = ["--policy", f"mine=theirs_{attribute}:{attribute}", "--against", "mappo", "--jobs", 2]
    results = json.loads(cli("benchmark", TASK, *words, "--out", "out", "--json").out)
    mine, runs = results["tasks"][TASK]["policies"]["mine"], sys.modules[f"theirs_{attribute}"].RUNS
    singly = evaluate(TASK, dict(enumerate(run.policy for run in runs)), seed=2**40, episodes=12)
    ours, theirs = (
        [each["acceptance_rate"]["mean"] for each in singly["policies"].values()],
        means(TASK, "mappo"),
    )
    assert (mine["runs"], mine["marks"]) == (3, [])
    assert mine["against"]["mappo"]["mean"] == pytest.approx(np.mean(ours) - np.mean(theirs))
    assert mine["against"]["mappo"]["probability"] == np.mean([a > b for a in ours for b in theirs])
    tables = Path("out/tables.md").read_text(encoding="utf-8")
    assert ("lead on mappo" in tables, "--sample" in tables) == (True, True)


def test_a_runs_curve_is_drawn_beside_the_references(tmp_path):
    curve = np.array([[0, 0.1], [500, 0.3]])
    results = benchmark([TASK, TRANSFER], {"mine": Run("greedy", curve)}, out=tmp_path)
    plot = results.plot(TASK)
    assert curve.tolist() in [line.get_xydata().tolist() for line in plot.axes[0].lines]
    assert {"mine", "mappo"} <= {text.get_text() for text in plot.legends[0].texts}
    with pytest.raises(InputError, match="Unknown plot"):
        results.plot(TRANSFER)
    frame = results.to_frame().query("policy == 'mine' and task == @TASK")
    assert frame.score.mean() == pytest.approx(results["tasks"][TASK]["policies"]["mine"]["mean"])


@pytest.mark.parametrize(
    ("run", "marks", "is_ranked"),
    [
        (Run("greedy", steps=1000, trained_on=TASK), [], True),
        (Run("greedy", steps=10**9), ["had more steps than the references"], True),
        (Run("greedy", trained_on={"responders": 7}), ["trained on other settings"], False),
        (Run("greedy", trained_on=TRANSFER), ["trained on a transfer task"], False),
        (Run("greedy", trained_on={"preset": "varied"}), ["trained on a transfer task"], False),
        (Run("greedy", trained_on=[{}, {"responders": 7}]), ["trained on a wider mix"], False),
    ],
)
def test_marks_and_who_is_ranked_on_transfer(tmp_path, run, marks, is_ranked):
    found = benchmark([TASK, TRANSFER], {"mine": run}, out=tmp_path)["tasks"]
    own, transferred = (found[task]["policies"]["mine"] for task in (TASK, TRANSFER))
    assert (own["marks"], own["ranked"], transferred["marks"], transferred["ranked"]) == (
        marks,
        True,
        marks,
        is_ranked,
    )
    assert all(mark in (tmp_path / "tables.tex").read_text(encoding="utf-8") for mark in marks)


@pytest.fixture
def folder(tmp_path):
    """A run whose record says that it was trained on `dispatch-local`."""
    folder = shutil.copytree(STORED, tmp_path / "run")
    rewrite(folder / "run.json", config=tasks()["dispatch-local"]["config"])
    return folder


def rewrite(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


def test_our_own_folders_are_marked_by_their_records(tmp_path, folder):
    assert scored(folder, "dispatch-local", tmp_path / "a")["marks"] == []
    rewrite(folder / "run.json", steps=10**6, config=tasks()["dispatch-local-large"]["config"])
    marks = scored(folder, "dispatch-local", tmp_path / "b")["marks"]
    assert marks == ["did not finish training", "trained on a transfer task"]


@pytest.mark.parametrize(
    "damage", ['{"format": 1, "cur', '{"format": 1, "metric": "x", "curve": [3]}']
)
def test_a_damaged_curve_costs_only_the_curve(tmp_path, folder, damage):
    whole = scored(folder, "dispatch-local", tmp_path / "a")
    (folder / "curve.json").write_text(damage)
    with pytest.warns(UserWarning, match="curve.json.*scored without"):
        assert scored(folder, "dispatch-local", tmp_path / "b") == whole


def test_runs_that_differ_in_more_than_their_seed_are_refused(tmp_path, folder):
    for seed in range(2):
        rewrite(
            shutil.copytree(folder, tmp_path / f"runs/seed-{seed}") / "run.json",
            seed=seed,
            steps=2048 - seed,
        )
    with pytest.raises(InputError, match="differ in more than their seed: in steps"):
        scored(tmp_path / "runs", "dispatch-local", tmp_path / "out")


def test_a_run_from_before_a_setting_existed_is_like_one_that_has_it_off(tmp_path, folder):
    for seed in range(2):
        record = shutil.copytree(folder, tmp_path / f"runs/seed-{seed}") / "run.json"
        training = json.loads(record.read_text(encoding="utf-8"))["training"]
        training = {k: v for k, v in training.items() if k != "log_odds"}
        rewrite(record, seed=seed, training=training | ({"log_odds": []} if seed else {}))
    assert scored(tmp_path / "runs", "dispatch-local", tmp_path / "out")["runs"] == 2
    rewrite(record, training=training | {"log_odds": ["weight"]})
    with pytest.raises(InputError, match="in log_odds"):
        scored(tmp_path / "runs", "dispatch-local", tmp_path / "again")


def test_sample_draws_a_networks_actions(tmp_path):
    network = as_policy(STORED, deterministic=False)
    assert (
        scored(STORED, "dispatch-local", tmp_path, sample=True)["mean"]
        == scored(network, "dispatch-local", tmp_path)["mean"]
    )
    assert (
        scored(network, "dispatch-local", tmp_path)["mean"]
        != scored(as_policy(STORED, deterministic=True), "dispatch-local", tmp_path)["mean"]
    )
    with pytest.raises(InputError, match="for networks and models"):
        scored("greedy", TASK, tmp_path, sample=True)


def test_a_tasks_own_entry_comes_before_that_of_the_task_it_trains_on(tmp_path):
    both = scored({TASK: "random", TRANSFER: "greedy"}, TRANSFER, tmp_path)
    assert both["mean"] == pytest.approx(means(TRANSFER, "greedy")[0])


@pytest.mark.parametrize(
    "source",
    [
        "class It:\n    def __init__(self):\n        raise KeyError('weights')",
        "import sys\ndef It(observations):\n    sys.exit(0)",
        "import sys\nsys.exit(0)",
    ],
)
def test_a_policy_that_fails_however_early_gets_a_report_and_exit_code_2(
    cli, tmp_path, monkeypatch, source
):
    name = f"failing_{len(source)}"
    (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    policies = ["--policy", f"{name}:It", "--policy", "greedy"]
    assert cli("benchmark", TASK, *policies, "--out", "out").code == 2
    results = json.loads(Path("out/benchmark.json").read_text(encoding="utf-8"))
    assert f"{name}.py" in results["failures"][TASK][f"{name}:It"]
    result = cli("evaluate", TASK, *policies, "--episodes", 2, "--out", "compared")
    assert (result.code, f"{name}.py" in result.err, Path("compared/results.json").exists()) == (
        2,
        True,
        True,
    )


def test_a_users_own_or_edited_file_is_kept(tmp_path):
    for name in (f"benchmark-{TASK}.pdf", "benchmark-notes.pdf"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(UserWarning, match=f"benchmark-{TASK}.pdf moved"):
        benchmark(TASK, out=tmp_path)
    benchmark(TASK, out=tmp_path)
    assert not (tmp_path / "earlier-2").exists()
    (tmp_path / "tables.tex").write_text("edited")
    with pytest.warns(UserWarning, match="tables.tex moved"):
        benchmark(TASK, out=tmp_path)
    kept = (f"earlier-1/benchmark-{TASK}.pdf", "benchmark-notes.pdf", "earlier-2/tables.tex")
    assert [(tmp_path / name).read_text() for name in kept] == ["mine", "mine", "edited"]


def test_equal_scores_share_a_rank_and_raw_shows_its_best_rule(tmp_path):
    results = benchmark(["local", "raw"], out=tmp_path)
    assert results["tracks"]["raw"]["best central rule"]["relative"]["mean"] == pytest.approx(1)
    local = ["dispatch-local", TASK, "relay-local"]
    ranks = benchmark("local", {"copy": dict.fromkeys(local, "random")}, out=tmp_path)["tracks"][
        "local"
    ]
    assert ranks["copy"]["rank"] == ranks["random"]["rank"] == len(ranks) - 1


def test_marl_evals_file_has_equal_runs_and_one_grid_of_steps(tmp_path):
    runs = [Run("greedy", [(0, 0.2), (10**6, 0.4)])] * 2
    benchmark(TASK, {"mine, v2": runs, "GREEDY": "random"}, out=tmp_path)
    document = json.loads((tmp_path / "marl-eval.json").read_text(encoding="utf-8"))
    assert [*document] == ["local", "local with 3 runs"]
    for count, environment in zip((2, 3), document.values(), strict=True):
        algorithms = environment[TASK]
        assert {len(runs) for runs in algorithms.values()} == {count}
        assert len({name.lower() for name in algorithms}) == len(algorithms)
        assert not any("," in name for name in algorithms)
        grids = {
            tuple(step.get("step_count") for step in run.values())
            for runs in algorithms.values()
            for run in runs.values()
        }
        ((*grid, _),) = grids
        assert len(set(np.diff(grid))) == 1
    halfway = document["local"][TASK]["mine; v2"]["run_2"]["step_26"]
    assert (halfway["step_count"], halfway["return"]) == (500_000, pytest.approx([0.3]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Run("greedy", [(1, float("nan"))]), "curve"),
        (lambda: Run("greedy", [1, 2]), "curve"),
        (lambda: Run("greedy", trained_on="tasking-locl"), "Did you mean 'tasking-local'"),
        (lambda: benchmark(TASK, against="mapo", out="never"), "Did you mean 'mappo'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
