"""Labelled inputs are aligned by label. Plain arrays, put in order by hand, are the truth."""

import collections
import copy
import dataclasses
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mlp_cpp as mlp

pd = pytest.importorskip("pandas")

ABC, CAB, BCA = list("ABC"), list("CAB"), list("BCA")
SIGMA = pd.Series([0.5, 0.4, 0.1], ABC)
MU = pd.Series([0.01, 0.05, 0.09], ABC)
SPOT = pd.Series([150.0, 120, 30], ABC)
WEIGHTS = pd.Series([0.2, 0.3, 0.5], ABC)
CORR = pd.DataFrame([[1, 0.9, 0.1], [0.9, 1, 0.3], [0.1, 0.3, 1]], ABC, ABC)
POINTS = pd.DataFrame([[150.0, 120, 30], [90, 100, 110], [80, 70, 160]], list("pqr"), ABC)
METHOD = mlp.RandomTime(2, 4)

orders = st.permutations(ABC)


def basket(sigma=SIGMA, mu=0.05, corr=CORR, x0=SPOT, weights=None):
    g = mlp.Terminal.CALL(strike=80, weights=weights)
    assets = mlp.GeometricBrownian(sigma, mu, corr)
    return mlp.Problem(3, 1.0, g, mlp.Nonlinearity.DISCOUNT(rate=0.05), assets, x0=x0)


def plain(order=ABC, **inputs):
    inputs = {"sigma": SIGMA, "corr": CORR, "x0": SPOT} | inputs
    ordered = {k: v.loc[order, order] if v.ndim == 2 else v[order] for k, v in inputs.items()}
    return basket(**{name: each.to_numpy() for name, each in ordered.items()})


def bits(problem, x=None, solve=mlp.solve, **options):
    result = solve(problem, x, method=METHOD, rng=0, gradient=True, **options)
    return np.ravel(result.value).tolist(), result.grad.tolist(), result.z.tolist()


def test_the_value_of_a_basket_whose_inputs_come_in_two_orders():
    corr = pd.DataFrame([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]], ABC, ABC)
    problem = basket(SIGMA[CAB], corr=corr, x0=SPOT[CAB])
    problem = dataclasses.replace(problem, g=mlp.Terminal.CALL(strike=100))
    result = mlp.solve(problem, atol=0.05, rng=0)
    assert result.success
    assert abs(result.value - 17.95) < 2 * result.error


@settings(derandomize=True, max_examples=30, deadline=None)
@given(orders, orders, orders, orders, orders, orders, orders)
def test_every_input_follows_the_first(first, mu, rows, columns, x0, weights, x):
    problem = basket(SIGMA[first], MU[mu], CORR.loc[rows, columns], SPOT[x0], WEIGHTS[weights])
    expected = plain(first, mu=MU, weights=WEIGHTS)
    assert problem.labels == tuple(first)
    assert bits(problem) == bits(expected) == bits(problem, SPOT[x])
    assert bits(problem, POINTS[x]) == bits(expected, POINTS[first].to_numpy())


@settings(derandomize=True, max_examples=10, deadline=None)
@given(orders, orders, orders)
def test_boxes_partners_and_systems(first, second, third):
    def boxed(sigma, low, high, partner, weights):
        g = [mlp.Terminal.QUADRATIC, mlp.Terminal.BASKET(weights=weights)]
        box = mlp.ReflectedBrownian(sigma, low, high)
        options = {"x0": 0.1, "components": 2, "partner": partner}
        return bits(mlp.Problem(3, 1.0, g, lambda u2: u2, box, **options))

    def array(series):
        return series[first].to_numpy()

    for law, parts in ((mlp.Uniform, (MU, WEIGHTS)), (mlp.Normal, (MU,))):
        mixed = law(*(each[order] for each, order in zip(parts, (second, third), strict=False)))
        assert boxed(SIGMA[first], -MU[second], WEIGHTS[third], mixed, SPOT[third]) == boxed(
            array(SIGMA), array(-MU), array(WEIGHTS), law(*map(array, parts)), array(SPOT)
        )


@pytest.mark.parametrize("noises", [ABC, ["level", "slope", "curve"], range(3)])
def test_the_rows_of_a_sigma_matrix_are_coordinates(noises):
    def moving(sigma, x0):
        return mlp.Problem(3, 1.0, mlp.Terminal.QUADRATIC, diffusion=mlp.Brownian(sigma), x0=x0)

    factor = pd.DataFrame(np.linalg.cholesky(CORR), ABC, noises)
    ordered = factor.loc[CAB, CAB] if noises == ABC else factor.loc[CAB]
    assert bits(moving(factor.loc[CAB], SPOT)) == bits(moving(ordered.values, SPOT[CAB].values))
    header_only = factor.reset_index(drop=True)
    x0 = SPOT if noises == ABC else SPOT[CAB]
    assert bits(moving(header_only, SPOT[CAB])) == bits(moving(factor.values, x0.values))


def test_dicts_named_tuples_and_lists_of_rows():
    spot = collections.namedtuple("Spot", CAB)(*SPOT[CAB])
    problem = basket(SIGMA.to_dict(), corr=CORR.loc[CAB, BCA].to_dict(), x0=spot)
    assert bits(problem) == bits(plain())
    rows = [POINTS.loc["p", CAB], POINTS.loc["q"].to_dict(), POINTS.loc["r", BCA]]
    for x in (rows, POINTS[BCA].to_dict("list"), POINTS[CAB].to_dict("records")):
        assert bits(problem, x) == bits(plain(), POINTS.to_numpy())


def test_xarray():
    xr = pytest.importorskip("xarray")
    problem = basket(corr=xr.DataArray(CORR.loc[CAB, BCA]), x0=xr.DataArray(SPOT[BCA]))
    assert bits(problem) == bits(plain())
    assert bits(problem, xr.DataArray(POINTS[CAB])) == bits(plain(), POINTS.to_numpy())
    assert bits(basket(x0=xr.DataArray(SPOT.values))) == bits(plain())


def test_polars():
    pl = pytest.importorskip("polars")
    problem = basket(corr=pl.DataFrame(CORR.loc[CAB, CAB].to_dict("list")))
    points = pl.DataFrame(POINTS[BCA].to_dict("list"))
    assert bits(problem, points) == bits(plain(), POINTS.to_numpy())
    assert bits(basket(corr=pl.DataFrame(CORR.to_numpy()))) == bits(plain())


@pytest.mark.parametrize(
    "inputs",
    [
        {"x0": SPOT.to_numpy()},
        {"x0": SPOT.reset_index(drop=True)},
        {"x0": {2: 30, 0: 150, 1: 120}},
        {"corr": pd.DataFrame(CORR.to_numpy())},
        {"corr": pd.DataFrame(CORR.to_numpy(), columns=list("012"))},
        {"corr": CORR.loc[CAB, CAB].reset_index(drop=True)},
        {"corr": CORR.loc[CAB, CAB].where(np.tri(3, dtype=bool))},
        {
            "sigma": SIGMA.set_axis(list("AAB")),
            "corr": CORR.values,
            "x0": SPOT.set_axis(list("AAB")),
        },
        {
            "sigma": SIGMA.set_axis([7, 8, 9]),
            "corr": pd.DataFrame(CORR.to_numpy(), [7, 8, 9], list("789")),
            "x0": pd.Series({9: 30, 7: 150, 8: 120}),
        },
        {
            "sigma": SIGMA.set_axis([0, 1, 2]),
            "corr": pd.DataFrame(CORR.loc[BCA, BCA].values, [1, 2, 0], [1, 2, 0]),
            "x0": SPOT[CAB].set_axis([2, 0, 1]),
        },
    ],
)
def test_other_forms_of_the_same_problem(inputs):
    problem = basket(**inputs)
    assert bits(problem) == bits(pickle.loads(pickle.dumps(problem))) == bits(plain())


REFUSED = {
    "'C' only in sigma; 'D' only in x0": lambda: basket(x0=SPOT.rename({"C": "D"})),
    "sigma and x do not match: 'C' only in sigma": lambda: bits(basket(), SPOT[:2]),
    "'id' only in x": lambda: bits(basket(), POINTS.assign(id=1)),
    "'a', 'b', 'c' only in corr's header": lambda: basket(corr=CORR.rename(columns=str.lower)),
    "x0 have duplicates, 'A'": lambda: basket(x0=SPOT.rename({"C": "A"})),
    "mu has no labels": lambda: basket(mu=MU.to_numpy(), x0=SPOT[CAB]),
    "corr has no labels": lambda: basket(corr=CORR.to_numpy(), x0=SPOT[CAB]),
    "weights has no labels": lambda: basket(x0=SPOT[CAB], weights=[1, 2, 3]),
    "x0 has no labels": lambda: basket(SIGMA[CAB], x0=SPOT.reset_index(drop=True)),
    "sigma has no labels": lambda: basket(SIGMA.to_numpy(), corr=CORR[CAB], x0=100),
    "x has no labels.*x0 did not come": lambda: bits(basket(x0=SPOT[CAB]), [1, 2, 3]),
    "mu has no labels.*x did not come": lambda: bits(basket(mu=MU.to_numpy()), SPOT[CAB]),
    "entry 2 of x has no labels": lambda: bits(basket(), [SPOT, SPOT[CAB], [1, 2, 3]]),
    "give x.T": lambda: bits(basket(), POINTS.T),
    "on its rows": lambda: bits(basket(), POINTS.reset_index(drop=True).T),
    "sort_index": lambda: basket(pd.Series(SIGMA.values), corr=0.5, x0=SPOT.set_axis([2, 0, 1])),
    r"nan at \('A', 'B'\)": lambda: basket(corr=CORR.mask(CORR == 0.9)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_aligned_is_refused(message):
    with pytest.raises(ValueError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(
    "clone",
    [copy.copy, copy.deepcopy, dataclasses.replace, lambda each: pickle.loads(pickle.dumps(each))],
)
def test_labels_survive_copying(clone):
    assets = clone(mlp.GeometricBrownian(SIGMA, 0.05, CORR.loc[CAB, CAB]))
    g = clone(mlp.Terminal.CALL(strike=80, weights=WEIGHTS[BCA]))
    problem = clone(dataclasses.replace(basket(), g=g, diffusion=assets))
    assert problem.labels == tuple(ABC)
    expected = bits(plain(weights=WEIGHTS))
    assert bits(problem, SPOT[CAB]) == bits(problem, problem.x0) == expected
    assert bits(dataclasses.replace(problem, x0=SPOT[BCA])) == expected
    with pytest.raises(ValueError, match="x0 has no labels"):
        dataclasses.replace(problem, x0=[1, 2, 3])
    with pytest.raises(ValueError, match="x has no labels"):
        bits(problem, problem.x0[::-1])
    with pytest.raises(ValueError, match="read-only"):
        problem.diffusion.corr[0, 1] = 0


def stored(series):
    return mlp.Normal(series).std


def by_label(array):
    problem = mlp.Problem(3, 1.0, mlp.Terminal.BASKET, x0=array)
    return problem.labels and dict(zip(problem.labels, problem.x0.tolist(), strict=True))


def bumped(array):
    array = array.copy()
    array += 1
    return array


@pytest.mark.parametrize(
    "operation",
    [
        lambda s: s + 1e-9,
        lambda s: 2 * np.sqrt(abs(-s)) ** 3,
        lambda s: s * [1, 2, 3],
        lambda s: divmod(s, 0.3)[1],
        lambda s: s.copy(),
        lambda s: s.astype(np.float32),
        lambda s: s.clip(0.2, 0.45),
        lambda s: s.round(0),
        lambda s: pickle.loads(pickle.dumps(s)),
        copy.copy,
        copy.deepcopy,
        bumped,
    ],
)
def test_a_stored_input_computes_as_its_series_does(operation):
    assert by_label(operation(stored(SIGMA[CAB]))) == operation(SIGMA[CAB]).to_dict()


@settings(derandomize=True, max_examples=15, deadline=None)
@given(orders, orders)
def test_operands_are_aligned(first, second):
    sigma, mu = stored(SIGMA[first]), stored(MU[second])
    weights = dict(mlp.Terminal.BASKET(weights=MU[second]).parameters)["weights"]
    in_place = sigma.copy()
    in_place -= MU[second]
    for result in (sigma - mu, sigma - weights, sigma - MU[second], SIGMA[first] - mu, in_place):
        assert by_label(result) == (SIGMA - MU).to_dict()
    assert by_label(np.where(sigma > 0.45, mu, np.copy(sigma))) == {"A": 0.01, "B": 0.4, "C": 0.1}
    one, other = (mlp.Brownian(corr=CORR.loc[each, each]).corr for each in (first, second))
    assert bits(basket(corr=(one + other) / 2)) == bits(plain())
    assert bits(basket(), stored(SPOT[first]) * np.ones((2, 1))) == bits(plain(), [SPOT.values] * 2)


def test_operands_that_cannot_be_aligned():
    with pytest.raises(ValueError, match="'C' only in operand 1; 'D' only in operand 2"):
        stored(SIGMA) + stored(MU.rename({"C": "D"}))
    for product in (np.matmul, np.dot, lambda left, right: left.dot(right)):
        assert product(stored(SIGMA), stored(MU)) == pytest.approx(SIGMA @ MU)
        with pytest.raises(ValueError, match="different orders"):
            product(stored(SIGMA), stored(MU[CAB]))
    with pytest.raises(ValueError, match="operand 1 has no labels"):
        np.where([True, False, True], stored(SIGMA), stored(MU[CAB]))


def test_a_series_can_be_updated_by_a_stored_input():
    series = MU.copy()
    series += stored(SIGMA)
    assert series.tolist() == (MU + SIGMA).tolist()


@pytest.mark.parametrize(
    "operation",
    [
        np.sort,
        np.flip,
        np.cumsum,
        np.array,
        lambda s: np.roll(s, 1),
        lambda s: np.partition(s, 1),
        lambda s: s[[2, 0, 1]] + 1,
        lambda s: s.reshape(3, 1).ravel(),
        lambda s: np.eye(3)[::-1] @ s,
    ],
)
def test_whatever_may_reorder_removes_the_labels(operation):
    result = operation(stored(SIGMA))
    assert by_label(result) is None
    assert result.tolist() == operation(SIGMA.to_numpy()).tolist()


def test_parameters_keep_their_labels():
    g = mlp.Terminal.BASKET(weights={"C": 100, "A": 1, "B": 10})
    parameters = pickle.loads(pickle.dumps(g.parameters))
    assert dict(parameters)["weights"] == (100, 1, 10)
    again = mlp.Terminal.BASKET(**dict(parameters))
    assert {again} == {g} != {mlp.Terminal.BASKET(weights={"A": 100, "B": 1, "C": 10})}
    assert mlp.solve(mlp.Problem(3, 1.0, again, x0=SPOT), t=1).value == 150 + 1200 + 3000


def test_printing_shows_the_labels_briefly():
    assert "labelled ('C', 'A', 'B')" in repr(mlp.GeometricBrownian(SIGMA[CAB]))
    assert "labelled ('C', 'A', 'B')" in repr(mlp.Terminal.BASKET(weights=WEIGHTS[CAB]))
    assert len(repr(mlp.Brownian({f"S{i}": i for i in range(1000)}))) < 150


def test_functions_see_the_order_of_the_labels():
    def problem(sigma):
        sde = mlp.SDE(lambda t, x: 0, sigma, steps=2)
        return mlp.Problem(3, 1.0, lambda x: x[:, 0], diffusion=sde, x0=SPOT[CAB])

    assert mlp.solve(problem(lambda t, x: 1), SPOT, t=1).value == SPOT["C"]
    assert bits(problem(lambda t, x: SIGMA[CAB])) == bits(problem(lambda t, x: [0.1, 0.5, 0.4]))
    for solve in (mlp.solve, mlp.reference.solve):
        with pytest.raises(ValueError, match="sigma returned labels in the order 'A', 'B', 'C'"):
            bits(problem(lambda t, x: SIGMA), solve=solve)


def test_the_other_entry_points(tmp_path):
    problem, x, array = basket(corr=CORR[CAB]), POINTS[BCA], POINTS.to_numpy()
    assert bits(problem, x, mlp.reference.solve) == bits(plain(), array, mlp.reference.solve)
    assert METHOD.cost(problem, x) == METHOD.cost(plain(), array)
    with ThreadPoolExecutor(1) as pool:
        assert bits(problem, x, executor=pool) == bits(plain(), array)
    expected = bits(plain(), array, checkpoint=tmp_path / "run.json")
    assert bits(problem, x, checkpoint=tmp_path / "run.json") == expected
    truth = pd.Series({"r": 3.0, "p": 1.0, "q": 2.0})
    study = mlp.study.convergence(problem, [METHOD], truth=truth, repeats=1, x=x)
    assert study.truth.tolist() == [1, 2, 3]


def test_a_line_finds_each_point_by_its_label():
    figure = pytest.importorskip("matplotlib.figure")
    result = mlp.solve(basket(), POINTS, method=METHOD, rng=0)
    ax = mlp.plot.line(result, POINTS["A"].sort_values(), figure.Figure().add_subplot())
    assert ax.lines[0].get_ydata().tolist() == result.value[::-1].tolist()


def test_labelled_tolerances_must_agree():
    atol, rtol = pd.Series({"u": 0.1, "v": 1}), pd.Series({"v": 0.1, "u": 0.2})
    with pytest.raises(ValueError, match="order of g's components"):
        mlp.solve(mlp.examples.pde_system(2), atol=atol, rtol=rtol)


def test_no_table_library_is_imported():
    script = (
        "import sys, mlp_cpp as mlp\n"
        "mlp.Problem(2, 1, mlp.Terminal.BASKET, x0={'a': 1, 'b': 2})\n"
        "mlp.nearest_correlation([[1, 1.2], [1.2, 1]])\n"
        "assert not {'pandas', 'polars', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
