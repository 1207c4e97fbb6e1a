"""The Redlich-Kwong equation of Bowers and Helgeson (1983), extended by Bakker (1999).

Water and salt count as one aqueous component, whose a, a(0) and b depend on its salinity.
Equation numbers are Bakker's, and so are the units: MPa, cm³/mol, t in °C and w in wt%.
"""

import jax.numpy as jnp
from jax import Array

from feos_jax.models.model import Definition, Equation, Params
from feos_jax.models.terms.cubic import attraction, repulsion, unlike_pairs
from feos_jax.numerics.polynomials import polynomial
from feos_jax.parameters.declaration import Parameter

R = 8.31451  # MPa cm³/(mol K), which is also J/(mol K)
R_ATM = 82.05  # atm cm³/(mol K), as the association term was fitted
ATM = 0.101325  # MPa
CM3 = 1e-6  # m³
ZERO_CELSIUS = 273.15  # K

# Below this share of the fluid a brine counts as absent: derivatives of w would overflow.
NEGLIGIBLE = 1e-50


def root_of_positive(a: Array) -> Array:
    """sqrt(max(a, 0)), with zero derivatives where a is not positive."""
    return jnp.where(a > 0, jnp.sqrt(jnp.where(a > 0, a, 1.0)), 0.0)


def brine(params: Params, n: Array) -> tuple[Array, Array]:
    """The amount of the aqueous component (Eq. 8b) and its salinity (Eq. 9), 0 if it is absent."""
    water, salt = n @ params["is_water"], n @ params["is_salt"]
    present = water + salt > NEGLIGIBLE * jnp.sum(n)
    salt_mass = params["salt_molar_mass"] * salt
    mass = jnp.where(present, params["water_molar_mass"] * water + salt_mass, 1.0)
    return water + salt, jnp.where(present, 100 * salt_mass / mass, 0.0)


def covolume(params: Params, n: Array, n_brine: Array, w: Array) -> Array:
    """B = n b, with Eq. 6c."""
    return n_brine * polynomial(params["brine_b"], w) + n @ params["b"]


def helmholtz(params: Params, T: Array, V: Array, n: Array) -> Array:
    t = T - ZERO_CELSIUS
    n_brine, w = brine(params, n)

    ln_a0 = polynomial([polynomial(params[f"brine_ln_a0_w{k}"], t) for k in range(4)], w)
    root_a0_brine = (1e6 * ATM) ** 0.5 * jnp.exp(ln_a0 / 2)  # Eq. 6a
    hot, cold, salty = params["brine_a"]
    a_brine = ATM * (hot + (cold + salty * w) * jnp.exp(-params["brine_a_decay"] * t))  # Eq. 6b

    # Unlike molecules attract by dispersion, a(0), which is all of a in a gas without an a(0).
    a_gas = polynomial(params["a"].T, t)
    gas = n * root_of_positive(jnp.where(params["a0"] > 0, params["a0"], a_gas))
    K = jnp.exp(polynomial(params["ln_K"], 1 / T))
    root_T = jnp.sqrt(T)
    a_complex = 0.5 * ATM * R_ATM**2 * T**2 * root_T * K
    n_complexing = n @ params["forms_complex"]

    D = (
        n_brine**2 * a_brine
        + n**2 @ a_gas
        + gas @ unlike_pairs(len(n)) @ gas
        + 2 * n_brine * (root_a0_brine * jnp.sum(gas) + a_complex * n_complexing)
    )
    B = covolume(params, n, n_brine, w)
    volume = V * (1 / CM3)
    return repulsion(volume, n, B) + attraction(volume, B, D / (R * T * root_T), 1.0, 0.0)


def max_density(params: Params, T: Array, x: Array) -> Array:
    return 1 / (CM3 * covolume(params, x, *brine(params, x)))


def defined(params: Params, T: Array, x: Array) -> Array:
    """Salt exists only as a property of water."""
    return (x @ params["is_water"] > 0) | (x @ params["is_salt"] == 0)


def covers(params: Params, T: Array, p: Array, x: Array) -> Array:
    """Brines were fitted in a narrower range than dry gases were checked in."""
    n_brine, w = brine(params, x)
    fitted = (T >= params["brine_min_T"]) & (p >= params["brine_min_p"])
    # The margin keeps a brine made up at exactly the limit inside it.
    return (n_brine == 0) | (fitted & (w <= params["max_salinity"] + 1e-3))


_A_UNIT = "K^0.5 cm6/mol2"

DEFINITION = Definition(
    Equation(helmholtz, max_density, defined, covers, gas_constant=R),
    (
        Parameter("a", f"MPa {_A_UNIT}", coefficients=3, padded=True),
        Parameter("a0", f"MPa {_A_UNIT}", default=0.0, domain="non-negative"),
        Parameter("b", "cm3/mol", domain="non-negative"),
        Parameter("brine_a", f"atm {_A_UNIT}", axes=0, coefficients=3),
        Parameter("brine_a_decay", "1/K", axes=0),
        Parameter("brine_b", "cm3/mol", axes=0, coefficients=2),
        *(Parameter(f"brine_ln_a0_w{k}", axes=0, coefficients=4, padded=True) for k in range(4)),
        Parameter("ln_K", axes=0, coefficients=4),
        Parameter("water_molar_mass", "g/mol", axes=0, domain="positive"),
        Parameter("salt_molar_mass", "g/mol", axes=0, domain="positive"),
        Parameter("max_salinity", "wt%", axes=0, domain="non-negative"),
        Parameter("brine_min_T", "K", axes=0, domain="non-negative"),
        Parameter("brine_min_p", "Pa", axes=0, domain="non-negative"),
        Parameter("is_water", default=0.0, domain="flag"),
        Parameter("is_salt", default=0.0, domain="flag"),
        Parameter("forms_complex", default=0.0, domain="flag"),
    ),
)
