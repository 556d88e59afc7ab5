"""OrnsteinUhlenbeck against its Gaussian law."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad_vec

import mlp_cpp as mlp
from checks import assert_agree, assert_covers, assert_identical, assert_near
from feature_problems import CORR, SCALES, START, f_of_all, problem

THETA = np.array([0.5, -0.3, 0.0])
WEIGHTS = np.array([1.0, -0.5, 0.8])
LAWS = {
    "independent": ([2.0, 0.0, 0.5], None),
    "one speed": (1.5, CORR),
    "several speeds": ([6.0, 0.0, 0.7], CORR),
}
laws = pytest.mark.parametrize(("kappa", "corr"), LAWS.values(), ids=LAWS)


class Wave:
    """E cos(WEIGHTS · X) after a time `left`, with the variance found by quadrature."""

    def __init__(self, kappa, corr):
        self.kappa = np.broadcast_to(kappa, 3)
        self.corr = np.eye(3) if corr is None else corr
        self.process = mlp.OrnsteinUhlenbeck(kappa, THETA, SCALES, corr)

    def __call__(self, left, x=START):
        def rate(s):
            loading = WEIGHTS * SCALES * np.exp(-self.kappa * s)
            return loading @ self.corr @ loading

        decay = np.exp(-self.kappa * left)
        phase = WEIGHTS @ (THETA + (x - THETA) * decay)
        damping = np.exp(-quad_vec(rate, 0, left)[0] / 2)
        return damping * np.append(np.cos(phase), -np.sin(phase) * WEIGHTS * decay)


def wave(x):
    return np.cos(x @ WEIGHTS)


@laws
@pytest.mark.parametrize("nodes", [None, 5], ids=["random time", "quadrature"])
def test_value_and_gradient_with_a_source(kappa, corr, nodes):
    law, x = Wave(kappa, corr), START + 0.5
    truth = law(0.8, x) + quad_vec(lambda s: law(s, x), 0, 0.8)[0]
    method = mlp.Schedule([400_000], [400_000], [nodes])
    made = mlp.Problem(3, 1.0, wave, wave, law.process)
    result = mlp.solve(made, x, 0.2, method=method, gradient=True, rng=0)
    assert_near(result.value, result.standard_error, truth[0], resolution=0.005)
    assert_near(result.grad, result.grad_standard_error, truth[1:], resolution=0.08)
    z = (SCALES[:, None] * np.linalg.cholesky(law.corr)).T @ truth[1:]
    assert_near(result.z, result.z_standard_error, z, resolution=0.025)


@laws
def test_a_driver_of_grad_moves_the_level_of_reversion(kappa, corr):
    """f = b·∇u adds b to the drift, and so b(1 − exp(−κT))/κ to the mean."""
    law, push = Wave(kappa, corr), np.array([0.2, -0.15, 0.1])
    made = mlp.Problem(3, 1.0, wave, lambda grad: grad @ push, law.process, x0=START + 0.5)
    start = made.x0 + push * quad_vec(lambda s: np.exp(law.kappa * s), 0, 1)[0]
    truth = law(1.0, start)[0]
    assert abs(truth - law(1.0, made.x0)[0]) > 0.05
    assert_covers(mlp.solve(made, atol=5e-3, rng=0), truth)


def test_a_vasicek_bond():
    kappa, theta, sigma, rate, T = 0.3, 0.05, 0.02, 0.03, 10.0
    b = -np.expm1(-kappa * T) / kappa
    a = (theta - sigma**2 / (2 * kappa**2)) * (b - T) - sigma**2 * b**2 / (4 * kappa)
    short_rate = mlp.OrnsteinUhlenbeck(kappa, theta, sigma)
    bond = mlp.Problem(1, T, mlp.Terminal.CONSTANT, lambda x, u: -x[:, 0] * u, short_rate, x0=rate)
    assert_covers(mlp.solve(bond, atol=3e-4, rng=0), np.exp(a - b * rate))


@pytest.mark.parametrize("kappa", [0.0, 1e-300, [0.0, 1e-12, 1e-9]])
def test_without_reversion_it_is_brownian_motion(kappa):
    options = {"method": mlp.GaussLegendre(2, 3, 3), "gradient": True, "rng": 1}
    reverting, free = mlp.OrnsteinUhlenbeck(kappa, 5, SCALES, CORR), mlp.Brownian(SCALES, 0, CORR)
    assert_agree(*(mlp.solve(problem(f_of_all, each), **options) for each in (reverting, free)))


@pytest.mark.parametrize("corr", [0.6, 1.0, -1.0])
@pytest.mark.parametrize("kappa", [[1e9, 4e9], [1e3, 1e3 + 1e-4], [1e4, 1e4]])
def test_fast_reversion_reaches_the_stationary_law(kappa, corr):
    process = mlp.OrnsteinUhlenbeck(kappa, 0, np.sqrt(2 * np.array(kappa)), corr)
    made = mlp.Problem(2, 1.0, lambda x: x[:, 0] * x[:, 1], None, process, x0=100)
    assert_covers(
        mlp.solve(made, atol=0.01, rng=0), corr * 2 * np.sqrt(np.prod(kappa)) / sum(kappa)
    )


@pytest.mark.parametrize("kappa", [3e4, 1e6])
def test_a_source_that_acts_only_while_paths_leave_their_start(kappa):
    process = mlp.OrnsteinUhlenbeck(kappa, 0, np.sqrt(2 * kappa))
    nothing = mlp.Terminal.CONSTANT(value=0)
    made = mlp.Problem(1, 1.0, nothing, lambda x: x[:, 0] ** 2, process, x0=np.sqrt(kappa))
    assert_covers(mlp.solve(made, rtol=0.05, rng=0), 1 + (kappa - 1) / (2 * kappa))


def test_a_driver_that_acts_only_just_before_the_end():
    """z = σ exp(−κ(T − t)), and the integral of its square is the stationary variance."""
    process = mlp.OrnsteinUhlenbeck(1e5, 1, np.sqrt(2e5))
    made = mlp.Problem(1, 1, mlp.Terminal.BASKET, mlp.Nonlinearity.HJB(coefficient=0.15), process)
    assert_covers(mlp.solve(made, atol=0.03, rng=0), 1 - 0.15)


def test_reversion_within_a_rounding_error_of_the_horizon_is_refused():
    with pytest.raises(ValueError, match=r"reverts 6e\+13 times .*units of kappa"):
        mlp.solve(problem(f_of_all, mlp.OrnsteinUhlenbeck(1e14, 0, 1e7)))


speeds = st.lists(st.sampled_from([0.0, 0.01, 1.0, 30.0]), min_size=3, max_size=3).map(np.array)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(speeds, st.sampled_from([None, 0.4]), st.integers(-40, 40), st.integers(-40, 40))
def test_units_of_time_and_space_do_not_matter(kappa, corr, time_power, space_power):
    def solved(second, metre):
        sigma = SCALES * metre / np.sqrt(second)
        process = mlp.OrnsteinUhlenbeck(kappa / second, THETA * metre, sigma, corr)

        def f(u, grad):
            return np.sin(u + grad[:, 1] * metre) / second

        made = mlp.Problem(3, second, lambda x: wave(x / metre), f, process, x0=START * metre)
        return mlp.solve(made, method=mlp.GaussLegendre(2, 2, 2), rng=2)

    assert_agree(solved(3.0**time_power, 3.0**space_power), solved(1.0, 1.0), rtol=1e-4)


def test_labels_pickles_and_saved_results(tmp_path):
    names, kappa = ["gas", "oil", "coal"], np.array([3.0, 0.0, 0.7])

    def stated(*parameters, x0):
        process = mlp.OrnsteinUhlenbeck(*parameters)
        return mlp.Problem(3, 1.0, mlp.Terminal.BASKET(basket="max"), None, process, x0=x0)

    labelled = stated(
        pd.Series(kappa, names),
        pd.Series(THETA, names)[::-1],
        dict(sorted(zip(names, SCALES, strict=True))),
        pd.DataFrame(CORR, names, names).iloc[::-1, ::-1],
        x0=pd.Series(START, names),
    )
    plain = stated(kappa, THETA, SCALES, CORR, x0=START)
    result = mlp.solve(plain, atol=0.02, rng=3)
    assert_identical(mlp.solve(pickle.loads(pickle.dumps(labelled)), atol=0.02, rng=3), result)
    result.save(tmp_path / "result.json")
    loaded = mlp.load(tmp_path / "result.json")
    assert mlp.solve(plain, atol=0.01, resume=loaded).error <= 0.01
    with pytest.raises(ValueError, match="diffusion"):
        mlp.solve(stated(kappa[::-1], THETA, SCALES, CORR, x0=START), atol=0.01, resume=loaded)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ((-1, 0, 1), "kappa holds -1: give a speed"),
        ((np.inf, 0, 1), "kappa holds inf"),
        ((1, np.nan, 1), "theta holds nan"),
        ((1, 0, -0.2), "sigma holds -0.2"),
        (([1, 2], 0, 1), "kappa has shape .2,. but dim is 3"),
        ((1, 0, 1, -0.9), "corr"),
        ((1, 0, [1, 0, 1]), "sigma is singular"),
    ],
)
def test_bad_parameters(parameters, words):
    with pytest.raises(ValueError, match=words):
        problem(f_of_all, mlp.OrnsteinUhlenbeck(*parameters))
