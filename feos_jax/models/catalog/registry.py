"""The equations that a parameter file can name. Each has its default file, params/NAME.toml."""

from feos_jax.models import (
    bowers_helgeson,
    duan,
    electrolyte,
    geofluid,
    multifluid,
    peng_robinson,
    soave_redlich_kwong,
    van_der_waals,
)
from feos_jax.models.model import Definition
from feos_jax.parameters.reading import Library

DEFINITIONS: dict[str, Definition] = {
    "geofluid": geofluid.DEFINITION,
    "vdw": van_der_waals.DEFINITION,
    "pr": peng_robinson.DEFINITION,
    "srk": soave_redlich_kwong.DEFINITION,
    "bowers-helgeson": bowers_helgeson.DEFINITION,
    "duan1995": duan.DEFINITION,
    "duan2006": duan.DEFINITION,
    "electrolyte-pr": electrolyte.DEFINITION,
    "multifluid": multifluid.DEFINITION,
}

# The shipped files that load by name: each default, and other sets for the same equations.
PARAMETER_SETS = (*DEFINITIONS, "electrolyte-pr-2008", "pr-kij", "srk-kij", "multifluid-2013")

LIBRARY = Library(DEFINITIONS, PARAMETER_SETS)
load = LIBRARY.load
