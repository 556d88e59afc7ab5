"""A result depends on the seed alone: not on threads, instruction set or the rest of a batch."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_agree, assert_identical
from contract_problems import FIXED_EXAMPLES
from feature_problems import FEATURES, START
from mlp_cpp import examples

CORRELATED = mlp.Problem(
    50,
    0.5,
    mlp.Terminal.CALL(strike=100),
    mlp.Nonlinearity.TWO_RATES,
    mlp.GeometricBrownian(0.2, 0.05, 0.3 + 0.7 * np.eye(50)),
    x0=100.0,
)

# Threads start above 5e5 normals' worth of work (an Euler step's count six times), and split a
# sample above 1e6.
LARGE = {
    "quadrature": (examples.allen_cahn(), {"method": mlp.GaussLegendre(4, 4, 3)}),
    "two huge samples": (examples.sine_gordon(), {"method": mlp.Schedule([3, 40001], [2, 301])}),
    "deep": (examples.default_risk(300), {"method": mlp.RandomTime(6, 3)}),
    "gradient": (CORRELATED, {"method": mlp.RandomTime(4, 7), "gradient": True}),
    "points and runs": (
        examples.pde_system(20),
        {"x": np.linspace(0, 1, 100).reshape(5, 20), "method": mlp.RandomTime(4, 5), "runs": 7},
    ),
    "partners": (examples.replicator_mutator(partners=2), {"method": mlp.RandomTime(4, 9)}),
    "SDE callbacks": (FEATURES["diagonal SDE"], {"method": mlp.RandomTime(2, 130)}),
    "adaptive": (examples.allen_cahn(), {"atol": 1e-3}),
    "adaptive gradient": (examples.explicit(10), {"atol": 3e-3, "gradient": True}),
}


@pytest.mark.parametrize("name", LARGE)
def test_any_number_of_threads_gives_the_same_bits(name):
    problem, options = LARGE[name]
    alone = mlp.solve(problem, **options, rng=0, threads=1)
    assert alone.cost.normals > 2e5
    for threads in (2, 7):
        assert_identical(mlp.solve(problem, **options, rng=0, threads=threads), alone)


@pytest.mark.skipif(not mlp.info().openmp, reason="built without threads")
def test_a_sample_that_threads_share_keeps_its_bits():
    callers = set()

    def g(x):
        if len(x) > 64:  # the top level's own term in g is one point
            callers.add(threading.get_ident())
        return np.cos(x.sum(axis=1))

    problem = mlp.Problem(100, 0.01, g, mlp.Nonlinearity.SINE)
    one_sample_of_level_one = mlp.Schedule([100_001, 1], [1, 1])
    alone = mlp.solve(problem, method=one_sample_of_level_one, rng=0, threads=1)
    callers.clear()
    assert_identical(mlp.solve(problem, method=one_sample_of_level_one, rng=0, threads=7), alone)
    assert len(callers) > 1


@pytest.mark.parametrize(
    "problem",
    [
        *FEATURES.values(),
        *(getattr(examples, name)(dim=9 + ("heston" in name)) for name in FIXED_EXAMPLES),
        *(examples.default_risk(dim) for dim in (1, 2, 5, 129, 300)),
        CORRELATED,
    ],
    ids=[*FEATURES, *FIXED_EXAMPLES, "1", "2", "5", "129", "300", "correlated assets"],
)
def test_instruction_sets_agree(problem, monkeypatch):
    results = []
    for simd in mlp.info().simd_available:
        monkeypatch.setenv("MLP_CPP_SIMD", simd)
        assert mlp.info().simd == simd
        method = mlp.Schedule([3, 19, 37], [3, 5, 11], [2, None, 1])
        results.append(mlp.solve(problem, method=method, gradient=True, rng=0))
    for result in results:
        assert_agree(result, results[0])
        assert result.cost == results[0].cost


def assert_alone_as_in_batch(problem, points, index, **options):
    batch = mlp.solve(problem, points, **options, gradient=True, rng=0)
    alone = mlp.solve(problem, points[index], **options, gradient=True, rng=0)
    # The top level is summed in blocks, whose size follows the whole solve's work.
    for name in ("value", "standard_error", "z", "grad"):
        expected = getattr(alone, name)
        scale = np.nanmax(np.abs([*np.ravel(expected), *np.ravel(alone.value)]))
        np.testing.assert_allclose(getattr(batch, name)[index], expected, 0, 1e-12 * scale)


@pytest.mark.parametrize("name", FEATURES)
def test_a_point_alone_is_as_in_a_batch(name):
    points = START + np.linspace(0, 0.04, 19)[:, None]
    assert_alone_as_in_batch(FEATURES[name], points, 17, method=mlp.GaussLegendre(2, 3, 2))


@settings(max_examples=20)
@given(
    dim=st.sampled_from([1, 2, 3, 5, 129, 300]),
    count=st.integers(1, 70),
    terminal_samples=st.tuples(st.integers(1, 40), st.integers(1, 300)),
    samples=st.tuples(st.integers(1, 9), st.integers(1, 40)),
    nodes=st.sampled_from([None, [1, 3], [2, None]]),
    data=st.data(),
)
def test_any_batch_with_ragged_counts(dim, count, terminal_samples, samples, nodes, data):
    points = np.random.default_rng(0).normal(size=(count, dim)) / dim
    method = mlp.Schedule(terminal_samples, samples, nodes)
    index = data.draw(st.integers(0, count - 1))
    assert_alone_as_in_batch(examples.explicit(dim), points, index, method=method)


def test_more_runs_leave_the_first_ones_alone():
    few, many = (
        mlp.solve(examples.sine_gordon(3), method=mlp.RandomTime(3, 3), runs=runs, rng=0).samples
        for runs in (3, 300)
    )
    np.testing.assert_allclose(many[:3], few, rtol=1e-12)
    assert len(set(many)) == 300
