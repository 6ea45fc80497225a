"""`make` takes PyTorch's CPU build. The indexes here are on loopback, and hold empty wheels."""

import os
import platform
import runpy
import subprocess
import sys
import threading
import venv
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pip
import pytest

ROOT = Path(__file__).parent.parent
SCRIPT = ROOT / "tools/install_torch.py"
VERSION = (ROOT / "constraints.txt").read_text().split("torch==")[1].split()[0]


def add_wheel(index, version, origin):
    (index / "torch").mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(index / f"torch/torch-{version}-py3-none-any.whl", "w") as wheel:
        info = f"torch-{version}.dist-info"
        wheel.writestr("torch.py", f"print({origin!r})")
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: torch\nVersion: {version}"
        )
        wheel.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any"
        )
        wheel.writestr(f"{info}/RECORD", "")


@pytest.mark.skipif(platform.system() != "Linux", reason="only there is PyPI's build for CUDA")
@pytest.mark.parametrize("source", ["configured", "cpu"])
def test_the_cpu_build_comes_from_pips_sources_or_else_from_its_own_index(tmp_path, source):
    add_wheel(tmp_path / "configured", VERSION, "cuda")
    for index in {"cpu", source}:
        add_wheel(tmp_path / index, f"{VERSION}+cpu", index)
    venv.create(tmp_path / "venv")
    (tmp_path / "lent").mkdir()
    (tmp_path / "lent/pip").symlink_to(Path(pip.__file__).parent)
    python = tmp_path / "venv/bin/python"
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"http://127.0.0.1:{server.server_port}"
        options = {"PIP_CONFIG_FILE": os.devnull, "PIP_INDEX_URL": f"{host}/configured"}
        options |= {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_NO_CACHE_DIR": "1"}
        options["PYTHONPATH"] = str(tmp_path / "lent")
        said = subprocess.check_output([python, SCRIPT, "--index", f"{host}/cpu"], env=options)
        server.shutdown()
    assert b"Downloading" in said
    assert subprocess.check_output([python, "-c", "import torch"], text=True) == f"{source}\n"


@pytest.mark.parametrize(
    ("release", "machine", "works"),
    [("14.0", "arm64", True), ("13.6", "arm64", False), ("15.1", "x86_64", False)],
)
def test_a_mac_without_a_wheel_is_told_what_still_works(monkeypatch, release, machine, works):
    install = runpy.run_path(SCRIPT)["install"]
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "mac_ver", lambda: (release, "", machine))
    monkeypatch.setattr(sys, "executable", "no pip is run")
    if works:
        assert install(VERSION, "") is None
    else:
        with pytest.raises(SystemExit, match=r"plain install.*pip install \."):
            install(VERSION, "")


@pytest.mark.parametrize("target", ["demo", "test"])
def test_make_asks_for_the_cpu_build_first_and_hides_no_download(tmp_path, target):
    command = ["make", "-n", "-C", ROOT, target, f"VENV={tmp_path}"]
    steps = subprocess.check_output(command, text=True)
    assert steps.index("install_torch.py") < steps.index("pip install")
    assert "install -q" not in steps
    assert "install_torch.py" not in subprocess.check_output([*command, "TORCH=gpu"], text=True)
