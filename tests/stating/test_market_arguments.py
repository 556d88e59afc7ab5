"""A bad parameter of a market model is named, with its range."""

import numpy as np
import pytest

import mlp_cpp as mlp
from mlp_cpp import CIR, Curve, Heston, Jumps, KouJumps, MertonJumps

STOCKS = mlp.GeometricBrownian(0.2)
HESTON = Heston(1, 0.04, 0.3, -0.5)
X0 = [100, 90, 0.04, 0.05]


def stated(process=STOCKS, jumps=None, *, dim=4, g=mlp.Terminal.BASKET, f=None, x0=X0):
    return mlp.Problem(dim, 1, g, f, process, x0=x0, jumps=jumps)


def later(value):
    return Curve([0.5, 1], [0.5, value])


@pytest.mark.parametrize("given", [float, later], ids=["number", "curve"])
@pytest.mark.parametrize(
    ("kind", "name", "value", "words"),
    [
        (mlp.GeometricBrownian, "sigma", -0.2, "cannot be negative"),
        (mlp.OrnsteinUhlenbeck, "kappa", -1, "0 or more"),
        (CIR, "kappa", -1, "0 or more"),
        (CIR, "theta", -0.1, "0 or more"),
        (CIR, "sigma", -0.1, "cannot be negative"),
        (Heston, "kappa", -1, "0 or more"),
        (Heston, "theta", -0.1, "0 or more"),
        (Heston, "xi", -0.1, "0 or more"),
        (Heston, "rho", 1.01, "-1 to 1"),
        (Heston, "rho", -70, "-1 to 1"),
        (MertonJumps, "rate", -1, "0 or more"),
        (MertonJumps, "std", -0.1, "0 or more"),
        (KouJumps, "p", 1.1, "0 to 1"),
        (KouJumps, "p", -0.1, "0 to 1"),
        (KouJumps, "eta_up", 1, "above 1.*infinite"),
        (KouJumps, "eta_down", 0, "positive"),
    ],
)
def test_out_of_range(kind, name, value, words, given):
    names = [each for each in kind.__match_args__ if each != "corr"]
    fields = dict.fromkeys(names, 0.5) | ({"eta_up": 3} if kind is KouJumps else {})
    bad = Curve([0.5, 1], [fields[name], value]) if given is later else value
    role = "jumps" if kind in (MertonJumps, KouJumps) else "process"
    stated(**{role: kind(**fields)})
    with pytest.raises(ValueError, match=f"{name} holds {value}: .*{words}"):
        stated(**{role: kind(**fields | {name: bad})})


REFUSALS = {
    "dim is 3.*even": lambda: stated(HESTON, dim=3, x0=[1, 1, 1]),
    "dim is 1.*even": lambda: stated(Heston(1, 1, 1, 0, corr=0.5), dim=1, x0=1),
    r"x0 is one number.*\(prices, variances\)": lambda: mlp.solve(stated(HESTON, x0=100)),
    "coordinate 3 of x0? is a variance.*-0.05": lambda: mlp.solve(
        stated(HESTON, x0=[1, 1, 1, -0.05])
    ),
    "coordinate 1 of x is a price": lambda: mlp.solve(stated(HESTON), [1, 0, 1, 1]),
    "never negative.*coordinate 2": lambda: mlp.solve(stated(CIR(1, 1, 1)), [1, 0, -1, 1]),
    "kappa has .*4.*2 assets": lambda: stated(Heston([1, 1, 1, 1], 0.04, 0.3, 0)),
    "mu holds nan": lambda: stated(Heston(1, 0.04, 0.3, 0, np.nan)),
    "corr has shape .4, 4.*2 assets": lambda: stated(Heston(1, 0.04, 0.3, 0, corr=np.eye(4))),
    "weights has .*2 assets": lambda: stated(HESTON, g=mlp.Terminal.BASKET(weights=[1, 1, 0, 0])),
    "rate has .*4.*2 assets": lambda: stated(HESTON, MertonJumps([1, 1, 0, 0], 0, 0.1)),
    "sigma is a Curve whose rows have length 3": lambda: stated(
        mlp.Brownian(Curve([1], [[1] * 3]))
    ),
    "sigma must be .*not Curve": lambda: stated(mlp.ReflectedBrownian(later(1), 0, 200)),
    "x0 must be .*not Curve": lambda: stated(x0=later(1)),
    "rate is a Curve whose rows.*one number": lambda: stated(
        f=mlp.Nonlinearity.DISCOUNT(rate=Curve([1], [[0.1] * 4]))
    ),
    "intensity is a Curve, which only DISCOUNT": lambda: mlp.Nonlinearity.CVA(intensity=later(1)),
    "MertonJumps cannot be used with CIR": lambda: stated(CIR(1, 1, 1), MertonJumps(1, 0, 1)),
    "KouJumps cannot be used with CIR": lambda: stated(CIR(1, 1, 1), KouJumps(1, 1, 3, 3)),
    "cannot be used with ReflectedBrownian": lambda: stated(
        mlp.ReflectedBrownian(1, 0, 200), MertonJumps(1, 0, 1)
    ),
    "eta_up holds 0.5": lambda: stated(HESTON, KouJumps(1, 0.5, 0.5, 3)),
    "eta_up holds 0: .*positive": lambda: stated(mlp.Brownian(), KouJumps(1, 0.5, 0, 3)),
    "mean holds inf": lambda: stated(jumps=MertonJumps(1, np.inf, 1)),
    "mean is 900.*logarithm": lambda: stated(jumps=MertonJumps(1, 900, 1)),
    "rate makes 1e.09 jumps": lambda: stated(jumps=MertonJumps(1e9, 0, 1e-5)),
    "rate differs.*one clock": lambda: stated(jumps=MertonJumps([1, 2, 3, 4], 0, 1, common=True)),
    "rate .*one clock": lambda: stated(jumps=Jumps([1, 2, 3, 4], lambda x: x)),
    "rate holds -1: .*0 or more": lambda: stated(jumps=Jumps(-1, lambda x: x)),
    "sampler must be a function": lambda: stated(jumps=Jumps(1, 0.7)),
    "sampler has the parameter u": lambda: stated(jumps=Jumps(1, lambda x, u: x)),
    "Give that as jumps=": lambda: stated(MertonJumps(1, 0, 1)),
    "jumps must be one MertonJumps": lambda: stated(jumps=[MertonJumps(1, 0, 1)]),
    "common": lambda: MertonJumps(1, 0, 1, common="no"),
    "GeometricBrownian or Heston": lambda: stated(CIR(1, 1, 1), f=mlp.Nonlinearity.TWO_RATES),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(words):
    with pytest.raises((ValueError, TypeError), match=words):
        REFUSALS[words]()
