"""What commands print, whatever else prints and whatever the terminal can show."""

import json
import os
import subprocess
import sys

import pytest

from reliefzoo.envs.core.files import locked
from reliefzoo.evaluation.core.engine import workers

SMALL = ["--set", "communities=4", "--set", "stations=2", "--set", "slots=3"]
FEW_SHELTERS = ["--set", "shelters=8", "--set", "budget=6"]
NOISY = """
import atexit, ctypes, os, subprocess, sys

print("at import")
atexit.register(print, "at exit")


def policy(observations):
    print("from Python")
    print("around the redirection", file=sys.__stdout__)
    os.write(1, b"to the descriptor")
    if os.name == "posix":
        ctypes.CDLL(None).printf(b"from C")
        subprocess.run(["echo", "from a child"])
    return dict.fromkeys(observations, 0)
"""


def command(*words, folder=None, **variables):
    return subprocess.run(
        [sys.executable, "-m", "reliefzoo.cli", *words],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        check=True,
    )


@pytest.mark.parametrize("words", [["run"], ["evaluate", "--episodes", "2", "--jobs", "2"]])
def test_json_is_one_document_whatever_a_policy_prints(tmp_path, words):
    (tmp_path / "noisy.py").write_text(NOISY)
    done = command(
        *words, "dispatch", *SMALL, "--policy", "noisy:policy", "--json", folder=tmp_path
    )
    assert json.loads(done.stdout)["env"] == "dispatch"
    assert b"from Python" in done.stderr
    assert b"at exit" in done.stderr


def test_a_command_within_a_program_gives_stdout_back(cli):
    before = sys.stdout, os.fstat(1).st_ino
    assert cli("list", "--json", "one", "too many").code == 2
    assert json.loads(cli("list", "dispatch", "--json").out)["format"] == 1
    assert (sys.stdout, os.fstat(1).st_ino) == before


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_what_an_encoding_lacks_is_spelled_out(encoding):
    printed = command("list", "dispatch", PYTHONIOENCODING=encoding).stdout.decode(encoding)
    assert "The epsilon of" in printed


def test_a_name_cannot_steer_the_terminal(cli, tmp_path):
    from reliefzoo.baselines.core.builtin import WEIGHTS

    name = tmp_path / "red\x1b[31m\x9b\r.npz"
    name.write_bytes(next(WEIGHTS.glob("dispatch_v0.paper.*")).read_bytes())
    for words in (
        ["evaluate", "--policy", name, "--policy", "stay", "--episodes", 2, "--out", f"{name}.d"],
        ["run", "--policy", name, "--out", f"{name}.json"],
        ["run", "--policy", f"{name}.absent"],
    ):
        result = cli(words[0], "dispatch", *SMALL, *words[1:])
        assert r"red\x1b[31m\x9b\r" in result.out + result.err
        assert not set("\x1b\x9b\r") & set(result.out + result.err)
    assert r"red\x1b" in cli("audit", f"{name}.json").out


def test_the_longest_name_that_the_system_takes_is_written(cli, tmp_path):
    out = tmp_path / ("n" * 250 + ".json")
    assert cli("run", "dispatch", *SMALL, "--policy", "stay", "--out", out).code == 0
    assert json.loads(out.read_text())["policy"] == "stay"


def test_a_bound_on_some_plans_says_so_wherever_it_shows(cli, tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    legends, save = [], Figure.savefig

    def saving(figure, path):
        legends.extend(text.get_text() for text in figure.legends[0].texts)
        save(figure, path)

    monkeypatch.setattr(Figure, "savefig", saving)
    words = ["recovery", *FEW_SHELTERS, "--policy", "offline"]
    table = cli("evaluate", *words, "--episodes", 2, "--out", tmp_path).out
    for shown in (table, cli("run", *words).out, *legends):
        assert "trees on PARP's graph" in shown
    assert legends
    assert "only" not in cli("run", "dispatch", *SMALL, "--policy", "offline").out


def test_progress_gives_the_time_left_at_the_recent_pace(monkeypatch, capsys):
    times = iter([0, 1, 601, 1201])
    monkeypatch.setattr(workers, "now", lambda: next(times))
    with workers.progress_bar("Work", True, lines_only=True) as report:
        for share in (0.5, 0.625, 0.75):  # a quick half, then an eighth in each ten minutes
            report(share, "slow")
    assert capsys.readouterr().err.splitlines() == [
        "Work 62% slow, about 30 min left",
        "Work 75% slow, about 20 min left",
    ]


def test_a_lock_keeps_others_out_until_it_ends_and_leaves_no_empty_folder(tmp_path):
    folder = tmp_path / "new"
    with locked(folder), pytest.raises(ValueError, match="Another command"), locked(folder):
        pass
    assert not folder.exists()
    with locked(folder):
        (folder / "written").touch()
    assert [path.name for path in folder.iterdir()] == ["written"]
