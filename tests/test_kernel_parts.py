"""Lanes and recycled memory, against plain NumPy."""

import copy

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

from reliefzoo.envs import dispatch_v0
from reliefzoo.envs.core.compiled.batch import copy_run, world_of
from reliefzoo.envs.core.compiled.draws import next_bits
from reliefzoo.envs.core.compiled.lanes import (
    LANES,
    field_at,
    float32s,
    lanes_at,
    lesser,
    where,
    write_rows,
)
from reliefzoo.envs.core.simulation.knowledge import REPORT


@numba.njit
def tabulate(values, reports, rows):
    for at in range(0, len(values), LANES):
        one, other = float32s(lanes_at(values, at)), float32s(field_at(reports, at, "whole"))
        picked = where(one < other, one * 3, other - 1)
        write_rows(rows, at, 1, (one, other, lesser(one, other), picked, np.float32(7)))


@pytest.mark.parametrize("function", [tabulate, tabulate.py_func], ids=["compiled", "plain"])
@given(st.integers(1, 30), st.integers(0, 99))
def test_lanes_fill_just_their_rows_and_columns(function, count, seed):
    rng, reports = np.random.default_rng(seed), np.zeros(count, REPORT)
    values, reports["whole"] = 9 * rng.random(count), rng.integers(9, size=count)
    room = np.full((count + LANES, 7), -1, np.float32)
    function(values, reports, room[:count])
    one, other = values.astype(np.float32), reports["whole"].astype(np.float32)
    wanted = np.full_like(room, -1)
    picked = np.where(one < other, one * 3, other - 1)
    wanted[:count, 1:6] = np.stack([one, other, np.minimum(one, other), picked, 0 * one + 7], 1)
    assert_equal(room, wanted)


@pytest.mark.parametrize(
    "stray",
    [
        lambda: copy_run(np.zeros(4), 0, np.zeros(1), 0, 4),
        lambda: copy_run(np.zeros(4), 4, np.zeros(4), 0, 1),
        lambda: copy_run(np.zeros(4), 0, np.zeros(4), -2, 1),
        lambda: lanes_at(np.zeros(20), -10),
        lambda: write_rows(np.zeros((8, 4)), 0, 1, (1, 2, 3, 4)),
        lambda: write_rows(np.zeros((8, 4)), -1, 0, (1, 2, 3, 4)),
    ],
)
def test_plain_python_refuses_what_would_leave_an_array(stray):
    with pytest.raises(IndexError):
        stray()


@pytest.mark.filterwarnings("error")
def test_a_driver_can_run_as_plain_python_beside_compiled_kernels():
    assert world_of(["first", "second"], 1) == "second"
    assert next_bits(np.zeros(1, np.uint64)) == 0xE220A8397B1DCDAF  # SplitMix64's first, from 0
    report = np.zeros(1, REPORT)[0]
    report.round = 3  # also the name of a method of NumPy's scalars
    assert report.round == report["round"] == 3


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    env, waiting = dispatch_v0.vector_env(256, observation="raw"), np.zeros((256, 5), int)
    part = env.reset(seed=0)[0]["observation"][3, 1:].T
    before, places = part.copy(), set()
    for _ in range(6):
        seen = env.step(waiting)[0]["observation"]
        places.add(seen.ctypes.data)
        assert not np.shares_memory(seen, part)
    assert_equal(part, before)
    assert len(places) == 2
    assert_equal(copy.deepcopy(env).step(waiting)[0], env.step(waiting)[0])
