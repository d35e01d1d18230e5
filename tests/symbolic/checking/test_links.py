import pytest

from semiswap.symbolic import check

MEAN = r"\frac1T \int_0^T e^{tQ} \sigma^2 dt"
FIRST = r"\sigma^2 + \frac{T}{2} Q\sigma^2"


# Each holds with 1 in place of #, and fails with 2.
@pytest.mark.parametrize(
    "equation",
    [
        rf"\mathbb{{E}}^{{\mathbb{{Q}}}}_x[\sigma_R^2] = # {MEAN}",
        r"Var[\sigma_R^2] = E[\sigma_R^4] - # E[\sigma_R^2]^2",
        r"Var(\sigma_R^2) = \frac{#}{T^2} \int_0^T \int_0^T Cov(\sigma_s^2, \sigma_t^2) ds dt",
        r"E[f(x_s) g(x_t)] = e^{sQ}[f e^{#(t-s)Q} g], \quad s \le t",
        r"E[f(x_t) \mid \mathcal{F}_u] = f(x_u) + # \int_u^t Q E_u[f(x_s)] ds",
        r"Var(f(X_T)) = # \int_0^T e^{sQ} \Gamma(e^{(T-s)Q} f) ds",
        r"E\{Cov_R(S^1, S^2)\} = \frac{#}{T} \int_0^T \rho_t E[\sigma_{1,t} \sigma_{2,t}] dt",
        r"P_{var}(x) = N e^{-rT} (# K_{var} - K)",
        r"\int_0^T e^{tQ} Q f dt = e^{TQ} f - # f",
        r"\int_0^T t e^{tQ} Qf dt = T e^{TQ} f - # \int_0^T e^{tQ} f dt",
        r"\int_0^T \rho_{T-t} e^{(T-t)Q} f dt = \int_0^T \rho_t e^{# tQ} f dt",
        r"\int_0^T e^{-rt} e^{tQ} (Q - # r) f dt = e^{-rT} e^{TQ} f - f",
        rf"\sqrt{{\int_0^1 e^{{# uTQ}} \sigma^2 du}} = \sqrt{{{MEAN}}}",
        r"e^{tQ} = I + # tQ + O(t^2)",
        r"e^{tQ} f = (I + tQ + \frac{#}{2} t^2 Q^2 + \cdots) f",
        rf"K_{{var}} = {FIRST} + o(T^#)",
        r"K_{var} = \sigma^2 + T (\frac12 Q\sigma^2 + O(T^#))",
        r"\int_0^T e^{tQ} f dt = \int_0^T (f + # tQf + O(t^2)) dt",
        r"\frac1T Var(\sigma_R^2) = \frac{#}{3} \Gamma(\sigma^2) + O(T)",
        r"K_{cov} = # \rho_0 \sigma_1 \sigma_2 + O(T)",
        r"\sqrt{\sigma^2 + TQ\sigma^2} \approx \sigma + \frac{# T Q\sigma^2}{2\sigma}",
    ],
)
def test_equations(equation):
    assert check(equation.replace("#", "{1}")).equal is True
    assert check(equation.replace("#", "{2}")).equal is False
