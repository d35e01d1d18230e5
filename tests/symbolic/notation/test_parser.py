import pytest
import sympy as sp

from semiswap.symbolic import NotationError, Q, T, check, rho, sigma, sigma_1, sigma_2, t

f, r = sigma**2, sp.Symbol("r")
a, b, s = sp.symbols("a b s")


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (r"\[ \frac12 T\,Q^2\sigma^2 \].", T * Q(Q(f)) / 2),
        (r"$\tfrac{T}{2} \cdot \mathcal{Q}\bigl[\sigma^{2}\bigr]$", T * Q(f) / 2),
        (r"(I + tQ)(I + tQ) \sigma^{2}(x,0)", f + 2 * t * Q(f) + t**2 * Q(Q(f))),
        (
            r"(I + tQ)^2 [\sigma^2 (1 + T Q)\sigma]",
            Q.exp(t, Q.exp(t, sigma**3 + T * f * Q(sigma), 1), 1),
        ),
        (r"e^{tQ} \sigma^{(1)}(x,0) \sigma^{(2)}(x,0)", Q.exp(t, sigma_1 * sigma_2)),
        (
            r"Q(\sigma^{(1)}(x,0))^{2} + \sigma^{(2)^{2}} + \sigma^2_1",
            Q(sigma_1**2) + sigma_2**2 + sigma_1**2,
        ),
        (r"\int_0^T\!\!\int_0^t \rho_s \rho(t) \,ds\,dt", sp.Integral(rho(t), (t, 0, T)) ** 2 / 2),
        (r"\int\limits_0^T t\rho_t dt \, Q\sigma", sp.Integral(s * rho(s), (s, 0, T)) * Q(sigma)),
        (
            r"\int_0^T \int_u^T \rho_{u} \text{d}v \mathrm{d}u",
            sp.Integral((T - t) * rho(t), (t, 0, T)),
        ),
        (
            r"\begin{aligned} & \left\{ \sigma \right. \\ "
            r"+ & \left. \sqrt[3]{T} \right\} \end{aligned} \nonumber",
            sigma + sp.cbrt(T),
        ),
        (r"\exp(-rT) \exp{\left(T\right)} \left|T\right|", sp.exp(T - r * T) * T),
        (
            "𝜎₁²σ₂ − ½T×Q²σ⁴ + √T + T⁻¹ + T³ᐟ²",
            sigma_1**2 * sigma_2 - T * Q(Q(f**2)) / 2 + sp.sqrt(T) + 1 / T + T ** sp.Rational(3, 2),
        ),
        ("∫₀ᵀ ρₜ dt", sp.Integral(rho(t), (t, 0, T))),
        (
            "T/2 Qσ² - T**2**2 + 20% + 1e-3 + Q*sigma",
            T * Q(f) / 2 - T**4 + sp.Rational(201, 1000) + Q(sigma),
        ),
        ("Qσ²/σ² + (Qσ²)²", Q(f) / f + Q(f) ** 2),
        ("e^{Q(T-t)} σ + exp(Q*t)*sigma", Q.exp(T - t, sigma) + Q.exp(t, sigma)),
        (
            r"(1 + \frac{QT}{2} + Q^2T^2/6) \sigma",
            sigma + T * Q(sigma) / 2 + T**2 * Q(Q(sigma)) / 6,
        ),
        (r"\frac T2 \sigma(x,0)^2", T * f / 2),
    ],
)
def test_notation(text, meaning):
    assert check(text, meaning)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("T + (σ", 4, "never closed"),
        ("T + σ)", 5, "not expected"),
        ("(T]", 2, "does not close"),
        ("T +", 3, "incomplete"),
        ("", 0, "empty"),
        ("1/2T", 3, "could mean"),
        ("Q*σ*f", 4, "could mean"),
        ("Q(1)", 1, "could be 0"),
        ("Q*T/2*σ", 0, "nothing to act on"),
        ("σ²(t)", 2, "an argument or a factor"),
        ("sigma^(1)", 5, "a power or an asset"),
        (r"1\frac12", 1, "mixed number"),
        ("Qσ₁σ₂", 3, "could mean"),
        ("Q(σ^2)^2", 1, "could mean"),
        ("e^-rT", 4, "bracket the whole exponent"),
        (r"\sigma^23", 7, "first digit"),
        ("σ2", 0, "power or an index"),
        ("T 2", 2, "put an operator"),
        ("0,5", 1, "decimal comma"),
        ("T Q", 0, "nothing to act on"),
        ("sigam^2", 0, "did you mean 'sigma'"),
        ("T + w", 4, "unknown name 'w'"),
        (r"\prod_n T", 0, "not part of the notation"),
        (r"\int_0^T \rho_t", 0, "differential"),
        (r"\int \rho_t dt", 0, "limit"),
        (r"s \int_0^T \rho_s ds", 0, "unknown name 's'"),
        (r"\rho T", 0, "moves with time"),
        (r"\sigma(x,1)", 6, "argument must be"),
        ("T. T", 1, "not expected"),
        ("1/0", 1, "division by zero"),
        ("9^9^9", 0, "limit"),
        ("(" * 99 + "T" + ")" * 99, 40, "nesting"),
        ("__import__('os')", 2, "unknown name|not expected|no meaning"),
        (r"$T", 0, "no meaning"),
    ],
)
def test_incomplete_or_ambiguous_input_is_pointed_at(text, place, cause):
    with pytest.raises(NotationError, match=cause) as error:
        check(text, f)
    assert error.value.position == place
