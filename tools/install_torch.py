"""Installs the CPU build of the pinned PyTorch into this Python's environment.

On Linux, PyPI's build brings almost 3 GB of CUDA libraries, which ReliefZoo does not need.
"""

import argparse
import platform
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

CPU_INDEX = "https://download.pytorch.org/whl/cpu"
PINS = Path(__file__).parent.parent / "constraints.txt"


def install(version: str, index: str) -> None:
    if platform.system() == "Darwin":
        is_old = int(platform.mac_ver()[0].partition(".")[0]) < 14
        if is_old or platform.machine() != "arm64":
            sys.exit(
                f"PyTorch {version} needs a Mac with Apple silicon, and macOS 14 or later, so "
                "training cannot run here. Everything else works with the plain install, also our "
                "trained networks: pip install ."
            )
    installed = [each.version for each in metadata.distributions(name="torch")]
    if platform.system() != "Linux" or version in (each.partition("+")[0] for each in installed):
        return  # elsewhere, PyPI's build is for the CPU
    print(f"Installing PyTorch {version} for the CPU, a download of about 200 MB.", flush=True)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", f"torch=={version}+cpu"]
    if subprocess.run(pip, stderr=subprocess.DEVNULL, check=False).returncode:
        print(f"pip's own sources do not have that build, so it comes from {index}.", flush=True)
        if subprocess.run([*pip, "--index-url", index], check=False).returncode:
            sys.exit("Cannot get PyTorch's CPU build. To take PyPI's larger one, add TORCH=gpu.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--index", default=CPU_INDEX, help="where to look after pip's own sources")
    (pinned,) = re.findall(r"(?m)^torch==(\S+)", PINS.read_text(encoding="utf-8"))
    install(pinned, parser.parse_args().index)
