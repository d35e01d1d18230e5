from concurrent.futures import ThreadPoolExecutor

from semiswap.codegen import pricer
from semiswap.generated import weibull
from support import close


def test_series_are_traced_from_several_threads_at_once():
    def priced(prices, order):
        return prices.volatility_greeks([0.002, 0.004], 0.2, order=order, convexity="exact")

    orders = [2, 3, 4, 4] * 2
    alone, fresh = [priced(weibull, order) for order in orders], pricer("weibull", order=4)
    with ThreadPoolExecutor(8) as pool:
        for found, expected in zip(pool.map(priced, [fresh] * 8, orders), alone, strict=True):
            assert found["calm_scale"] == close(expected["calm_scale"], 1e-9)
