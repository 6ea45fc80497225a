"""`reliefzoo benchmark`, as a researcher uses it."""

import json
import shutil

import pytest

from reliefzoo.baselines import Rule
from reliefzoo.baselines.core.builtin import shipped_network
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.errors import InputError
from reliefzoo.evaluation import benchmark, evaluate, tasks
from reliefzoo.evaluation.core.engine import planner
from reliefzoo.evaluation.suite.tasks import scenario_of

LOCAL = ("dispatch-local", "tasking-local", "relay-local")
EPISODES = 12
pytestmark = pytest.mark.usefixtures("few_episodes")


@pytest.fixture
def played(monkeypatch):
    """The batches that have been played."""
    jobs, do = [], planner._do
    monkeypatch.setattr(planner, "_do", lambda job: jobs.append(job) or do(job))
    return jobs


def copy_weights(folder, name):
    folder.mkdir(parents=True)
    shutil.copy(shipped_network(scenario_of(tasks()[name])).path, folder / "best.npz")


def waiting(observations):
    return dict.fromkeys(observations, 0)


class OnlyDispatch(Rule):
    def decide(self, view):
        return view.positions[: len(view.budgets)] + 1


def test_folders_by_task_score_as_in_evaluate_and_seeds_count_as_runs(cli, tmp_path):
    for name in LOCAL:
        for seed in range(2):
            copy_weights(tmp_path / name / f"seed-{seed}", name)
    wanted = ["local", "tasking-local-varied", "--policy", f"mine={tmp_path}/{{task}}"]
    result = cli("benchmark", *wanted, "--out", tmp_path / "out", "--json")
    results = json.loads(result.out)
    assert (result.code, results["format"], [*results["tracks"]]) == (0, 1, ["local"])
    assert results == json.loads((tmp_path / "out/benchmark.json").read_text(encoding="utf-8"))
    for name, task in results["tasks"].items():
        mine = task["policies"]["mine"]
        copied = tmp_path / tasks()[name]["trained_on"] / "seed-0" / "best.npz"
        found = evaluate(name, {"it": copied}, seed=2**40, episodes=EPISODES)["policies"]["it"]
        mean = found[task["metric"]]["mean"]
        relative = mean / task["anchors"]["one"]["mean"]
        assert (mine["mean"], mine["relative"]["mean"]) == pytest.approx((mean, relative))
        assert (mine["runs"], mine["control"]) == (2, "decentralised")
    assert results["tracks"]["local"]["mine"]["rank"] < results["tracks"]["local"]["random"]["rank"]


def test_a_failure_costs_only_its_own_task_and_the_tracks_score(tmp_path):
    with pytest.warns(UserWarning, match="'partly' has no score on") as caught:
        results = benchmark("local", {"partly": OnlyDispatch, "team": waiting}, out=tmp_path)
    assert (len(caught), [*results["failures"]]) == (2, [*LOCAL[1:]])
    assert "partly" in results["tasks"]["dispatch-local"]["policies"]
    assert "partly" not in results["tracks"]["local"] | results["unranked"]["local"]
    # A team function is central, so it is marked, and not ranked.
    assert ("team" in results["tracks"]["local"], "team" in results["unranked"]["local"]) == (0, 1)
    assert "central, not ranked" in (tmp_path / "tables.md").read_text(encoding="utf-8")


def test_the_best_local_rule_is_each_tasks_own(tmp_path):
    results = benchmark("local", {"scout": "random"}, out=tmp_path)
    rules = zip(LOCAL, ("scout (reference)", "threshold", "lookahead"), strict=True)
    scores = [results["tasks"][task]["policies"][rule]["relative"]["mean"] for task, rule in rules]
    assert results["tracks"]["local"]["best local rule"]["relative"]["mean"] == pytest.approx(
        sum(scores) / 3
    )


@pytest.mark.parametrize("name", ["best local rule", "papers' best rule"])
def test_a_rows_name_is_refused_for_a_policy(tmp_path, name):
    with pytest.raises(InputError, match="names a row of the report"):
        benchmark("local", {name: "random"}, out=tmp_path)


def test_a_model_that_does_not_say_how_it_plays_follows_the_task_without_a_remark(tmp_path):
    class Waiting:
        def predict(self, observation, **_):
            return 0 * observation["action_mask"].argmax(-1), None

    results = benchmark(["tasking-features", "tasking-local"], {"it": Waiting()}, out=tmp_path)
    played = [task["policies"]["it"] for task in results["tasks"].values()]
    assert [each["control"] for each in played] == ["central", "decentralised"]
    assert not any("about" in each for each in played)


def test_a_reference_of_the_same_name_never_stands_in_for_a_failure(tmp_path):
    mine = dict.fromkeys(LOCAL[:2], "random")
    with pytest.warns(UserWarning, match="'mappo' has no score on relay-local"):
        results = benchmark("local", {"mappo": mine}, out=tmp_path)
    assert "mappo" not in results["tasks"]["relay-local"]["policies"]
    assert {"mappo", "mappo (reference)"} & {*results["tracks"]["local"]} == {"mappo (reference)"}


def test_a_file_is_known_by_its_weights_and_a_callable_plays_anew(tmp_path, played):
    copy_weights(tmp_path / "run", "tasking-local")
    policies, out = {"run": tmp_path / "run", "code": waiting}, tmp_path / "out"

    def who_plays():
        played.clear()
        benchmark("tasking-local", policies, out=out)
        return {job.player.name == "code" for job in played}

    assert who_plays() == {False, True}
    assert who_plays() == {True}
    network = Network.load(tmp_path / "run/best.npz")
    network.weights["score.bias"][0] += 100
    network.save(tmp_path / "run/best.npz")
    assert who_plays() == {False, True}
    assert (out / "earlier-1/benchmark.json").exists()


def test_a_name_stays_text(cli, tmp_path):
    assert (
        "λ=0.9  "
        in cli("benchmark", "tasking-local", "--policy", "λ=0.9=greedy", "--out", tmp_path).out
    )
    benchmark("tasking-local", {r"<b>x|\input{y}": "greedy"}, out=tmp_path)
    assert "<b>x" not in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert r"\input" not in (tmp_path / "tables.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["locl"], "Did you mean 'local'"),
        (["local", "--policy", "gredy"], "can play none of these tasks"),
        (["local", "--policy", "a=greedy", "--policy", "a=random"], "Two policies are called"),
    ],
)
def test_bad_input(cli, tmp_path, words, message):
    result = cli("benchmark", *words, "--out", tmp_path / "out")
    assert (result.code, message in result.err, (tmp_path / "out").exists()) == (2, True, False)
