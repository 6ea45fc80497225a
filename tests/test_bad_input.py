"""Bad input exits with 2 and one message that names the cause."""

import json

import pytest

from reliefzoo.envs import dispatch_v0

LONG = "n" * 300
GOOD = {
    "format": 1,
    "env": "dispatch",
    "communities": [[0, 0], [1, 0]],
    "stations": [{"start": 0, "budget": 5}],
    "weights": [[0.5, 1], [0, 0.25]],
}


def assert_refused(result, *words):
    assert (result.code, result.out) == (2, "")
    assert len(result.err.splitlines()) == 1
    assert all(word in result.err for word in words), result.err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("evaluate dispach", ["'dispach'", "Did you mean 'dispatch'"]),
        ("evaluate dispatch --set statons=3", ["'statons'", "Did you mean 'stations'"]),
        ("evaluate dispatch --set seed=3", ["setting 'seed'"]),
        ("evaluate dispatch --set stations", ["key=value"]),
        ("evaluate dispatch --set stations=2.5", ["stations is 2.5", "integer"]),
        ("evaluate dispatch --set stations=true", ["stations", "not True"]),
        ("evaluate dispatch --set budget=nan", ["budget", "finite"]),
        ("evaluate dispatch --set budget=-1", ["budget is -1"]),
        ("evaluate dispatch --set side=1e-300 --set budget=0", ["side is 1e-300"]),
        ("evaluate recovery --set width=1e-300", ["width is 1e-300"]),
        ("evaluate tasking --set window=1e-300", ["window is 1e-300"]),
        ("evaluate dispatch --set budget=1,2", ["budget lists 2 numbers for 5 stations"]),
        ("evaluate dispatch --set budget=1,2,3,4,-5", ["budget[4] is -5"]),
        ("evaluate dispatch --set communities=100000000", ["communities", "3000"]),
        ("evaluate dispatch --set communities=3000 --set slots=100000", ["limit"]),
        ("evaluate dispatch --preset noto --set communities=5", ["communities", "real towns"]),
        ("evaluate dispatch --preset scarse", ["Did you mean 'scarce'"]),
        ("evaluate dispatch --policy gredy", ["'gredy'", "Did you mean 'greedy'"]),
        ("evaluate dispatch --policy nowhere:policy", ["No module named 'nowhere'"]),
        ("evaluate dispatch --policy math:pi", ["'math:pi'", "callable"]),
        ("evaluate dispatch --policy runs/absent", ["Cannot read runs/absent"]),
        ("evaluate dispatch --episodes 0", ["episodes"]),
        ("evaluate dispatch --seed -1", ["seed"]),
        ("evaluate dispatch --jobs 0", ["jobs"]),
        ("evaluate dispatch --instance absent.json", ["Cannot read absent.json"]),
        ("evaluate dispatch --instance good.json --set slots=3", ["'slots'", "given instance"]),
        ("evaluate dispatch --instance good.json --preset scarce", ["'scarce'", "given instance"]),
        ("evaluate dispatch --out good.json", ["good.json is not a writable folder"]),
        ("run dispatch --policy stay --out episode.mp4", ["'.mp4'", ".gif"]),
        ("run dispatch --policy stay --out good.json", ["exists already", "--overwrite"]),
        pytest.param(f"run dispatch --policy stay --out {LONG}.json", ["too long"], id="long run"),
        pytest.param(f"evaluate dispatch --out new/{LONG}", ["too long"], id="long evaluate"),
        pytest.param(f"evaluate dispatch --policy {LONG}.npz", ["too long"], id="long policy"),
        pytest.param(f"evaluate dispatch --instance {LONG}", ["too long"], id="long instance"),
        pytest.param(f"train dispatch --out {LONG}", ["too long"], id="long train"),
        pytest.param(f"train dispatch --out {LONG} --resume", ["too long"], id="long resume"),
        pytest.param(f"train dispatch --out {'a/' * 3000}", ["too long"], id="deep train"),
        pytest.param(f"reproduce --quick --out {LONG}", ["too long"], id="long reproduce"),
        ("audit good.json", ['no "instance"']),
        ("list dispach", ["'dispach'"]),
        ("train dispatch --out run --steps 5 --minutes 1", ["not both"]),
        ("train dispatch --out run --minutes nan", ["minutes"]),
        ("train dispatch --out run --set communities=100000000", ["communities"]),
        ("train dispatch --out run --config good.json", ["not valid TOML"]),
    ],
)
def test_bad_arguments(cli, tmp_path, monkeypatch, command, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.json").write_text(json.dumps(GOOD))
    assert_refused(cli(*command.split()), *words)
    assert [path.name for path in tmp_path.iterdir()] == ["good.json"]
    assert json.loads((tmp_path / "good.json").read_text()) == GOOD


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"weights": [[0.5, float("nan")]]}, ["weights[0][1] is NaN", "finite"]),
        ({"weights": [[0.5, 1], [-2, 0]]}, ["weights[1][0] is -2"]),
        ({"weights": [[0.5, 1], [1]]}, ["weights[1] has 1 entries, but needs 2"]),
        ({"weights": [[0.5, "heavy"]]}, ["weights[0][1] is 'heavy'"]),
        ({"distances": [[0, 1], [1]]}, ["distances[1] has 1 entries"]),
        ({"distances": [[0, 1], [1, 1]]}, ["distances[1][1] must be 0"]),
        ({"stations": [{"start": 2, "budget": 1}]}, ["stations[0].start is 2"]),
        ({"stations": [{"start": 0, "budgt": 1}]}, ["stations[0].budgt is not a known field"]),
        ({"stations": [{"start": 0}]}, ["stations[0].budget is missing"]),
        ({"stations": []}, ["stations", "at least 1"]),
        ({"communities": [[0, 0], [1]]}, ["communities[1]"]),
        ({"wieghts": []}, ["Did you mean 'weights'"]),
        ({"format": 2}, ["format 2", "Upgrade"]),
        ({"env": "relay"}, ["'relay'", "not 'dispatch'"]),
        (json.dumps(GOOD)[:70].encode(), ["not valid JSON", "truncated"]),
        (b"", ["not valid JSON"]),
        (b"[1]", ["JSON object"]),
        (b"{}", ["no format version"]),
        (b"\x89PNG\xff\xfe\xfd", ["not JSON"]),
        pytest.param(b"[" * 100_000, ["nested too deeply"], id="nesting"),
    ],
)
def test_bad_files_give_the_same_words_in_python(cli, tmp_path, content, words):
    path = tmp_path / "instance.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(GOOD | content).encode())
    result = cli("evaluate", "dispatch", "--instance", path)
    assert_refused(result, "instance.json", *words)
    with pytest.raises(ValueError, match="instance") as refusal:
        dispatch_v0.parallel_env(instance=path)
    assert result.err == f"Error: {refusal.value}\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(cli, tmp_path, encoding):
    (tmp_path / "instance.json").write_text(json.dumps(GOOD), encoding=encoding)
    result = cli(
        "run", "dispatch", "--policy", "stay", "--instance", tmp_path / "instance.json", "--json"
    )
    assert json.loads(result.out)["metrics"]["total_weight"] == 0.5


def test_a_batch_past_the_memory_limit_is_refused():
    with pytest.raises(ValueError, match="limit of 8 GB"):
        dispatch_v0.vector_env(100_000, communities=3000)


def test_a_file_may_name_its_environment_as_commands_do_but_its_format_is_a_number(cli, tmp_path):
    file = tmp_path / "instance.json"
    rest = '"communities": [[0, 0]], "stations": [{"start": 0, "budget": 1}], "weights": [[2]]'
    file.write_text(f'{{"format": 1, "env": "dispatch_v0", {rest}}}')
    assert "2.000" in cli("run", "dispatch", "--policy", "greedy", "--instance", file).out
    file.write_text(f'{{"format": "1", "env": "dispatch", {rest}}}')
    assert '"format": 1' in cli("run", "dispatch", "--policy", "greedy", "--instance", file).err
