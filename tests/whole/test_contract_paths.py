"""Guides and simulated paths of contracts."""

import dataclasses

import numpy as np
import pytest
from bench.contract_cases import contract_case, even

import mlp_cpp as mlp
from checks import assert_covers, assert_near
from contract_problems import CONTRACTS
from mlp_cpp import Cashflow, Fixing, Guide, KnockOut, Move, Problem

TIMES = even(1, 4)
# Pays x at each date, and at T the sum of those. With no drift, u is linear.
FORWARDS = Problem(
    1, 1, lambda m: m, x0=1, m0=0,
    events=[Cashflow(TIMES, lambda x: x[:, 0]), Fixing(TIMES, lambda x, m: m + x[:, 0])],
)  # fmt: skip


def forwards(t, x, m):
    return m + 2 * (len(TIMES) - np.searchsorted(TIMES, t, "right")) * x[..., 0]


@pytest.fixture(scope="module")
def guide():
    return mlp.learn(FORWARDS, effort=0.25, rng=0)


def test_paths_stand_as_they_are_after_each_date():
    events = [
        *FORWARDS.events,
        KnockOut(TIMES, lambda x: x[:, 0] < 0.5, 7),
        Move(0.5, lambda x: x + 50),
    ]
    paths = mlp.simulate(dataclasses.replace(FORWARDS, events=events), [0, *TIMES], 500, rng=0)
    x, was_alive, alive = paths.x[:, 1:, 0], paths.alive[:, :-1], paths.alive[:, 1:]
    fixed = x - 50 * (TIMES == 0.5) * alive
    np.testing.assert_array_equal(alive, np.minimum.accumulate(fixed, axis=1) >= 0.5)
    np.testing.assert_allclose(paths.m[:, 1:], np.cumsum(fixed * was_alive, axis=1), atol=1e-12)
    np.testing.assert_allclose(paths.cash[:, 1:], was_alive * (fixed + 7 * ~alive), atol=1e-12)
    assert (np.diff(paths.x[..., 0])[~was_alive] == 0).all()
    assert 0.2 < alive[:, -1].mean() < 0.8
    assert np.isinf(paths.exercise_time).all()


def test_dates_between_the_times_take_their_course():
    case = contract_case("barrier")
    paths = mlp.simulate(case.problem, [0.5], 100_000, rng=0)
    paid = np.exp(-0.05) * paths.alive[:, 0] * np.maximum(paths.x[:, 0, 0] - 100, 0)
    assert_near(paid.mean(), paid.std() / np.sqrt(len(paid)), case.truth, resolution=0.15)


@pytest.mark.parametrize(
    "name",
    ["correlated curves", "Heston curves", pytest.param("diagonal SDE", marks=pytest.mark.slow)],
)
def test_paths_earn_what_a_solve_finds(name):
    made = dataclasses.replace(CONTRACTS[name], f=None)
    paths = mlp.simulate(
        made, [0.6], 5000, steps=None if name == "correlated curves" else 30, rng=0
    )
    earned = paths.cash[:, 0] + paths.alive[:, 0] * made.g(paths.x[:, 0])
    result = mlp.solve(made, atol=0.03, rng=0)
    assert_near(earned.mean(), earned.std() / 70, result.value, bias=result.error, resolution=0.15)


def test_a_learned_guide_reads_the_memory_and_jumps_at_the_dates(guide):
    paths = mlp.simulate(FORWARDS, [0.1, 0.4999, 0.5, 0.9], 300, guide=guide, rng=0)
    truth = forwards(paths.t, paths.x, paths.m)
    assert np.sqrt(np.mean((paths.u - truth) ** 2, axis=0)).max() < 0.15 < np.std(truth) / 10
    np.testing.assert_allclose(guide.u(paths.t, paths.x, paths.m), paths.u, atol=1e-3)
    np.testing.assert_allclose(np.median(paths.z[..., 0], axis=0), [8, 6, 4, 2], atol=0.25)


def test_it_needs_the_memory_and_keeps_it_in_a_file(guide, tmp_path):
    guide.save(tmp_path / "guide.json")
    loaded = mlp.load(tmp_path / "guide.json")
    np.testing.assert_array_equal(loaded.z(0.6, [1.0], [1.5, 2.5]), guide.z(0.6, [1.0], [1.5, 2.5]))
    assert loaded.covers(0.6, [1.0], [2, 200]).tolist() == [True, False]
    with pytest.raises(ValueError, match="depends on the memory: give m"):
        loaded.u(0.6, [1.0])
    with pytest.raises(ValueError, match=r"m has shape \(3,\)"):
        loaded.u(0.6, np.ones((2, 1)), [1, 2, 3])
    with pytest.raises(ValueError, match="made for a memory of 1"):
        loaded.on(Problem(1, 1, mlp.Terminal.BASKET))


def test_an_exact_guide_of_ones_own_leaves_no_noise():
    own = Guide(forwards)
    assert own.u(0.6, [[3.0]], [5.0]) == pytest.approx([17])
    result = mlp.solve(FORWARDS, 2, 0.3, m=5, atol=1e-4, method=mlp.Adaptive(guide=own), rng=0)
    assert_covers(result, 17)
    assert result.levels[0].variance < 1e-10


def test_controlled_paths_follow_the_slope_of_what_is_still_to_come():
    made = dataclasses.replace(FORWARDS, f=mlp.Nonlinearity.HJB(coefficient=0.05))
    paths = mlp.simulate(
        made, [0.1, 1], 2000, guide=Guide(forwards), controlled=True, steps=3, rng=0
    )
    np.testing.assert_allclose(paths.control[:, 0], -0.8, atol=1e-3)
    assert_near(paths.x[:, 1].mean(), 1 / np.sqrt(2000), 1 - 0.5, resolution=0.1)
