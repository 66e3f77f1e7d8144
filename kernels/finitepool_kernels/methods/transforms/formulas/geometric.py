"""The paper's closed form for exponential service, Poisson arrivals, and geometric k and m."""

from __future__ import annotations

from finitepool_kernels.numbers.arithmetic import Arithmetic, Number


def pool_generating_function(
    ar: Arithmetic, rate: Number, mu: Number, gamma: Number, p: Number, r: Number, z: Number
) -> Number:
    """G(p, r, z) = Σ_k Σ_m p^k r^m μ_km(z), for p, r < 1 and |z| ≤ 1.

    With ξ = λ + μ + γ, let p* < 1 < p̂ be the roots of μp² - ξp + λr, and u = μ/(μ + γ). The paper's terms in H₁
    and H₂ each have a pole at z = u. Their sum is divided through here, so no point needs special care:

        μ (p̂ - p) G = μ p̂ M₀ + p K(p)
        K(p) = λu (1 - zu (e₂ - e₃ (z + u))) / (D(z) D(u)) + z (1 - u)(ξ - λr) / ((1 - r) D(z))
        ((λ + γ) p̂ - λr) M₀ = (λ + γ) p̂ + γ r p̂ / (1 - r) + λ r K(0) / μ

    where D(x) = (1 - px)(1 - p*x), e₂ = p + p* + pp* and e₃ = pp*.
    """
    xi, u = rate + mu + gamma, mu / (mu + gamma)
    large = (xi + ar.sqrt((rate - mu) * (rate - mu) + gamma * (xi + rate + mu) + 4 * mu * rate * (1 - r))) / (2 * mu)
    small = rate * r / (mu * large)

    def correction(p: Number) -> Number:
        d_z, d_u = ((1 - p * x) * (1 - small * x) for x in (z, u))
        e2, e3 = p + small + p * small, p * small
        joined = rate * u * (1 - z * u * (e2 - e3 * (z + u))) / (d_z * d_u)
        return joined + z * gamma / (mu + gamma) * (xi - rate * r) / ((1 - r) * d_z)

    idle = (rate + gamma) * large
    empty_start = (idle + gamma * r * large / (1 - r) + rate * r * correction(0) / mu) / (idle - rate * r)
    return (mu * large * empty_start + p * correction(p)) / (mu * (large - p))
