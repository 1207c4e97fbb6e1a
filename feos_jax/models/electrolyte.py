"""The Peng-Robinson equation with ions, after Lotfollahi, Baseri and Haghghi Asl (2008).

The cubic term sees only molecules. Salts dissociate fully, and their ions enter the ideal gas, a
Debye-Hückel term and a Margules term. Equation numbers are the paper's.
"""

import math
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from feos_jax.constants import AVOGADRO, BJERRUM, GAS_CONSTANT
from feos_jax.models.model import Definition, Equation, Params
from feos_jax.models.peng_robinson import CUBIC
from feos_jax.models.terms.cubic import CRITICAL_POINT, attraction, repulsion
from feos_jax.numerics.polynomials import polynomial
from feos_jax.parameters.declaration import Parameter

T_REFERENCE = 350.0  # K
CM3 = 1e-6  # m³
ION_KINDS = 7


def at(T: Array, coefficients: Array) -> Array:
    """A polynomial in θ = 1 - 350 K/T, which stays bounded however hot the fluid."""
    return polynomial(jnp.moveaxis(coefficients, -1, 0), 1 - T_REFERENCE / T)


def ions(params: Params) -> Array:
    return params["ions"]


def is_salt(params: Params) -> Array:
    return jnp.sum(params["ions"], 1) > 0


def molecules(params: Params, n: Array) -> Array:
    return jnp.where(is_salt(params), 0.0, n)


def pure_covolumes(params: Params) -> Array:
    return CUBIC.Omega_b * GAS_CONSTANT * params["Tc"] / params["pc"]


def covolume(params: Params, m: Array) -> Array:
    """B = n b, with b_ij = (b_i + b_j)(1 - l_ij)/2."""
    return (m * pure_covolumes(params)) @ (1 - params["lij"]) @ m / jnp.sum(m)


def translation(params: Params, T: Array, n: Array) -> Array:
    """How much larger the cubic's volume is than the fluid's."""
    return n @ (CM3 * at(T, params["translation"]))


def cubic(params: Params, T: Array, V: Array, m: Array) -> Array:
    """Eqs. 3-4 with Melhem's α. Each k_ij is linear in the mole fraction of water."""
    Tc, pc = params["Tc"], params["pc"]
    ln_alpha = params["alpha_m"] * (1 - T / Tc) + params["alpha_n"] * (1 - jnp.sqrt(T / Tc)) ** 2
    root_a = Tc * jnp.sqrt(CUBIC.Omega_a * GAS_CONSTANT / (pc * T)) * jnp.exp(ln_alpha / 2)
    a_over_RT = root_a[:, None] * root_a
    dry, wet = a_over_RT * (1 - at(T, params["kij"])), a_over_RT * at(T, params["kij_water"])
    x_water = m @ params["is_water"] / jnp.sum(m)
    D_over_RT = m @ dry @ m - x_water * (m @ wet @ m)
    B = covolume(params, m)
    return repulsion(V, m, B) + attraction(V, B, D_over_RT, CUBIC.delta1, CUBIC.delta2)


def dissociation(params: Params, V: Array, n: Array) -> Array:
    """The ideal gas of the ions, less that of the formula units. Salts share their common ions."""

    def ideal_gas(amounts: Array) -> Array:
        return jnp.sum(amounts * (jnp.log(jnp.where(amounts > 0, amounts, 1.0)) - 1))

    free, salts = n @ params["ions"], jnp.where(is_salt(params), n, 0.0)
    return ideal_gas(free) - ideal_gas(salts) - (jnp.sum(free) - jnp.sum(salts)) * jnp.log(V)


def permittivities(params: Params, T: Array) -> Array:
    """Table 1."""
    *powers, inverse, logarithm = params["permittivity"].T
    return polynomial(powers, T) + inverse / T + logarithm * jnp.log(T)


def debye_huckel(params: Params, T: Array, n: Array, m: Array, particles: Array) -> Array:
    """Eqs. 6-12. X is scaled by the salts' sizes, averaged by ionic strength."""
    strengths = params["ions"] @ params["ion_charge"] ** 2 / 2
    salty = n @ strengths > 0
    strength = jnp.where(salty, n @ strengths, 1.0)  # the root has an infinite slope at zero
    size = jnp.where(salty, n @ (strengths * params["ion_size"]) / strength, 1.0)

    b = pure_covolumes(params)
    volume, amount = m @ b, jnp.sum(m)
    permittivity = jnp.where(salty, m @ (b * permittivities(params, T)) / volume, 1.0)
    bjerrum = BJERRUM / T / permittivity
    A_x = bjerrum / 3 * jnp.sqrt(2 * math.pi * AVOGADRO * bjerrum * amount / volume)
    X = 2 * size * jnp.sqrt(amount / (m @ params["solvent_molar_mass"]))
    energy = -4 * A_x * strength / X * jnp.log1p(X * jnp.sqrt(strength / particles))
    return jnp.where(salty, energy, 0.0)


def margules(params: Params, T: Array, m: Array, charged: Array, particles: Array) -> Array:
    """Eq. 13 and one order more. Each ion carries its salt's parameters."""
    x_ions = jnp.sum(charged) / particles
    B, C112, C122, D1222 = (at(T, params[name]) @ charged for name in _MARGULES)
    return (
        m
        @ (2 * B + 3 * C112 * m / particles + (3 * C122 + 4 * D1222 * x_ions) * x_ions)
        / particles
    )


def helmholtz(params: Params, T: Array, V: Array, n: Array) -> Array:
    m, charged = molecules(params, n), n * jnp.sum(params["ions"], 1)
    particles = jnp.sum(m + charged)
    # Every term is translated, the ideal gas too, so no phase equilibrium changes.
    C = translation(params, T, n)
    return (
        cubic(params, T, V + C, m)
        + dissociation(params, V + C, n)
        + debye_huckel(params, T, n, m, particles)
        + margules(params, T, m, charged, particles)
        - jnp.sum(n) * jnp.log1p(C / V)
    )


def max_density(params: Params, T: Array, x: Array) -> Array:
    return 1 / (covolume(params, molecules(params, x)) - translation(params, T, x))


def solvents(params: Params) -> Array:
    return params["is_solvent"] > 0


def defined(params: Params, T: Array, x: Array) -> Array:
    """Ions need a solvent, and Table 1's permittivities turn negative near 600 K."""
    m = molecules(params, x)
    polar = m @ (pure_covolumes(params) * permittivities(params, T)) > 0
    return jnp.all(x == m) | (polar & (x @ params["is_solvent"] > 0))


def covers(params: Params, T: Array, p: Array, x: Array) -> Array:
    """Salt is in range in a brine, up to the molalities that were fitted."""
    kilograms = x @ (params["is_solvent"] * params["solvent_molar_mass"])
    needed = jnp.sum(jnp.where(is_salt(params), x / params["max_molality"], 0.0))
    is_brine = x @ params["is_solvent"] > 0.5
    # The margin keeps a brine made up at exactly the limit inside it.
    return (needed == 0) | (is_brine & (needed <= kilograms * (1 + 1e-4)))


def salt_limits(params: Params) -> Array:
    return params["salt_limit"]


def _pair(name: str, coefficients: int = 0) -> Parameter:
    return Parameter(
        name,
        axes=2,
        coefficients=coefficients,
        padded=coefficients > 0,
        symmetric=True,
        mixed_only=True,
        default=0.0,
    )


_MARGULES = ("B", "C112", "C122", "D1222")

DEFINITION = Definition(
    Equation(
        helmholtz,
        max_density,
        defined,
        covers,
        nonvolatile=is_salt,
        salt_limits=salt_limits,
        solvents=solvents,
        ions=ions,
    ),
    (
        # A salt has no critical point. It takes these defaults, which are never used.
        *(replace(parameter, default=1.0) for parameter in CRITICAL_POINT),
        Parameter("alpha_m", default=0.0),
        Parameter("alpha_n", default=0.0),
        Parameter("translation", "cm3/mol", coefficients=3, padded=True, default=0.0),
        _pair("kij", 4),
        _pair("kij_water", 4),
        _pair("lij"),
        *(_pair(name, 3) for name in _MARGULES),
        Parameter("ions", coefficients=ION_KINDS, default=0.0, domain="non-negative"),
        Parameter("ion_charge", axes=0, coefficients=ION_KINDS),
        Parameter("ion_size", default=1.0, domain="positive"),
        Parameter("permittivity", coefficients=6, padded=True, default=0.0),
        Parameter("solvent_molar_mass", "kg/mol", default=0.0, domain="non-negative"),
        Parameter("max_molality", "mol/kg", default=1.0, domain="positive"),
        Parameter("salt_limit", default=1.0, domain="positive"),
        Parameter("is_water", default=0.0, domain="flag"),
        Parameter("is_solvent", default=0.0, domain="flag"),
    ),
)
