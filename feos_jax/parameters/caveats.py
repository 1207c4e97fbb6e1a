"""What a parameter file says that its model gets wrong, and where."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from feos_jax.parameters.components import known_components
from feos_jax.parameters.declaration import split_key
from feos_jax.parameters.fields import Table, choice, is_number, only
from feos_jax.parameters.pure import formula

Span = tuple[float, float]
EVERYWHERE: Span = (-math.inf, math.inf)

# Any result that holds several phases asks for this.
EQUILIBRIUM = "equilibrium"

# What a file may call poor, and the results that are then in doubt.
QUANTITIES = {
    "density": ("density", "Z", "partial_molar_volume", "excess_volume"),
    "heat capacity": ("cp", "cv", "h", "u", "s", "joule_thomson"),
    "speed of sound": ("speed_of_sound", "compressibility"),
    "solubility": (EQUILIBRIUM,),
    "water content": (EQUILIBRIUM,),
    "phase equilibria": (EQUILIBRIUM,),
}
_SPANS = ("T_K", "p_Pa", "density_kg_per_m3")


class Caveat(NamedTuple):
    """Quantities that are poor in every phase that meets all the conditions.

    Attributes:
        text: One sentence with the measured error.
        components: All of these are present.
        x: For each group of components, the span of their summed mole fraction. A span holds its
            upper end and not its lower, so (0, 1) means that one of the group is present.
    """

    text: str
    quantities: tuple[str, ...]
    components: tuple[str, ...] = ()
    x: tuple[tuple[tuple[str, ...], Span], ...] = ()
    T_K: Span = EVERYWHERE
    p_Pa: Span = EVERYWHERE
    density_kg_per_m3: Span = EVERYWHERE

    def concerns(self, components: Sequence[str]) -> bool:
        """Whether some mixture of these components can meet the conditions."""
        present = set(components)
        return present.issuperset(self.components) and all(
            low < 0 or not present.isdisjoint(group) for group, (low, _) in self.x
        )

    def table(self) -> Table:
        """As a file holds it."""
        fields = self._asdict() | {"x": {",".join(group): span for group, span in self.x}}
        return {name: value for name, value in fields.items() if value and value != EVERYWHERE}


def read_caveats(tables: Any, components: Sequence[str]) -> tuple[Caveat, ...]:
    """Check the [[caveats]] of a file. They may name components that it has left out."""
    names = list(dict.fromkeys([*components, *known_components()]))
    return tuple(_caveat(f"caveats[{i}]", table, names) for i, table in enumerate(tables))


def _caveat(field: str, table: Any, names: Sequence[str]) -> Caveat:
    only(field, table, Caveat._fields)
    text, fractions = table.get("text"), table.get("x", {})
    if not (isinstance(text, str) and text.strip()):
        raise ValueError(f"{field}.text must be a sentence that says what is poor")
    if not isinstance(fractions, dict):
        raise ValueError(f"{field}.x must be a table with component names as its keys")
    quantities = _texts(f"{field}.quantities", table.get("quantities"))
    if not quantities:
        raise ValueError(f"{field}.quantities must name at least one of {', '.join(QUANTITIES)}")
    components = _texts(f"{field}.components", table.get("components", []))
    return Caveat(
        text,
        tuple(choice(f"{field}.quantities", name, QUANTITIES) for name in quantities),
        tuple(choice(f"{field}.components", formula(name), names) for name in components),
        tuple(
            (
                tuple(choice(f"{field}.x", name, names) for name in split_key(key)),
                _span(f"{field}.x.{key}", span),
            )
            for key, span in fractions.items()
        ),
        *(_span(f"{field}.{name}", table.get(name, EVERYWHERE)) for name in _SPANS),
    )


def _texts(field: str, value: Any) -> list[str]:
    if not (isinstance(value, list) and all(isinstance(item, str) for item in value)):
        raise ValueError(f"{field} must be a list of texts, not {value!r}")
    return value


def _span(field: str, value: Any) -> Span:
    match value:
        case [low, high] if is_number(low) and is_number(high) and low < high:
            return float(low), float(high)
    raise ValueError(f"{field} must be [lowest, highest], not {value!r}")
