"""Writes a model as a parameter file that extends no other, so that it never changes with them."""

import itertools
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from feos_jax.constants import GAS_CONSTANT
from feos_jax.models.components import known_components
from feos_jax.models.file_fields import Table
from feos_jax.models.model import Equation, Model
from feos_jax.models.parameter_file import FORMAT, load
from feos_jax.models.parameters import Key, Parameter
from feos_jax.models.pure import pure_data
from feos_jax.models.registry import DEFINITIONS, PARAMETER_SETS
from feos_jax.models.subset import subset, terms_of
from feos_jax.models.temperature_functions import POSITION, Function, Terms

NewSources = Mapping[tuple[str, Key], str]


def write_parameters(
    path: str | os.PathLike[str],
    eos: Model,
    sources: NewSources,
    notes: Sequence[str] = (),
    base: str | os.PathLike[str] = "",
) -> None:
    """Write the file whole or not at all, and only if it loads.

    Args:
        sources: Where elements come from, by parameter name and canonical key.
        base: The file whose sources the other elements keep; by default, the shipped one.
    """
    import tomli_w

    text = tomli_w.dumps(_document(eos, _Sources(eos, sources, base), notes))
    path = Path(path).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {str(path.parent)!r}")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".feos-jax-") as folder:
        draft = Path(folder) / path.name
        draft.write_text(text, encoding="utf-8")
        load(draft)
        draft.replace(path)


class _Sources:
    """Finds each element's source, and gives the texts short keys."""

    def __init__(self, eos: Model, new: NewSources, base: str | os.PathLike[str]) -> None:
        is_shipped = eos.name in PARAMETER_SETS and load(eos.name).info == eos.info
        self._entries = load(base or eos.name).entries if base or is_shipped else None
        self._name, self._new = eos.name, new
        self.keys: dict[str, str] = {}

    def key(self, name: str, key: Key, value: Any) -> str:
        if (name, key) in self._new:
            return self.keys.setdefault(self._new[name, key], "fit")
        text = f"As in the parameter file {self._name}"
        if self._entries is not None:
            entry = self._entries.get(name, {}).get(key)
            is_same = entry is not None and np.array_equal(entry.value, value)
            text = entry.source if entry and is_same else f"Changed by the user from {self._name}"
        return self.keys.setdefault(text, f"source{len(self.keys) + 1}")


def _document(eos: Model, sources: _Sources, notes: Sequence[str]) -> Table:
    model, terms, info = _equation_name(eos), terms_of(eos), eos.info
    if terms:  # they count the components in the order of the file
        eos = subset(eos, [eos.components[i] for i in np.argsort(eos.params[POSITION])])
    tables = {p.name: _table(eos, p, sources) for p in DEFINITIONS[model].parameters}
    functions = _functions(eos, terms, sources) if terms else {}
    tables |= _pure_tables(eos, sources)
    if terms:  # a function has one source, so its further numbers state their own
        own = {p.name: p for p in info.parameters}
        names = [n for f in _all_functions(terms) for n in (f.above_name, *f.bump_names)]
        tables |= {name: _table(eos, own[name], sources) for name in names if name in own}
    document = {
        "format": FORMAT,
        "model": model,
        "summary": f"Own fit. {info.summary.removeprefix('Own fit. ')}".strip(),
        "components": list(eos.components),
        "citations": list(info.citations),
        "notes": [*notes, *(f"Of {info.name}: {note}" for note in info.notes)],
        "equilibrium_warning": info.equilibrium_warning,
        "range": {"T_K": list(eos.equation.T_range), "p_Pa": list(eos.equation.p_range)},
        "sources": {key: text for text, key in sources.keys.items()},
        "parameters": {name: table for name, table in tables.items() if table},
        "functions": functions,
    }
    return {field: value for field, value in document.items() if value}


def _equation_name(eos: Model) -> str:
    for name in sorted(DEFINITIONS, key=lambda name: name != eos.name):
        equation = DEFINITIONS[name].equation
        if isinstance(equation, Equation):
            if equation.helmholtz == eos.equation.helmholtz and eos.info.parameters:
                return name
        elif terms_of(eos):
            return name
    raise ValueError(
        f"{eos.name} is a custom model. Its equation is code, which a parameter file cannot "
        "hold; keep the fitted values instead"
    )


def _table(eos: Model, parameter: Parameter, sources: _Sources) -> Table:
    """The elements that differ from the default."""
    array, values = np.asarray(eos.params[parameter.name]), {}
    for key in itertools.product(eos.components, repeat=parameter.axes):
        value = array[tuple(map(eos.components.index, key))]
        if key == parameter.canonical(key) and np.any(value != parameter.default):
            source = sources.key(parameter.name, key, value)
            values[",".join(key)] = {"value": value.tolist(), "source": source}
    if not values:
        return {}
    return {"unit": parameter.unit, **({"values": values} if parameter.axes else values[""])}


def _pure_tables(eos: Model, sources: _Sources) -> Table:
    """The molar masses and heat capacities that are not the package's."""
    masses: Table = {}
    capacities: Table = {}
    for k, name in enumerate(eos.components):
        mass, gas = float(eos.molar_mass[k]), jax.tree.leaves(eos.ideal_gas)
        usual = pure_data([name], {}, {}) if name in known_components() else None
        if usual is None or usual[0][0] != mass:
            masses[name] = {"value": mass, "source": sources.key("molar_mass", (name,), mass)}
        if usual is None or any(
            np.any(ours[k] != theirs[0])
            for ours, theirs in zip(gas, jax.tree.leaves(usual[1]), strict=True)
        ):
            cp = float(f"{eos.ideal_gas.c0[k] * GAS_CONSTANT:.15g}")
            capacities[name] = {"value": cp, "source": sources.key("ideal_cp", (name,), cp)}
    return {
        "molar_mass": masses and {"unit": "kg/mol", "values": masses},
        "ideal_cp": capacities and {"unit": "J/(mol K)", "values": capacities},
    }


def _all_functions(terms: Terms) -> list[Function]:
    found = [function for _, _, function in terms.elements]
    for function in found:
        found.extend(function.times)
    return list(dict.fromkeys(found))


def _functions(eos: Model, terms: Terms, sources: _Sources) -> Table:
    units, tables = {p.name: p.unit for p in eos.info.parameters}, {}
    for function in _all_functions(terms):
        value = np.asarray(eos.params[function.name])
        table: Table = {
            "gives": [
                f"{term}[{','.join(eos.components[i] for i in indices)}]"
                for term, indices, giver in terms.elements
                if giver == function
            ],
            "unit": units[function.name],
            "source": sources.key(function.name, (), value),
            "value": value.tolist(),
            "powers": list(function.powers),
            "T_origin": function.T_origin,
            "T_scale": function.T_scale,
            "times": [factor.name for factor in function.times],
            "bumps": [
                dict(zip(("height", "rate", "centre"), map(float, eos.params[name]), strict=True))
                | {"power": power}
                for name, power in zip(function.bump_names, function.bump_powers, strict=True)
            ],
        }
        if function.T_switch is not None:
            above = np.asarray(eos.params[function.above_name]).tolist()
            table |= {"T_switch": function.T_switch, "above": above}
        tables[function.name] = {field: item for field, item in table.items() if item != []}
    return tables
