"""QuantLib's Monte Carlo prices, to measure against."""

import statistics
from collections.abc import Sequence
from typing import Any


def _today(ql: Any) -> Any:
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2025)
    return today


def _stock(ql: Any, today: Any, dividend: float) -> Any:
    """At 100, with a rate of 5% and a volatility of 20%."""
    days = ql.Actual365Fixed()
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )


def heston_call(law: Sequence[float], years: int, pairs: int, steps: int) -> tuple[float, float]:
    """The value and its 95% half-width, at the money from S = 100 and v = 0.04, with no rates."""
    import QuantLib as ql

    today = _today(ql)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    scheme = ql.HestonProcess.QuadraticExponentialMartingale
    process = ql.HestonProcess(flat, flat, spot, 0.04, *law, scheme)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(today + 365 * years)
    )
    # Mirrored paths are the faster setting for a given half-width.
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process,
            "pseudorandom",
            timeSteps=steps,
            antitheticVariate=True,
            requiredSamples=pairs,
            seed=1,
        )
    )
    return option.NPV(), statistics.NormalDist().inv_cdf(0.975) * option.errorEstimate()


def max_call(assets: int, paths: int) -> tuple[float, float]:
    """`examples.max_call` by Longstaff and Schwartz's regression: the value and its 95% half-width.

    The engine weighs exercise at each of its time steps, so nine of them make the Bermudan.
    """
    import QuantLib as ql

    today = _today(ql)
    stock = _stock(ql, today, dividend=0.1)
    independent = [[float(i == j) for j in range(assets)] for i in range(assets)]
    option = ql.BasketOption(
        ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100.0)),
        ql.AmericanExercise(today, today + 3 * 365),
    )
    option.setPricingEngine(
        ql.MCAmericanBasketEngine(
            ql.StochasticProcessArray([stock] * assets, independent),
            "pseudorandom",
            timeSteps=9,
            antitheticVariate=True,
            requiredSamples=paths,
            nCalibrationSamples=paths // 4,
            seed=1,
        )
    )
    return option.NPV(), statistics.NormalDist().inv_cdf(0.975) * option.errorEstimate()


def basket(paths: int, seed: int) -> float:
    """`release.BASKET` by Sobol points, which the engine does not scramble."""
    import QuantLib as ql

    today = _today(ql)
    corr = [[1.0 if i == j else 0.3 for j in range(10)] for i in range(10)]
    option = ql.BasketOption(
        ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100.0), 10),
        ql.EuropeanExercise(today + 365),
    )
    assets = ql.StochasticProcessArray([_stock(ql, today, dividend=0.0)] * 10, corr)
    option.setPricingEngine(
        ql.MCEuropeanBasketEngine(
            assets, "lowdiscrepancy", timeSteps=1, requiredSamples=paths, seed=seed + 1
        )
    )
    return float(option.NPV())
