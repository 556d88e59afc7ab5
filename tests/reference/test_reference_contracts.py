"""Contracts with dates: the core against the reference."""

import pytest

import mlp_cpp as mlp
from checks import assert_agree
from contract_problems import CONTRACTS

START = 0.1


def compare(made, method, **options):
    core = mlp.solve(made, t=START, method=method, rng=1, threads=1, **options)
    assert_agree(core, mlp.reference.solve(made, t=START, method=method, rng=1, **options))


def small_method(made):
    """With quadrature nodes at the top, and random times below."""
    steps = [2, 3] if isinstance(made.diffusion, mlp.Heston | mlp.SDE) else None
    return mlp.Schedule([1, 3], [1, 2], [None, 2], steps=steps)


@pytest.mark.parametrize("name", CONTRACTS)
def test_every_problem_with_every_event(name):
    compare(CONTRACTS[name], small_method(CONTRACTS[name]), gradient=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
def test_three_levels(name):
    made = CONTRACTS[name]
    steps = [3] * 3 if isinstance(made.diffusion, mlp.Heston | mlp.SDE) else None
    compare(made, mlp.Schedule([1, 1, 2], [1, 2, 2], steps=steps))


def test_a_memory_for_each_point():
    compare(CONTRACTS["memory in g and f"], mlp.RandomTime(2, 2), m=[[1, 2], [0, -1], [3, 0.5]])
