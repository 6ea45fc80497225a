import json
import socket
import sys
from pathlib import Path

import pytest
from loopback import run_on_loopback

from reliefzoo.evaluation import reproduce


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path):
    pytest.importorskip("ray")
    run_on_loopback(sys.executable, Path(__file__).with_name("on_ray.py"), tmp_path)
    found = json.loads((tmp_path / "found.json").read_text())
    assert (tmp_path / "killed").exists()
    assert found["cluster"] == found["local"]
    assert "failed on seed 7310000000000. The action of station_0" in found["refusal"]
    local = reproduce("zhong2017", out=tmp_path / "local", quick=True, jobs=1)
    untimed = [[c for c in claims if c["figure"] != 9] for claims in (found["claims"], local)]
    assert untimed[0] == untimed[1] != []
    assert [run["seed"] for run in found["runs"]] == [0, 1]
    assert (tmp_path / "runs/seed-1/best.npz").exists()


def test_without_the_extra_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    result = cli("evaluate", "dispatch", "--ray", "auto")
    assert result.code == 2
    assert 'pip install ".[ray]"' in result.err


def test_a_wrong_address_is_refused_at_once(cli):
    pytest.importorskip("ray")
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{deaf.getsockname()[1]}", "no-port"):
            result = cli("evaluate", "dispatch", "--ray", address)
            assert result.code == 2
            assert f"Cannot reach a Ray cluster at '{address}'" in result.err
