"""What Problem, the methods and solve accept, and how they refuse the rest."""

import copy
import dataclasses
import datetime
import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp
from contract_problems import FIXED_EXAMPLES

EYE = np.eye(3)
METHOD = mlp.RandomTime(2, 3)
SYSTEM = mlp.examples.pde_system(2)


def problem(dim=3, T=1.0, g=mlp.Terminal.QUADRATIC, f=mlp.Nonlinearity.SINE, **options):
    return mlp.Problem(dim, T, g, f, **options)


def solve(given_problem=None, **options):
    return mlp.solve(given_problem or problem(), **{"method": METHOD, "rng": 0, **options})


def non_local(partner):
    return problem(f=lambda u2: u2, partner=partner)


def moving(diffusion, **options):
    return solve(problem(diffusion=diffusion), **options)


def dated(times):
    return mlp.SDE(decay, spread, times=times)


BAD_VALUES = {
    "dim is 0": lambda: problem(dim=0),
    "dim is 1000000000: give 1 to": lambda: problem(dim=10**9),
    "T is -1": lambda: problem(T=-1),
    "T is -5.*rounding, use max.T, 0.": lambda: problem(T=0.3 - (0.1 + 0.2)),
    "T is 0.*rounding, use min.t, T.": lambda: mlp.solve(problem(T=0), t=1e-17),
    "T is nan": lambda: problem(T=np.nan),
    "T is inf": lambda: problem(T=np.inf),
    "x0 has shape .2,. but dim is 3": lambda: problem(x0=[1, 2]),
    "x0 holds nan": lambda: problem(x0=np.nan),
    "components is 0": lambda: problem(components=0),
    "give one for each component": lambda: problem(components=2),
    "u_bounds .*low < high": lambda: problem(u_bounds=(1, 0)),
    "u_bounds is .nan": lambda: problem(u_bounds=(np.nan, 0)),
    "u_bounds .*a pair": lambda: problem(u_bounds=4),
    "u_bounds has shape": lambda: problem(u_bounds=([0, 1], 2)),
    "z_bound is -1": lambda: problem(z_bound=-1),
    "basket is 'sum'": lambda: mlp.Terminal.BASKET(basket="sum"),
    "a parameter of g is nan": lambda: problem(g=mlp.Terminal.CALL(strike=np.nan)),
    "weights": lambda: problem(g=mlp.Terminal.BASKET(weights=[1, 2])),
    "x has shape .2,. but dim is 3": lambda: solve(x=[1, 2]),
    "x has shape .3, 2.": lambda: solve(x=np.zeros((3, 2))),
    "x has shape .0, 3.": lambda: solve(x=np.zeros((0, 3))),
    "x holds inf": lambda: solve(x=[0, np.inf, 0]),
    "x is too large": lambda: solve(x=10**400),
    "t is 2 but T is 1": lambda: solve(t=2),
    "t is nan": lambda: solve(t=np.nan),
    "runs is 0": lambda: solve(runs=0),
    "threads is 0": lambda: solve(threads=0),
    "cannot honour atol": lambda: solve(atol=0.1),
    "atol has 3 entries but the problem has 2": lambda: mlp.solve(SYSTEM, atol=[1, 1, 1]),
    "rtol has 2 entries .* points share": lambda: mlp.solve(problem(), EYE[:2], rtol=[1, 1]),
    "atol has shape .2, 2.": lambda: mlp.solve(SYSTEM, atol=np.ones((2, 2))),
    "t is 1.* but T is 1": lambda: solve(t=1 + 1e-12),
    "times holds nan": lambda: dated([0.5, np.nan]),
    "times has shape .1, 2.": lambda: dated([(0.1, 0.2)]),
    "rng must be": lambda: solve(rng=-1),
    "n is 0": lambda: mlp.RandomTime(0),
    "M is 0": lambda: mlp.RandomTime(2, 0),
    "Q is -1": lambda: mlp.GaussLegendre(2, 2, -1),
    "n is 1000000000000.*smaller": lambda: mlp.RandomTime(10**12),
    "one entry for each level": lambda: mlp.Schedule([2, 3], [2]),
    "predicted cost is .*e.[0-9]+ normals.*limits are": lambda: solve(
        method=mlp.GaussLegendre(20, 20, 20)
    ),
    "could never finish": lambda: solve(method=mlp.RandomTime(40, 10**6)),
    "corr is not symmetric": lambda: moving(mlp.Brownian(corr=EYE + np.eye(3, k=1) / 2)),
    "unit diagonal": lambda: moving(mlp.GeometricBrownian(1, corr=2 * EYE)),
    "smallest eigenvalue is -0.8": lambda: moving(mlp.Brownian(corr=1.9 * EYE - 0.9)),
    "corr has shape .2, 2. but dim is 3": lambda: moving(mlp.Brownian(corr=np.eye(2))),
    "either it or corr": lambda: moving(mlp.Brownian(EYE, corr=EYE)),
    "sigma has shape .9,. but dim is 3": lambda: moving(mlp.Brownian(np.ones(9))),
    "mu has shape .1,. but dim is 3": lambda: moving(mlp.Brownian(mu=[1])),
    "sigma holds -1": lambda: moving(mlp.Brownian(-1)),
    "positive start": lambda: moving(mlp.GeometricBrownian(0.2), x=[1, 0, 1]),
    "coordinate 2 .*outside the box": lambda: moving(mlp.ReflectedBrownian(1, 0, 1), x=[0, 1, 2]),
    "box .*low < high": lambda: moving(mlp.ReflectedBrownian(1, 0, [1, 0, 1])),
    "Uniform is unbounded": lambda: non_local(mlp.Uniform(0, np.inf)),
    "Uniform .*low < high": lambda: non_local(mlp.Uniform(1, 0)),
    "std is 0": lambda: non_local(mlp.Normal(0)),
    "samples is 0": lambda: non_local(mlp.Normal(1, samples=0)),
    "has no partner": lambda: non_local(None),
    "partner that f never uses": lambda: problem(partner=mlp.Normal(1)),
    "density overflows": lambda: mlp.examples.replicator_mutator(dim=2000),
}
BAD_TYPES = {
    "dim must be an integer, not 3.0": lambda: problem(dim=3.0),
    "dim must be an integer, not True": lambda: problem(dim=True),
    "n must be an integer": lambda: mlp.RandomTime(np.array([1, 2])),
    "T must be a scalar": lambda: problem(T="1"),
    "x must be .*not .1j": lambda: solve(x=[1j, 0, 0]),
    "x must be .*not ..1, 2, 3": lambda: solve(x=[[1, 2, 3], [1]]),
    "gradient must be True or False": lambda: solve(gradient="no"),
    "rng must be": lambda: solve(rng=1.5),
    "method must be": lambda: solve(method=mlp.RandomTime),
    "problem must be a Problem": lambda: solve(mlp.examples.allen_cahn),
    "diffusion must be": lambda: problem(diffusion=mlp.Brownian),
    "Or give partner=Uniform": lambda: non_local((0, 1)),
    "needs strike": lambda: problem(g=mlp.Terminal.CALL),
    "by keyword": lambda: mlp.Terminal.CALL(100),
    "no parameter K": lambda: mlp.Terminal.CALL(K=100),
    "give a Terminal member": lambda: problem(g=mlp.Nonlinearity.SINE),
}


@pytest.mark.parametrize("message", BAD_VALUES)
def test_a_bad_value_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD_VALUES[message]()


@pytest.mark.parametrize("message", BAD_TYPES)
def test_a_bad_type_is_named(message):
    with pytest.raises(TypeError, match=message):
        BAD_TYPES[message]()


@pytest.mark.parametrize(
    "diffusion",
    [
        mlp.Brownian([1, 0, 1]),
        mlp.Brownian(corr=np.ones((3, 3))),
        mlp.Brownian(np.ones((3, 3))),
        mlp.GeometricBrownian(0.2, corr=np.ones((3, 3))),
        mlp.SDE(lambda t, x: 0, lambda t, x: [1, 0, 1], steps=2),
        mlp.SDE(lambda t, x: 0, lambda t, x: np.ones((3, 3)), steps=2),
    ],
)
def test_a_singular_sigma_is_refused_only_where_grad_would_need_its_inverse(diffusion):
    assert np.isfinite(moving(diffusion, x=1, gradient=True).grad).all()
    with pytest.raises(ValueError, match=r"singular.*payoff or f jumps"):
        solve(problem(g=lambda x: x[:, 0] > 1.2, diffusion=diffusion), x=1, gradient=True)
    with pytest.raises(ValueError, match="singular"):
        solve(problem(f=lambda grad: grad[:, 0], diffusion=diffusion), x=1)


@pytest.mark.parametrize(("t", "T"), [(1, 1), (0, 0), (0.1 + 0.2, 0.3), (0.3, 0.1 + 0.2)])
@pytest.mark.parametrize(
    "diffusion",
    [
        mlp.Brownian(corr=0.5),
        mlp.GeometricBrownian(0.2),
        mlp.ReflectedBrownian(1, 0, 4),
        mlp.SDE(lambda t, x: -x, lambda t, x: 1, times=[0, 0.3]),
    ],
    ids=lambda each: type(each).__name__,
)
def test_the_value_at_the_horizon_is_g(t, T, diffusion, tmp_path):
    made = problem(T=T, g=lambda x: np.sum(x * x, axis=1), diffusion=diffusion)
    x, fixed = [[1, 2, 3], [1, 1, 2]], [METHOD, mlp.GaussLegendre(2), mlp.Schedule.from_rho(2)]
    results = [mlp.solve(made, x, t, method=each) for each in (None, *fixed)]
    results += [mlp.reference.solve(made, x, t, method=each) for each in fixed]
    results += [mlp.solve(dataclasses.replace(made, forward_time=True), x, t)]
    results += [mlp.solve(made, x, t, checkpoint=tmp_path / "g.json") for _ in range(2)]
    with ThreadPoolExecutor(1) as pool:
        results += [mlp.solve(made, x, t, executor=pool)]
    for result in results:
        assert result.success
        assert pickle.loads(pickle.dumps(result)).value == pytest.approx([14, 6], rel=1e-15)
        assert not result.standard_error.any()
    assert mlp.study.convergence(made, [METHOD, 0.1], x=x, t=t, repeats=2).errors.max() < 1e-14


@pytest.mark.parametrize(
    "times", [[0.5, 0.25, 0.5], np.array([0.5, 0.25]), {0.25, 0.5}, (k / 4 for k in (2, 1))]
)
def test_times_are_sorted_and_each_is_kept_once(times):
    assert dated(times).times == (0.25, 0.5)


@pytest.mark.parametrize(
    "date",
    [
        datetime.date(2030, 1, 2),
        datetime.timedelta(30),
        np.datetime64("2030-01-02"),
        np.timedelta64(30, "D"),
        "2030-01-02",
    ],
)
def test_a_calendar_date_is_asked_for_as_a_year_fraction(date):
    for times in (date, [date], np.array([date]), [0.5, date]):
        with pytest.raises(TypeError, match="year fractions"):
            dated(times)
    with pytest.raises(TypeError, match="year fractions"):
        problem(T=date)


@pytest.mark.parametrize("dim", [6, 30, 100, 10_000])
def test_a_problem_prints_in_a_few_lines(dim):
    values = np.linspace(1, 2, dim)
    named = {f"asset {i}": each for i, each in enumerate(values)}
    g = mlp.Terminal.CALL(strike=1, weights=values)
    diffusions = [
        mlp.GeometricBrownian(named, values, np.eye(dim) if dim <= 100 else None),
        mlp.ReflectedBrownian(values, -values, values),
        mlp.SDE(functools.partial(lambda t, x, a: a, a=values), spread, times=values),
    ]
    for diffusion in diffusions:
        partner = mlp.Uniform(-values, values)
        text = repr(mlp.Problem(dim, 1, g, lambda u2: u2, diffusion, x0=values, partner=partner))
        assert len(text) < 800
        assert "\n" not in text
        assert f"dim={dim}" in text
        assert repr(diffusion) in text


def test_an_array_is_summarised_by_its_size_and_range():
    text = "Brownian(sigma=<100 values, from 1 to 2>, mu=0.0, corr=<100 x 100 values, from 0 to 1>)"
    assert repr(mlp.Brownian(np.linspace(1, 2, 100), corr=np.eye(100))) == text
    assert repr(mlp.Normal([1, 2])) == "Normal(std=array([1., 2.]), samples=1)"


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda array: array.astype(np.int32),
        lambda array: array.astype(np.float32),
        lambda array: array.astype(">f8"),
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    ],
)
def test_any_kind_of_array_works(convert):
    sigma, mu, x = np.tril(np.arange(1.0, 10).reshape(3, 3)), np.arange(3.0), 2 * EYE[:2] + 1
    expected = moving(mlp.Brownian(sigma, mu), x=x).value
    assert np.array_equal(
        moving(mlp.Brownian(convert(sigma), convert(mu)), x=convert(x)).value, expected
    )


def test_numpy_scalars_work():
    method = mlp.RandomTime(np.int8(2), np.uint64(3))
    given_problem = problem(np.int64(3), np.float32(1))
    assert solve(given_problem, method=method, t=0, rng=np.int32(0)).value == solve().value


@pytest.mark.parametrize(
    "make", [int, np.random.SeedSequence, np.random.default_rng, np.random.PCG64, lambda s: s << 70]
)
def test_every_kind_of_rng_is_reproducible(make):
    result = solve(rng=make(1))
    assert result.value == solve(rng=make(1)).value == solve(rng=result.seed).value
    assert result.value != solve(rng=make(2)).value


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)])
def test_none_and_a_generator_give_fresh_runs_that_can_be_replayed(rng):
    first, second = solve(rng=rng), solve(rng=rng)
    assert first.value != second.value
    assert solve(rng=second.seed).value == second.value


def test_a_problem_cannot_be_changed():
    sigma, x0 = np.ones(3), np.ones(3)
    made = problem(diffusion=mlp.Brownian(sigma), x0=x0)
    before = solve(made).value
    sigma[:] = x0[:] = 5
    for each in (made, pickle.loads(pickle.dumps(made))):
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.T = 2
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.diffusion.mu = 2
        for array in (each.x0, each.diffusion.sigma):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 2
        assert solve(each).value == before
    assert solve(dataclasses.replace(made, T=2)).value == solve(problem(T=2, x0=1)).value


def decay(t, x):
    return -x


def spread(t, x):
    return np.ones_like(x)


@pytest.mark.parametrize(
    "original",
    [
        *(getattr(mlp.examples, name)(dim=2) for name in FIXED_EXAMPLES),
        mlp.Problem.from_initial_value(
            2, 1, mlp.Terminal.QUADRATIC, np.sin, mlp.SDE(decay, spread)
        ),
    ],
)
def test_a_solved_problem_survives_pickling_and_copying(original):
    expected = solve(original).value
    for clone in (pickle.loads(pickle.dumps(original)), copy.deepcopy(original)):
        assert np.array_equal(solve(clone).value, expected)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.sampled_from(["T", "x0", "u_bounds", "z_bound", "components", "sigma", "mu", "x", "t"]),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2),
        lambda items: st.lists(items, max_size=3),
        max_leaves=6,
    ),
)
def test_any_argument_gives_a_finite_value_or_an_ordinary_error(name, argument):
    options = {name: argument}
    try:
        if name in ("sigma", "mu"):
            result = moving(mlp.Brownian(**options))
        else:
            result = solve(**options) if name in ("x", "t") else solve(problem(**options))
    except (TypeError, ValueError):
        return
    assert np.all(np.isfinite(result.value))
