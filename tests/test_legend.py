"""A table with a `control` or `play` column explains the values that it shows, and no others."""

import json

from reliefzoo.baselines import as_policy
from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.evaluation.core.reports.comparison import policy_notes
from reliefzoo.evaluation.core.reports.document import legend

SMALL = {"communities": 6, "slots": 4, "episodes": 2}


def explained(line):
    return line.split("`")[1::2]


def test_each_value_shown_is_explained_once():
    control, play = legend(["offline", "central, offline", ""], ["turns, sampled", "turns"])
    assert (control.split()[0], explained(control)) == ("Control:", ["central", "offline"])
    assert (play.split()[0], explained(play)) == ("Play:", ["turns", "sampled"])
    assert len(legend(plays=["turns"])) == 1
    assert legend() == legend([""]) == []


def test_the_legend_follows_the_table_of_evaluate():
    results = evaluate("dispatch", ["random", as_policy("pretrained", play="turns")], **SMALL)
    control, play, *_ = format_table(results).split("\n\n")[2].splitlines()
    assert explained(control) == ["central", "decentralised"]
    assert explained(play) == ["turns", "simultaneous"]
    assert "means that" not in json.dumps(results)


def test_a_sweep_has_the_legend_wherever_it_has_the_table(cli, tmp_path):
    words = ["sweep", "dispatch", "--over", "slots=2,3", "--policy", "greedy", "--episodes", 2]
    texts = [cli(*words, "--out", tmp_path).out]
    texts += [(tmp_path / f).read_text("utf-8") for f in ("sweep.md", "sweep.tex", "index.html")]
    for text in texts:
        assert text.count("means that") == 1
        assert "decentralised" not in text
    assert texts[0].index("greedy") < texts[0].index("Control: `central`")
    assert "means that" not in cli(*words, "--json").out


def test_optimal_plans_are_counted_only_if_there_are_some():
    results = evaluate("dispatch", "offline", **SMALL)

    def note(optimal):
        results["details"]["offline"]["optimal"] = optimal
        return next(policy_notes(results, "offline", "offline"))

    assert note(1).endswith("Its plan is optimal in 1 of 2 episodes.")
    assert "optimal" not in note(0)
