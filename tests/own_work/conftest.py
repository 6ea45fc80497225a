import shutil
from pathlib import Path

import pytest

SOURCES = [
    Path(__file__).with_name("mine.py"),
    Path(__file__).parents[2] / "examples/recharging.py",
]


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    """The current folder, with a user's modules in it."""
    for source in SOURCES:
        shutil.copy(source, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.fixture
def mine(users_folder):
    import mine

    return mine
