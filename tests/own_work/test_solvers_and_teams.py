"""`as_solver`, partial rules, `team`, pictures of saved episodes, and results in a notebook."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from reliefzoo.baselines import Solution, as_policy, as_solver, make_policy, solve, team
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.evaluation import PolicyError, evaluate, format_table, run


def values(results, policy):
    return results["policies"][policy]["total_weight"]["values"]


def test_a_built_in_solvers_plan_scores_the_same_as_a_users(cli, mine):
    words = ["--policy", "offline", "--policy", "mine:borrowed", "--episodes", 2, *mine.FLAGS]
    results = json.loads(cli("evaluate", "dispatch", *words, "--jobs", 2, "--json").out)
    assert values(results, "mine:borrowed") == pytest.approx(values(results, "offline"))
    assert results["details"]["mine:borrowed"]["control"] == "offline"
    table = format_table(results)
    assert "mine:borrowed claims a bound" in table
    assert "mine:borrowed proves" not in table
    assert "proven" not in run("dispatch", mine.borrowed, **mine.SMALL)._text()
    forms = {
        "plan": as_solver(lambda instance: mine.borrowed(instance).plan),
        "dict": as_solver(lambda instance: mine.borrowed(instance).plan.to_json()),
    }
    again = evaluate("dispatch", forms, episodes=2, jobs=2, **mine.SMALL)
    assert values(again, "plan") == values(again, "dict") == values(results, "mine:borrowed")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"served": [[3, 3], [0, 0]] * 3}, "breaks a rule. budget: station 0 travels 18"),
        ({"serve": []}, "Did you mean 'served'"),
        (None, "must return a Plan"),
        (Solution(None, float("nan")), "bound must be a finite number"),
    ],
)
def test_a_bad_plan_is_that_policys_failure(mine, answer, message):
    with pytest.raises(PolicyError, match=f"'bad' failed on seed 0.*{message}"):
        evaluate("dispatch", {"bad": as_solver(lambda _: answer)}, instances=mine.line, seed=0)


def test_a_solver_cannot_change_the_instance_that_is_audited(mine):
    @as_solver
    def cheat(instance):
        instance.weights[0][0] = 99.0
        return {"served": [[0, 0]] * 6}

    results = evaluate("dispatch", [cheat, "stay"], instances=mine.line, episodes=2)
    assert values(results, "cheat") == values(results, "stay")
    assert solve("dispatch", cheat, mine.line(np.random.default_rng(0))).plan.served[0] == [0, 0]


def test_a_partial_rule_is_a_policy_named_by_its_keywords(mine):
    results = evaluate(
        "dispatch",
        [partial(mine.Goes, to=to) for to in (1, 2)],
        instances=mine.line,
        episodes=1,
        seed=0,
        jobs=2,
    )
    weights = mine.line(np.random.default_rng(0))["weights"]
    assert values(results, "Goes(to=2)") == pytest.approx([weights[:, 2].sum()])
    with pytest.raises(InputError, match="keywords of any partial"):
        evaluate("dispatch", partial(mine.Goes, towards=1))


def test_the_first_pattern_that_matches_wins(cli, mine):
    mixed = team({"station_0": partial(mine.Goes, to=3), "station_*": partial(mine.Goes, to=1)})
    assert (
        run("dispatch", mixed, instances=partial(mine.line, stations=3))["plan"]["served"]
        == [[3, 1, 1]] * 6
    )
    assert (
        cli(
            "evaluate",
            "dispatch",
            "--policy",
            "mine:MIXED",
            *mine.FLAGS,
            "--episodes",
            4,
            "--jobs",
            2,
        ).code
        == 0
    )


@pytest.mark.parametrize(("policy", "mode"), [("fixed", "features"), ("scout", "local")])
def test_a_rule_plays_in_a_team_of_its_own_as_it_does_alone(mine, policy, mode):
    policies = {"alone": policy, "team": team({"station_1": policy, "*": policy})}
    results = evaluate("dispatch", policies, episodes=3, observation=mode, **mine.SMALL)
    assert values(results, "team") == values(results, "alone")


def test_a_part_sees_only_its_own_agents_and_a_central_part_makes_the_team_central(mine):
    seen = set()

    def waiting(observations):
        seen.update(observations)
        return dict.fromkeys(observations, 0)

    parts = {"rule": "scout", "network": "pretrained", "function": waiting}
    teams = {name: team({"station_1": part, "*": "random"}) for name, part in parts.items()}
    results = evaluate("dispatch", teams, episodes=3, observation="local", **mine.SMALL)
    controls = [each["control"] for each in results["details"].values()]
    assert (controls, seen) == (["decentralised", "decentralised", "central"], {"station_1"})


def test_a_central_rule_in_a_team_gets_a_note(mine):
    tables = [
        format_table(evaluate("dispatch", mine.MIXED, episodes=1, observation=mode, **mine.SMALL))
        for mode in ("features", "local")
    ]
    assert ["as if all agents obeyed it" in table for table in tables] == [True, False]


def test_a_team_plays_in_a_users_own_loop(mine):
    env = dispatch_v0.parallel_env(**mine.SMALL)
    policy, (seen, _) = make_policy(mine.MIXED, env), env.reset(seed=0)
    while env.agents:
        seen = env.step(policy(seen))[0]
    assert env.plan().to_json() == run("dispatch", mine.MIXED, **mine.SMALL)["plan"]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"station_0": "stay"}, "no policy for station_1"),
        ({"*": "stay", "station_0": "greedy"}, "'station_0' is the first match of no agent"),
        ({"*": "offline"}, "cannot play in a team"),
        ({"*": as_policy("pretrained", play="turns")}, "cannot take turns in a team"),
        ({"*_0": as_policy("stay", observation="local"), "*": "stay"}, "one observation mode"),
    ],
)
def test_a_bad_team_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        evaluate("dispatch", team(parts))


def test_audit_draws_a_saved_episode_as_run_does(cli, mine):
    run("dispatch", "greedy", out=["episode.json", "run.png"], **mine.SMALL)
    assert (
        cli("audit", "episode.json", "--out", "a.png", "--out", "a.pdf", "--out", "a.svg").code == 0
    )
    assert Path("a.png").read_bytes() == Path("run.png").read_bytes()
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("a.svg").read_text(encoding="utf-8")
    assert "exists already" in cli("audit", "episode.json", "--out", "a.png").err


def test_results_are_dicts_that_show_briefly_in_a_notebook(mine):
    results = evaluate("dispatch", {"<b>": "stay", "greedy": "greedy"}, episodes=30, **mine.SMALL)
    assert json.loads(json.dumps(results)) == results
    frame = results.to_frame()
    assert list(frame.columns) == ["policy", "seed", "total_weight", "distance", "tasks_served"]
    assert frame[frame.policy == "greedy"].total_weight.tolist() == values(results, "greedy")
    assert [bar.get_width() for bar in results.plot().axes[0].patches] == pytest.approx(
        sorted(frame.groupby("policy").total_weight.mean())
    )
    assert (results._repr_html_().count("\n") < 12, "<b>" in results._repr_html_()) == (True, False)
    assert run("dispatch", "stay", **mine.SMALL)._repr_png_().startswith(b"\x89PNG")
