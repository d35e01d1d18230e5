"""What each argument of a pricing function means, for its help."""

from collections.abc import Mapping


def meanings(terms: Mapping[str, str], order: int, has_start: bool) -> dict[str, str]:
    """`terms` give the names that forward, samples, asset and cap have in this module."""
    own = " None is the model's own start." if has_start else ""
    truncation = f"Cut each moment off at this power of maturity, at most {order}."
    return {
        "swap": "The name of the swap.",
        "maturity": "The years that remain.",
        "strike": "The strike agreed in the contract.",
        "rate": "The continuously compounded interest rate.",
        "notional": "The amount paid for each unit of the payoff.",
        "state": f"A regime's name or index, probabilities by name, or 'stationary'.{own}",
        "age": "The years already spent in the regime.",
        terms["forward"]: "The years until the averages begin. They end at `maturity`.",
        terms["samples"]: "The number of returns still to come; None for continuous averages.",
        terms["asset"]: "The asset that a variance or volatility swap is on: 1 or 2.",
        terms["cap"]: "The most that is paid, in the strike's units, on the whole life's average.",
        "order": truncation if order >= 0 else "This model has no series, so any order is refused.",
        "convexity": "The degree to expand the payoff to, or 'exact'. With an `order`, None is 2.",
        "check": "Whether to raise a `TruncationWarning` when the expansion is far off.",
        "wrt": "What to differentiate by: parameters, symbols, times, rate, the past or 'state'.",
        "elapsed": "For a swap that is already running, the years that have passed.",
        "realised_covariance": "The covariance that those years realised, annualised.",
        "realised_variance": "The variance that those years realised, annualised.",
        "realised_variance_2": "The same for the second asset. With asset=2 it is used if given.",
    }
