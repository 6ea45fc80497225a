import warnings

import pytest

from reliefzoo.envs.importing import DataWarning, import_instance


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def write(content, name="list.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load():
    """`import_instance`, with warnings left to the notes."""

    def read(env, **flags):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return import_instance(env, **flags)

    return read


@pytest.fixture
def shelters(save, load):
    """Imports a shelter list, given as a path or as content."""

    def read(content, name="list.csv", **flags):
        path = save(content, name) if isinstance(content, str | bytes) else content
        stations = {} if "stations" in flags else {"random_stations": 1}
        return load("recovery", shelters=path, **{**stations, **flags})

    return read


@pytest.fixture
def calls(save, load):
    """Imports a log of calls, given as a path or as content."""

    def read(content, name="calls.csv", **flags):
        path = save(content, name) if isinstance(content, str | bytes) else content
        responders = {} if "responders" in flags else {"random_responders": 2}
        return load("tasking", tasks=path, **{**responders, **flags})

    return read
