import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import mlp_cpp as mlp
from checks import assert_covers
from solutions import Call, exact, learned

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[1] / "data"


def briefly_learned(diffusion):
    problem = mlp.Problem(2, 1.0, mlp.Terminal.QUADRATIC, diffusion=diffusion, x0=0.5)
    return problem, mlp.learn(problem, effort=0.02, rng=0)


def assert_read_alike(first, second, x, names=("u", "z", "grad", "covers")):
    assert first == second
    for name in names:
        np.testing.assert_array_equal(*(getattr(each, name)(0.5, x) for each in (first, second)))


@pytest.mark.parametrize(
    "diffusion",
    [
        mlp.Brownian([[1, 0.5], [0, 2]], mu=[0, 1]),
        mlp.GeometricBrownian({("A", 1): 0.2, 7: 0.3}, corr=[[1, np.nan], [0.4, 1]]),
        mlp.ReflectedBrownian(1, 0, [2, np.inf]),
        mlp.OrnsteinUhlenbeck([1, 2], 0, 0.7, corr=-0.3),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_guide_comes_back_exactly(diffusion, tmp_path):
    problem, guide = briefly_learned(diffusion)
    guide.save(tmp_path / "guide.json")
    x = dict(zip(problem.labels[::-1], [0.5, 0.6], strict=True)) if problem.labels else [0.5, 0.6]
    for other in (mlp.load(tmp_path / "guide.json"), pickle.loads(pickle.dumps(guide))):
        assert_read_alike(other, guide, x)
        np.testing.assert_array_equal(other.training, guide.training)


def test_an_sde_is_kept_by_a_pickle_but_not_by_a_file(tmp_path):
    problem, guide = briefly_learned(mlp.SDE(lambda t, x: -x, lambda t, x: 1 + np.cos(x) / 2))
    assert_read_alike(copy.deepcopy(pickle.loads(pickle.dumps(guide))), guide, 0.5)
    guide.save(tmp_path / "guide.json")
    loaded = mlp.load(tmp_path / "guide.json")
    assert_read_alike(loaded, guide, 0.5, ("u", "grad"))
    with pytest.raises(ValueError, match=r"SDE.*on\(problem\)"):
        loaded.z(0.5, 0.5)
    assert_read_alike(loaded.on(problem), guide, 0.5)


def test_a_guide_of_your_own_is_refused(tmp_path):
    with pytest.raises(ValueError, match="holds code"):
        exact(Call).save(tmp_path / "guide.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("spoil", "match"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"T": 2.0', '"T": 3.0'), "checksum"),
        (lambda text: text.replace('"weights": "', '"weights": "AAAA'), "checksum"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "newer format"),
    ],
)
def test_a_spoiled_file_is_named(spoil, match, tmp_path):
    learned(Call).save(path := tmp_path / "guide.json")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(ValueError, match=match):
        mlp.load(path)


def test_reformatting_is_harmless(tmp_path):
    learned(Call).save(path := tmp_path / "guide.json")
    path.write_text(json.dumps(json.loads(path.read_text()), indent=1, sort_keys=True), "utf-16")
    assert_read_alike(mlp.load(path), learned(Call), 1e6)


def test_a_checkpoint_does_not_overwrite_a_guide(tmp_path):
    learned(Call).save(path := tmp_path / "guide.json")
    with pytest.raises(ValueError, match="holds a guide"):
        mlp.solve(Call.problem, checkpoint=path)
    assert mlp.load(path) == learned(Call)


class TestReleasedFiles:
    """These must never be written again."""

    problem = mlp.Problem(
        1, 1.0, lambda x: np.cos(x[:, 0]), lambda u: -0.3 * u, mlp.ReflectedBrownian(1, 0, np.inf)
    )
    x = np.array([[0.2], [0.7], [1.5]])

    def assert_is_the_solution(self, guide):
        decay = np.exp(-0.8 * 0.5)
        np.testing.assert_allclose(guide.u(0.5, self.x), decay * np.cos(self.x[:, 0]), atol=0.03)
        np.testing.assert_allclose(guide.z(0.5, self.x), -decay * np.sin(self.x), atol=0.06)

    def test_guide_format_1(self):
        guide = mlp.load(DATA / "guide1" / "learned.json")
        self.assert_is_the_solution(guide)
        assert guide.covers(0.5, [[1.0], [20.0]]).tolist() == [True, False]
        assert guide.training.miss[-1] < guide.training.miss[0]

    @pytest.mark.parametrize("name", ["learned", "given", "max_time"])
    def test_result_format_4(self, name):
        loaded = mlp.load(DATA / "format4" / f"{name}.json")
        self.assert_is_the_solution(loaded.guide)
        assert loaded.guide_error == pytest.approx(loaded.guide.u(0, 0.0) - loaded.value, abs=1e-5)
        finer = mlp.solve(self.problem, atol=2e-3, method=loaded.method, resume=loaded)
        assert_covers(finer, np.exp(-0.8))

    def test_a_guide_in_result_format_3_is_read_on_its_problem(self, tmp_path):
        guide = mlp.load(DATA / "format3" / "learned.json").guide
        with pytest.raises(ValueError, match=r"on\(problem\)"):
            guide.u(0.5, self.x)
        guide.on(self.problem).save(tmp_path / "guide.json")
        self.assert_is_the_solution(loaded := mlp.load(tmp_path / "guide.json"))
        assert not loaded.covers(0.5, 50.0)
