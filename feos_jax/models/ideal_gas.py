"""The pure ideal gases: what a residual model lacks for energies and heat capacities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from feos_jax.constants import GAS_CONSTANT, STANDARD_TEMPERATURE
from feos_jax.parameters.components import known_components, molar_mass
from feos_jax.parameters.declaration import suggestion
from feos_jax.parameters.resources import read_parameters

# All gases share one layout, padded with zeros, so that mixtures share compiled code.
_POWERS = (1.0, 1.5, 2.0, 3.0)
_EINSTEIN_TERMS = 7

# kg/mol. No fluid's molecule is heavier, and every molar mass in g/mol is larger.
_HEAVIEST = 1.0

Coefficients = Array | np.ndarray


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class IdealGas:
    """Pure ideal gases with cp/R = c0 + Σ c_k T^k + Σ n (θ/T)² e^(θ/T) / (e^(θ/T) - 1)².

    Components lie on the first axis of every array. The two offsets are the constants of
    integration, in K and in units of R: raising them by Δh/R and Δs/R moves the reference state.
    """

    c0: Coefficients
    c: Coefficients
    n: Coefficients
    theta: Coefficients
    enthalpy_offset: Coefficients
    entropy_offset: Coefficients

    @staticmethod
    def constant(cp: ArrayLike) -> "IdealGas":
        """Gases with constant isobaric heat capacities, one for each component, in J/(mol K)."""
        values = np.asarray(cp, float)
        if values.ndim != 1 or not np.all(np.isfinite(values) & (values > GAS_CONSTANT)):
            raise ValueError(
                "cp must list one heat capacity for each component, in J/(mol K) and above "
                f"R = {GAS_CONSTANT:.3f}, not {values.tolist()}"
            )
        return _assemble([{"c0": value / GAS_CONSTANT} for value in values])

    def shifted(self, h_over_RT: np.ndarray, s_over_R: np.ndarray) -> "IdealGas":
        """The same gases in another reference state: h and s at 298.15 K are higher by these."""
        return replace(
            self,
            enthalpy_offset=self.enthalpy_offset + h_over_RT * STANDARD_TEMPERATURE,
            entropy_offset=self.entropy_offset + s_over_R,
        )

    def gibbs(self, T: Array | float) -> Array:
        """μ°/RT of each pure ideal gas at one temperature and the standard pressure."""
        return _gibbs(self, T, jnp)


def ideal_gas(components: Sequence[str]) -> IdealGas:
    """Published ideal gases, each with h = 0 and s = 0 at 298.15 K and 0.1 MPa."""
    table = _table()
    for name in components:
        if name not in table:
            raise ValueError(
                f"no ideal-gas heat capacity for {name!r}; there is one for {', '.join(table)}"
            )
    return _assemble([table[name] for name in components])


def pure_data(
    components: Sequence[str], masses: Mapping[str, float], heat_capacities: Mapping[str, float]
) -> tuple[Array, IdealGas]:
    """Molar masses and ideal gases: the values given, and otherwise the package's."""
    known = known_components()
    for name in components:
        if name not in known and not (name in masses and name in heat_capacities):
            raise ValueError(
                f"{name!r} needs a molar_mass (kg/mol) and an ideal_cp (J/(mol K)), unless it is "
                f"a known component. {suggestion(name, known)}"
            )
        if masses.get(name, 0.0) > _HEAVIEST:
            raise ValueError(f"molar_mass of {name} is in kg/mol, so it can't be {masses[name]:g}")
    mass = [masses[name] if name in masses else molar_mass([name])[0] for name in components]
    gases = [
        IdealGas.constant([heat_capacities[name]]) if name in heat_capacities else ideal_gas([name])
        for name in components
    ]
    stacked = jax.tree.map(lambda *rows: np.concatenate(rows), *gases)
    return np.array(mass, float), stacked  # type: ignore[return-value]


@cache
def _table() -> dict[str, dict[str, Any]]:
    return read_parameters("ideal_gas")["components"]


def _gibbs(gas: IdealGas, T: Array | float, xp: ModuleType) -> Any:
    """(h - T s)/RT, with NumPy while a model is built and with JAX afterwards."""
    powers = sum(gas.c[:, i] * T**k / (k * (k + 1)) for i, k in enumerate(_POWERS))
    vibrations = xp.sum(gas.n * xp.log1p(-xp.exp(-gas.theta / T)), axis=-1)
    offsets = gas.enthalpy_offset / T - gas.entropy_offset
    return gas.c0 * (1 - xp.log(T)) - powers + vibrations + offsets


def _assemble(entries: Sequence[dict[str, Any]]) -> IdealGas:
    count, T = len(entries), STANDARD_TEMPERATURE
    c0 = np.array([entry["c0"] for entry in entries], float)
    c = np.zeros((count, len(_POWERS)))
    n = np.zeros((count, _EINSTEIN_TERMS))
    theta = np.full((count, _EINSTEIN_TERMS), T)
    for i, entry in enumerate(entries):
        for power, coefficient in zip(entry.get("k", []), entry.get("c", []), strict=True):
            c[i, _POWERS.index(power)] = coefficient
        terms = len(entry.get("n", []))
        n[i, :terms], theta[i, :terms] = entry.get("n", []), entry.get("theta", [])

    k = np.array(_POWERS)
    enthalpy = c0 * T + c @ (T ** (k + 1) / (k + 1)) + (n * theta / np.expm1(theta / T)).sum(-1)
    gas = IdealGas(c0, c, n, theta, enthalpy_offset=-enthalpy, entropy_offset=np.zeros(count))
    return replace(gas, entropy_offset=_gibbs(gas, T, np))
