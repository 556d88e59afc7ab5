"""The core against the plain-Python reference, on the same seed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from checks import assert_agree
from contract_problems import FIXED_EXAMPLES
from feature_problems import DIFFUSIONS, FEATURES, PARTNERS, diagonal, drift, f_of_all, g, problem

LOPSIDED = ([0.2, 0.7], [0.3, 0.7])


def compare(problem, *arguments, atol=0.0, **options):
    core = mlp.solve(problem, *arguments, **options)
    reference = mlp.reference.solve(problem, *arguments, **options)
    assert_agree(core, reference, atol=atol)
    return core, reference


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize(
    ("method", "gradient"),
    [
        (mlp.GaussLegendre(2, 2, 2), True),
        (mlp.RandomTime(2, 2), True),
        (mlp.Schedule([1, 1, 2], [1, 2, 2]), False),
    ],
    ids=["quadrature", "random time", "three levels"],
)
def test_every_feature(name, method, gradient):
    compare(FEATURES[name], t=0.1, method=method, gradient=gradient, rng=1)


@pytest.mark.parametrize("name", FIXED_EXAMPLES)
def test_every_example(name):
    compare(getattr(mlp.examples, name)(dim=10), method=mlp.RandomTime(3, 2), rng=2)


@pytest.mark.parametrize("dim", [1, 2, 3, 5, 129, 300])
def test_dimensions_that_do_not_fill_a_slot_or_a_chunk(dim):
    scales = np.linspace(0.5, 1, dim) / np.sqrt(dim)
    corr = 0.5 ** np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))
    for each in (
        mlp.examples.allen_cahn(dim),
        mlp.examples.allen_cahn_nonlocal(dim, rate=1 / dim),
        mlp.Problem(dim, 0.5, g, mlp.Nonlinearity.HJB(coefficient=0.01), mlp.Brownian(scales)),
        mlp.Problem(dim, 0.5, mlp.Terminal.QUADRATIC, None, mlp.Brownian(scales, 0.1, corr)),
    ):
        compare(each, 0.02, method=mlp.GaussLegendre(2, 2, 2), gradient=True, rng=3)


@pytest.mark.parametrize(
    "method",
    [
        mlp.Schedule([17, 33], [5, 3], [1, 2]),
        mlp.Schedule([67, 259], [1, 19]),
        mlp.Schedule([3, 1, 2], [2, 3, 2], [LOPSIDED, None, 3]),
        mlp.Schedule.from_rho(2),
        mlp.GaussLegendre(4, 1, 2),
        mlp.RandomTime(5, 1),
    ],
)
def test_ragged_and_mixed_schedules(method):
    compare(mlp.examples.semilinear_heat(2), method=method, runs=2, gradient=True, rng=4)


def test_steps_of_each_level():
    method = mlp.Schedule([2, 2], [2, 2], [LOPSIDED, None], steps=[7, 3])
    compare(FEATURES["diagonal SDE"], method=method, gradient=True, rng=5)


def test_default_steps():
    compare(problem(np.sin, mlp.SDE(drift, diagonal)), method=mlp.GaussLegendre(1, 2, 2), rng=5)


@pytest.mark.parametrize(
    "diffusion",
    [mlp.Brownian([1, 0, 2]), mlp.GeometricBrownian(0.3, corr=np.ones((3, 3)))],
    ids=["zero volatility", "perfect correlation"],
)
def test_singular_sigma_without_the_gradient(diffusion):
    compare(problem(np.sin, diffusion), method=mlp.RandomTime(2, 3), rng=6)


@pytest.mark.parametrize("rng", [2**64 - 1, 2**70, np.random.SeedSequence(7)])
def test_every_kind_of_seed(rng):
    core, reference = compare(FEATURES["no f"], method=mlp.RandomTime(1, 3), rng=rng)
    assert core.seed == reference.seed


def test_levels_and_costs_of_a_system_at_several_points():
    def f(x, u, z):
        return np.sin(u[:, ::-1] + z[:, :, 0] + x[:, :1])

    system = problem(f, g=FEATURES["system"].g, components=2)
    points = np.linspace(-1, 1, 9).reshape(3, 3)
    method = mlp.GaussLegendre(2, 2, 2)
    core, reference = compare(system, points, method=method, runs=2, gradient=True, rng=8)
    assert core.z.shape == (3, 2, 3)
    assert core.cost == reference.cost
    for ours, theirs in zip(core.levels, reference.levels, strict=True):
        assert (ours.level, ours.samples, ours.cost) == (theirs.level, theirs.samples, theirs.cost)
        np.testing.assert_allclose(ours.mean, theirs.mean, atol=1e-5)
        np.testing.assert_allclose(ours.variance, theirs.variance, atol=1e-5)


@st.composite
def problems(draw):
    def maybe(values):
        return draw(st.none() | values)

    partner = maybe(st.sampled_from(list(PARTNERS.values())))
    local = [lambda u: np.cos(u), lambda t, z: t + np.sin(z[:, 1]), f_of_all, mlp.Nonlinearity.SINE]
    non_local = [lambda u, u2: np.cos(u - 2 * u2), lambda grad, x2: np.sin(grad + x2)[:, 0]]
    diffusion = draw(st.sampled_from(list(DIFFUSIONS.values())))
    if isinstance(partner, mlp.Normal) and not isinstance(diffusion, mlp.Brownian | mlp.SDE):
        partner = PARTNERS["uniform"]  # a normal step could leave the domain
    return problem(
        draw(st.sampled_from(non_local if partner else local)),
        diffusion,
        draw(st.sampled_from([g, mlp.Terminal.LOGISTIC, mlp.Terminal.GAUSSIAN])),
        partner=partner,
        u_bounds=maybe(st.tuples(st.floats(-1, 0.5), st.floats(0.6, 3))),
        z_bound=maybe(st.floats(0.05, 2)),
        forward_time=draw(st.booleans()),
    )


@st.composite
def schedules(draw):
    depth = draw(st.integers(1, 3))

    def each_level(entries):
        return draw(st.lists(entries, min_size=depth, max_size=depth))

    most = 2 if depth == 3 else 4
    rules = st.sampled_from([None, 1] if depth == 3 else [None, 1, 3, LOPSIDED])
    counts = [each_level(st.integers(1, most)) for _ in range(2)]
    return mlp.Schedule(*counts, each_level(rules))


@settings(max_examples=20)
@given(problems(), schedules(), st.floats(-0.5, 0.55), st.booleans(), st.integers(0, 2**64 - 1))
def test_random_problems(problem, method, t, gradient, seed):
    # A random estimate may lie near 0, where only an absolute bound makes sense.
    core, _ = compare(problem, t=t, method=method, gradient=gradient, rng=seed, atol=1e-5)
    assert core.cost == method.cost(problem, t=t, gradient=gradient)
