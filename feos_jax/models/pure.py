"""What every model needs of each pure component: a name, a molar mass and an ideal gas."""

from collections.abc import Iterable, Mapping, Sequence, Set

import jax
import numpy as np
from jax import Array

from feos_jax.models.components import canonical_name, known_components, molar_mass
from feos_jax.models.ideal_gas import IdealGas, ideal_gas
from feos_jax.models.parameters import Parameter, suggestion

# Of each ideal gas at 298.15 K and 0.1 MPa.
REFERENCE_STATE = (
    Parameter("ideal_h_over_RT", default=0.0),
    Parameter("ideal_s_over_R", default=0.0),
)
# Any parameter file may hold these, and must hold the first two for unknown components.
PURE_PARAMETERS = (
    Parameter("molar_mass", "kg/mol", domain="positive"),
    Parameter("ideal_cp", "J/(mol K)", domain="positive"),
    *REFERENCE_STATE,
)

# kg/mol. No fluid's molecule is heavier, and every molar mass in g/mol is larger.
_HEAVIEST = 1.0


def formula(name: str) -> str:
    """The package's spelling of a known component, and the user's own of any other."""
    return canonical_name(name) or name.strip()


def component_names(components: Iterable[str]) -> tuple[str, ...]:
    """The formulas of a user's list of components, which must be ordered and free of repeats."""
    ordered = isinstance(components, Iterable) and not isinstance(components, str | Set)
    names = list(components) if ordered else []
    if not ordered or not all(isinstance(name, str) for name in names):
        raise TypeError(f"components must be a list of names like ['CO2'], not {components!r}")
    formulas = tuple(formula(str(name)) for name in names)
    if not formulas:
        raise ValueError("components must list at least one name")
    for name in formulas:
        if not name or set(name) & set(",[]"):
            raise ValueError(f"components: a name cannot be empty or hold , [ or ]: {name!r}")
        if formulas.count(name) > 1:
            raise ValueError(f"components lists {name} twice")
    return formulas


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
