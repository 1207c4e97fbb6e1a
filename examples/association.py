"""A model with an inner iteration: water by the cubic-plus-association equation (CPA, 4 sites)."""

import jax.numpy as jnp
from jax import lax

import feos_jax as fj
from feos_jax.constants import GAS_CONSTANT as R


def unbonded_fraction(strength):
    """The X that solves X (1 + strength X) = 1, with derivatives of every order."""

    def residual(X):
        return X * (1 + strength * X) - 1

    def iterate(residual, start):
        return lax.while_loop(
            lambda X: jnp.abs(residual(X)) > 1e-14,
            lambda X: jnp.sqrt(X / (1 + strength * X)),
            start,
        )

    # JAX differentiates the equation, not the loop. The last argument solves a linear equation.
    return lax.custom_root(residual, 1.0, iterate, lambda linear, y: y / linear(1.0))


def helmholtz(params, T, V, n):
    """A_res/RT: Soave's cubic equation, and hydrogen bonds."""
    b, density = params["b"], n.sum() / V
    a = params["a0"] * (1 + params["c1"] * (1 - jnp.sqrt(T / params["Tc"]))) ** 2
    cubic = -jnp.log1p(-b * density) - a / (R * T * b) * jnp.log1p(b * density)
    contact = 1 / (1 - 0.475 * b * density)
    bond = jnp.expm1(params["epsilon"] / (R * T)) * b * params["beta"] * contact
    X = unbonded_fraction(2 * density * bond)
    return n.sum() * (cubic + 4 * (jnp.log(X) - X / 2 + 0.5))


params = {"a0": 0.12277, "b": 1.4515e-5, "c1": 0.67359, "Tc": 647.096}
params |= {"epsilon": 16655.0, "beta": 0.0692}
water = fj.custom_model(helmholtz, ["H2O"], params, max_density=lambda p, T, x: 1 / p["b"])

density = fj.state(water, T=323.15, p=1e7).density
critical = fj.critical_point(water)
print(f"density at 323.15 K and 10 MPa: {density:.2f} kg/m3")
print(f"critical temperature: {critical.T:.3f} K, where real water has 647.096 K")
