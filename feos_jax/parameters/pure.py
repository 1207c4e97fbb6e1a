"""What any parameter file may say of a pure component, and how a list of them is checked."""

from collections.abc import Iterable, Set

from feos_jax.parameters.components import canonical_name
from feos_jax.parameters.declaration import Parameter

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
