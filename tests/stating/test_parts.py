"""A part declares its fields once, and a problem takes one road to the core."""

import dataclasses
import pickle
from unittest import mock

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_identical
from mlp_cpp import _core
from mlp_cpp._results import fingerprint

SMALL = mlp.RandomTime(2)


def g(x):
    return np.cos(x[:, 0])


def spy(owner, name):
    return mock.patch.object(owner, name, wraps=getattr(owner, name))


@pytest.mark.parametrize(
    ("diffusion", "conversions"),
    [
        (mlp.Brownian(), 1),
        (mlp.SDE(lambda t, x: -x, lambda t, x: 0.5, full=False), 1),
        # The first solve finds the shape of this sigma.
        (mlp.SDE(lambda t, x: -x, lambda t, x: 0.5), 2),
    ],
)
def test_solves_share_the_conversion_of_their_problem(diffusion, conversions):
    with spy(_core, "Problem") as convert:
        problem = mlp.Problem(2, 1.0, g, np.sin, diffusion)
        for x in (0.0, 1.0):
            SMALL.cost(problem, x)
            mlp.solve(problem, x, method=SMALL)
            mlp.reference.solve(problem, x, method=SMALL)
    assert convert.call_count == conversions


def test_a_solve_takes_its_fingerprint_once(tmp_path):
    problem, options = mlp.Problem(2, 1.0, g), {"checkpoint": tmp_path / "run.json"}
    first = mlp.solve(problem, atol=0.1, rng=0, **options)
    with spy(fingerprint, "fingerprint") as take:
        finer = mlp.solve(problem, atol=0.05, resume=first, **options)
        finer.save(tmp_path / "result.json")
        pickle.dumps(finer)
    assert take.call_count == 1


@dataclasses.dataclass(frozen=True)
class Noted(mlp.RandomTime):
    note: str | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Calm(mlp.Brownian):
    sigma: object = (0.1, 0.2)


def test_a_users_subclass_keeps_its_own_fields_from_the_core():
    method = Noted(2)
    assert (method.M, method.note) == (2, None)
    assert_identical(
        mlp.solve(mlp.Problem(2, 1.0, g, np.sin, Calm()), method=method, rng=0),
        mlp.solve(mlp.Problem(2, 1.0, g, np.sin, mlp.Brownian([0.1, 0.2])), method=SMALL, rng=0),
    )


def test_a_field_that_a_subclass_declares_again_is_still_checked():
    with pytest.raises(TypeError, match="sigma must be"):
        Calm("high")
