"""Other people's documents, in their own letters. Each display is followed by its verdict."""

import re

import pytest

from semiswap.symbolic import check_document

VERDICTS = {"RIGHT": True, "WRONG": False, "OPEN": None}
HESTON = r"$$ dv_t = \kappa(\theta - v_t)\,dt + \xi\sqrt{v_t}\,dW_t $$ OPEN"
CHAIN = r"$$ Q = \begin{bmatrix} -a & a \\ b & -b \end{bmatrix} $$ OPEN"
DOCUMENTS = {
    "digits": r"""
        $$ 1 - e^{-1.2} = 0.699 $$ RIGHT  $$ 1 - e^{-1.2} = 0.689 $$ WRONG
        $$ 0.70 = 1 - e^{-1.2} $$ RIGHT  $$ \frac23 = 0.666 $$ OPEN  $$ \frac23 = 0.664 $$ WRONG
        $$ \frac13 \times 3 = 0.33 \times 3 = 1.00 $$ RIGHT
        $$ \sqrt{252} \approx 16 $$ RIGHT  $$ \sqrt{252} \approx 25 $$ WRONG
        $$ e^{0.3} \approx 1 + 0.3 $$ OPEN  $$ 12 \times 12 = 145 $$ WRONG
        $$ 100{,}000 \times \sqrt{0.18} = \$42,426 $$ RIGHT  $$ 1\,250 \times 4 = 5{,}100 $$ WRONG
        $$ \frac{0.05}{0.25} = 20\% $$ RIGHT  $$ \frac{0.05}{0.25} = 25\% $$ WRONG
        $$ 0.0004 / 1.6 = 2.5 \times 10^{-4} $$ RIGHT  $$ |0.2 - 0.5| = 0.3 $$ RIGHT
        $$ \int_0^T e^{-t/3} dt = 3 (1 - e^{-0.333 T}) $$ OPEN""",
    "whole numbers are not rounded": r"""
        $$ 421 \times 100 = 42{,}000 $$ WRONG  $$ 421 \times 100 \approx 42{,}000 $$ RIGHT
        $$ 1000 / 3 = 333 $$ RIGHT""",
    "a definition beside or below": r"""
        $$ y = 2z, \quad 2z = y $$ OPEN  $$ u = 3w, \quad u = w + 2w $$ OPEN
        $$ p^2 = 4q^2, \quad p = 2q $$ RIGHT  $$ 2m - n = n \\ m = n $$ RIGHT""",
    "units": r"""
        $$ 1/4 = 3 \text{ months} $$ OPEN  $$ 0.0175 - 0.015 = 25\,\text{bp} $$ OPEN
        $$ 3 \text{ years} = 3 \text{ months} $$ OPEN  $$ \sqrt{0.04} = 20 $$ OPEN
        $$ 1500 \times 2000 = \$3 \text{ million} $$ OPEN  $$ 0.5 = 6 \ \mathrm{months} $$ OPEN
        $$ \frac12 + \frac13 = \frac25 \quad \text{by addition} $$ WRONG
        $$ \log 100 = 2 $$ OPEN  $$ (y + 1)^2 = y^2 + 2y + 1^2 \quad \text{(expand)} $$ RIGHT
        $$ \text{Long-run mean} = 0.05 = 5\% $$ RIGHT
        $$ \text{Total cost} = 2/100 = 2\% $$ RIGHT""",
    "letters": r"""
        $$ (\hat\sigma + \bar v_0)^2
            = \hat{\sigma}^2 + 2\hat\sigma\bar{v}_0 + \overline{v_0}^2 $$ RIGHT
        $$ (\hat a + a)^2 = \hat a^2 + a^2 $$ WRONG  $$ (x + h)^2 = x^2 + 2xh + h^2 $$ RIGHT
        $$ \gamma(\rho - D) + \gamma D = \gamma\rho $$ RIGHT
        $$ \frac1a + \frac1b = \frac{1}{a + b} $$ WRONG  $$ \ln(ab) = \ln a + \ln b $$ RIGHT
        $$ \frac{\Delta t^2}{\Delta t} = \Delta t $$ RIGHT  $$ (iu)^2 - iu = -u^2 - iu $$ RIGHT
        $$ \sqrt{VIX^2} = VIX $$ RIGHT  $$ \kappa^* \theta^* / \kappa^* = \theta^* $$ RIGHT""",
    "no claims": r"""
        $$ \lambda p = \mu (1 - p) $$ OPEN  $$ (x + 1)^2 = 4x $$ OPEN  $$ q = 0.2 + 0.8 q^2 $$ OPEN
        $$ N(-d_1) = 1 - N(d_1) $$ OPEN  $$ f(x + y) = f(x) f(y) $$ OPEN
        $$ d(X^2) = 2X\,dX $$ OPEN  $$ (A + B)^T = A^T + B^T $$ OPEN  $$ |a - b| = a - b $$ OPEN
        $$ \mathbf{A}\mathbf{B} = \mathbf{B}\mathbf{A} $$ OPEN  $$ n^2 + 3n + 1 = n^2 + O(n) $$ OPEN
        $$ \int_0^T S_t\,dt = T S_t $$ OPEN  $$ \int_0^T \sigma\,dW_t = \sigma T $$ OPEN
        $$ E[X^2] = E[X]^2 $$ OPEN  $$ p + p(1 - p) + p(1 - p)^2 + \cdots = 1 $$ OPEN
        $$ \mathcal{L}(f^2) = 2f \mathcal{L} f $$ OPEN  $$ 1 - \pi = 0.6 $$ OPEN
        We solve $$ a y + b = b y + a $$ OPEN
        It is tempting to write $$ (y + z)^2 = y^2 + z^2 $$ OPEN
        With $\alpha + \beta = 1$, $$ (\alpha + \beta)^2 w = (\alpha + \beta) w $$ OPEN""",
    "a special case ends": r"""If $a = b$, then $$ (a - b)^2 = 0 $$ RIGHT
        In general, $$ (a + b)^2 = 2a^2 + 2b^2 $$ OPEN  $$ (a + b)^2 = a^2 + b^2 $$ WRONG
        Let $\Delta t = T/n$. $$ n \Delta t = T $$ RIGHT""",
    "a change in words": r"""Let $k = 2$ and $T = 1$. $$ e^{-kT} = 0.135 $$ RIGHT
        For a six-month swap, $$ e^{-kT} = 0.368 $$ OPEN
        Take $k = 2$ and $T = 30$ days. $$ e^{-kT} = 0.848 $$ OPEN
        The Vasicek model is $$ dr_t = a (b - r_t) dt + c dW_t $$ OPEN
        In the CIR model, $$ \lim_{t \to \infty} Var(r_t) = \frac{c^2}{4a} $$ OPEN
        In the Vasicek model, $$ \lim_{t \to \infty} Var(r_t) = \frac{c^2}{4a} $$ WRONG
        For $s > t$, $$ Cov(r_s, r_t) = \frac{c^2}{2a} e^{-a(t + s)} (e^{2as} - 1) $$ WRONG
        for $s > t$, and $$ Cov(r_s, r_t) = \frac{c^2}{2a} e^{-a(t + s)} (e^{2as} - 1) $$ RIGHT
        Take $a = 2$, $b = 0.04$, $r_0 = 0.09$. $$ E[r_1] = 0.04 + 0.05 e^{-1} = 0.0584 $$ WRONG""",
    "a named start": r"""
        $$ Q = \begin{pmatrix} -1 & 1 \\ 3 & -3 \end{pmatrix}, \quad \sigma^2 = (1, 9)^\top $$ OPEN
        Starting in the first state, $$ E[\sigma_t^2] = 3 + 6 e^{-4t} $$ OPEN
        Starting in the second state, $$ E[\sigma_t^2] = 3 + 6 e^{-4t} $$ RIGHT
        Doubling both rates gives $$ E[\sigma_t^2] = 3 + 6 e^{-8t} $$ OPEN""",
    "a new equation for an old letter": r"""$$ B(t) = e^{-2t} $$ OPEN  $$ B'(t) = -B(t) $$ WRONG
        In the next model the ODE is $$ B'(t) = 1 - B(t) $$ OPEN""",
    "calculus": r"""
        $$ \int_0^\infty \lambda x e^{-\lambda x}\,dx = \frac{1}{\lambda} $$ RIGHT
        $$ \int_0^\infty \lambda x^2 e^{-\lambda x}\,dx = \frac{1}{\lambda^2} $$ WRONG
        $$ \frac{\partial^2}{\partial K \partial T} (K^2 e^{-rT}) = -2rK e^{-rT} $$ RIGHT
        $$ \frac{\partial}{\partial\sigma} \sigma^2 T = \sigma T $$ WRONG
        $$ \left.\frac{d}{du} e^{au}\right|_{u=0} = a $$ RIGHT
        $$ \lim_{T \to 0^+} \frac{1 - e^{-\kappa T}}{T} = \kappa $$ RIGHT
        $$ \lim_{n \to \infty} (1 + r/n)^n = e^{2r} $$ WRONG
        $$ \sum_{k=0}^\infty \frac{\lambda^k}{k!} k = \lambda e^\lambda $$ RIGHT
        $$ \sum_{i=1}^n i = \frac{n(n - 1)}{2} $$ WRONG  $$ \sum_{i=1}^2 x_i = x_1 + x_2 $$ RIGHT
        $$ e^{-x} \approx 1 - x $$ RIGHT  $$ \ln(1 + x) = x + \frac{x^2}{2} + O(x^3) $$ WRONG
        $$ \mathrm{Var}(aX + b) = a^2 \mathrm{Var}(X) $$ RIGHT
        $$ \mathrm{Var}(X) = E[X^2] + E[X]^2 $$ WRONG
        $$ \frac{d}{dt} E[\sigma_t^2] = E[Q\sigma_t^2] $$ RIGHT""",
    "numbers": r"""Let $r = 0.05$ and $T = 2$.
        $$ e^{-rT} = 0.905 $$ RIGHT  $$ e^{-rT} = 0.951 $$ WRONG
        Now take $T = 1$. $$ e^{-rT} = 0.951 $$ RIGHT  $$ \int_0^T t\,dt = \frac{T}{2} $$ OPEN
        After 6 months, $$ e^{-rT} = 0.975 $$ OPEN""",
    "functions": r"""$$ g(t) := t^2 e^{-t} $$ OPEN  $$ g'(t) = (2t - t^2) e^{-t} $$ RIGHT
        $$ g'(t) = (2t + t^2) e^{-t} $$ WRONG  $$ g(1) = 0.368 $$ RIGHT  $$ g(2) = 0.368 $$ WRONG
        $$ g(t) = t $$ OPEN  $$ \int_0^T g(s)\,ds = T^2/2 $$ RIGHT
        $$ m_t = a e^{bt} $$ OPEN  $$ m_{2T}\, m_0 = m_T^2 $$ RIGHT
        $$ c = T^2 $$ OPEN  $$ \frac{d}{dT} (cT) = 3c $$ RIGHT  $$ \frac{d}{dT} (cT) = c $$ OPEN
        $$ I = \int_0^T e^{-kt}\,dt $$ OPEN  $$ I = \frac{1 + e^{-kT}}{k} $$ WRONG
        $$ I = \frac{1 - e^{-kT}}{k} $$ RIGHT""",
    "where": r"""$$ e^{-\lambda t} e^{-\mu t} = e^{-at} $$ RIGHT where $a = \lambda + \mu$. Next,
        $$ \int_0^T e^{-(\lambda - \mu) t} dt = \frac{1 - e^{-aT}}{2a}, $$ WRONG
        where \(a = \lambda - \mu\). And
        $$ \int_t^T ds = \tau \quad \text{where } \tau = T - t $$ RIGHT
        $$ y^2 - z^2 = w (y - z) $$ RIGHT where $$ w = y + z $$ OPEN""",
    "going on": r"""$$ (a + b)(a - b) $$ OPEN $$ = a^2 - ab + ab - b^2 $$ RIGHT
        $$ = a^2 + b^2 $$ WRONG  $$ (a + b)^2 = a^2 + b^2 $$ OPEN $$ + 2ab $$ OPEN""",
    "a diffusion": HESTON
    + r"""$$ \mathrm{Var}(v_t) = \frac{\xi^2}{\kappa} v_0 (e^{-\kappa t} - e^{-2\kappa t})
            + \frac{\theta\xi^2}{2\kappa} (1 - e^{-\kappa t})^2 $$ RIGHT
        $$ \mathrm{Var}(v_t) = \frac{\xi^2}{\kappa} v_0 (e^{-\kappa t} - e^{-2\kappa t})
            + \frac{\theta\xi^2}{\kappa} (1 - e^{-\kappa t})^2 $$ WRONG
        $$ E[v_T \mid v_t = x] = \theta + (x - \theta) e^{-\kappa (T - t)} $$ RIGHT
        $$ \mathrm{Cov}(v_s, v_t) = e^{-\kappa |t - s|} \mathrm{Var}(v_s), \quad s \le t $$ RIGHT
        $$ K_{var} = \theta + (v_0 - \theta) \frac{1 - e^{-\kappa T}}{\kappa T} $$ RIGHT
        $$ K_{var} = \theta + (v_0 - \theta) \frac{1 - e^{-\kappa T}}{\kappa} $$ WRONG
        $$ K_{var} = \theta $$ OPEN  $$ \lim_{t \to \infty} E[v_t] = \theta $$ RIGHT
        $$ K_{vol} = \sqrt{v_0} + O(T) $$ RIGHT  $$ E[W_t^4] = 3t^2 $$ RIGHT""",
    "defined before its SDE": r"""$$ RV = \frac1T \int_0^T X(t)\,dt $$ OPEN
        Suppose that $dX(t) = -aX(t)\,dt + \sigma\,dB(t)$.
        $$ E[RV] = X(0) \frac{1 - e^{-aT}}{aT} $$ RIGHT
        $$ \mathrm{Var}[X(t)] = \frac{\sigma^2}{a} (1 - e^{-2at}) $$ WRONG
        $$ dX(t) = X(t)^2 dt + \sigma\,dB(t) $$ OPEN  $$ E[X(t)] = X(0) e^{at} $$ OPEN""",
    "a system": r"""$$ \begin{cases} dS_t = \mu S_t dt + \sigma_t S_t dW^1_t \\
        d\sigma_t^2 = k (\theta^2 - \sigma_t^2) dt + \gamma \sigma_t dW^2_t \end{cases} $$ OPEN
        $$ E[\sigma_t^2] = e^{-kt} (\sigma_0^2 - \theta^2) + \theta^2 $$ RIGHT
        $$ E[\sigma_R^2] = \frac{1 - e^{-kT}}{k} (\sigma_0^2 - \theta^2) + \theta^2 $$ WRONG""",
    "a chain": CHAIN
    + r"""$$ Q^2 f = -(a + b) Qf $$ RIGHT  $$ Q^2 = (a + b) Q $$ WRONG  $$ Qf = -af $$ OPEN
        $$ P(t) = e^{tQ} = \frac{1}{a + b} \begin{pmatrix} b & a \\ b & a \end{pmatrix}
            + \frac{e^{-(a + b)t}}{a + b} \begin{pmatrix} a & -a \\ -b & b \end{pmatrix} $$ RIGHT
        $$ P'(t) = P(t) Q $$ RIGHT  $$ \pi = \left( \frac{b}{a + b}, \frac{a}{a + b} \right) $$ OPEN
        $$ \pi Q = 0 $$ RIGHT  $$ \pi P(t) = \pi $$ RIGHT
        $$ E[\sigma_t^2] = \sigma_1^2
            + \frac{a}{a + b} (\sigma_2^2 - \sigma_1^2) (1 - e^{-(a + b) t}) $$ RIGHT
        $$ E[\sigma_t^2] = \sigma_1^2
            + \frac{b}{a + b} (\sigma_2^2 - \sigma_1^2) (1 - e^{-(a + b) t}) $$ WRONG""",
    "a chain in numbers": r"""$$ Q = \left(\begin{array}{rr} -2 & 2 \\ 6 & -6 \end{array}\right),
            \qquad \sigma^2 = \begin{pmatrix} 0.01 \\ 0.09 \end{pmatrix} $$ OPEN
        $$ Q\sigma^2 = \begin{pmatrix} 0.16 \\ -0.48 \end{pmatrix} $$ RIGHT
        $$ Q\sigma^2 = (0.16, 0.48)^\top $$ WRONG
        $$ E[\sigma_t^2] = 0.03 - 0.02 e^{-8t} $$ RIGHT
        $$ E[\sigma_t^2] = 0.03 - 0.02 e^{-4t} $$ WRONG
        $$ e^{0.1 Q} = \begin{pmatrix} 0.862 & 0.138 \\ 0.413 & 0.587 \end{pmatrix} $$ RIGHT""",
}


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_document(kind, tmp_path):
    (tmp_path / "a.md").write_text(re.sub("|".join(VERDICTS), "", DOCUMENTS[kind]), "utf-8")
    report = check_document(tmp_path / "a.md")
    wanted = [VERDICTS[word] for word in re.findall("|".join(VERDICTS), DOCUMENTS[kind])]
    assert len(report) == len(wanted)
    pairs = enumerate(zip(report, wanted, strict=True), start=1)
    assert [f"display {n}, {found}" for n, (found, want) in pairs if found.equal is not want] == []


def test_a_verdict_names_the_lines_that_it_rests_on(tmp_path):
    claim = r"$$ E[v_T | v_t] = \theta + (v_t - \theta) e^{\kappa\tau} $$"
    (tmp_path / "a.md").write_text(f"{HESTON}\nLet $\\tau = T - t$.\n{claim}")
    (finding,) = check_document(tmp_path / "a.md").wrong
    assert "the model is that of line 1; it uses line 2" in finding.reason
