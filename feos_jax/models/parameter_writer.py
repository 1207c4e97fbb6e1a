"""Writes a model as a parameter file that extends no other, so that it never changes with them."""

import itertools
import os
import tempfile
from collections.abc import Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import jax
import numpy as np

from feos_jax.constants import GAS_CONSTANT, STANDARD_TEMPERATURE
from feos_jax.models.components import known_components
from feos_jax.models.file_fields import Table
from feos_jax.models.ideal_gas import IdealGas
from feos_jax.models.model import Equation, Model
from feos_jax.models.parameter_file import FORMAT, load
from feos_jax.models.parameters import Key, Parameter
from feos_jax.models.pure import PURE_PARAMETERS, pure_data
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
        self.entries = load(base or eos.name).entries if base or is_shipped else None
        if base and load(base).info != eos.info:
            raise ValueError(f"base must be the file that {eos.name} came from, not {str(base)!r}")
        self._name, self._new = eos.name, new
        self.keys: dict[str, str] = {}

    def key(self, name: str, key: Key, value: Any) -> str:
        if (name, key) in self._new:
            return self.keys.setdefault(self._new[name, key], "fit")
        text = f"As in the parameter file {self._name}"
        if self.entries is not None:
            entry = self.entries.get(name, {}).get(key)
            is_same = entry is not None and np.array_equal(entry.value, value)
            text = entry.source if entry and is_same else f"Changed by the user from {self._name}"
        return self.keys.setdefault(text, f"source{len(self.keys) + 1}")


def _document(eos: Model, sources: _Sources, notes: Sequence[str]) -> Table:
    model, terms, info = _equation_name(eos), terms_of(eos), eos.info
    if terms:  # they count the components in the order of the file
        eos = subset(eos, [eos.components[i] for i in np.argsort(eos.params[POSITION])])
    tables = {p.name: _table(eos, p, sources) for p in DEFINITIONS[model].parameters}
    functions = _functions(eos, terms, sources) if terms else {}
    if sources.entries is not None:
        copied = (*DEFINITIONS[model].tables, *PURE_PARAMETERS)
        tables |= {p.name: _copied_table(eos, p, sources) for p in copied}
    elif DEFINITIONS[model].tables:
        raise ValueError(f"saving {info.name} needs the file that it came from: pass it as base")
    else:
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
        "range": {"T_K": list(info.T_range), "p_Pa": list(info.p_range)},
        "sources": {key: text for text, key in sources.keys.items()},
        "parameters": {name: table for name, table in tables.items() if table},
        "functions": functions,
    }
    return {field: value for field, value in document.items() if value}


def _equation_name(eos: Model) -> str:
    for name in sorted(DEFINITIONS, key=lambda name: name != eos.name):
        equation = DEFINITIONS[name].equation
        if isinstance(equation, Equation):
            theirs, ours = equation.helmholtz, eos.equation.helmholtz
            is_same = type(theirs) is type(ours) if DEFINITIONS[name].specialize else theirs == ours
            if is_same and eos.info.parameters:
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
    return _with_unit(parameter, values)


def _pure_tables(eos: Model, sources: _Sources) -> Table:
    """What differs from the package's pure data, for a model whose file is not at hand."""
    tables: Table = {p.name: {"unit": p.unit, "values": {}} for p in PURE_PARAMETERS}
    for k, name in enumerate(eos.components):
        gas = jax.tree.map(itemgetter(slice(k, k + 1)), eos.ideal_gas)
        own = {"molar_mass": eos.molar_mass[k], "ideal_cp": gas.c0[0] * GAS_CONSTANT}
        usual = IdealGas.constant([own["ideal_cp"]]) if own["ideal_cp"] > GAS_CONSTANT else gas
        if name in known_components():
            mass, known = pure_data([name], {}, {})
            if mass[0] == own["molar_mass"]:
                del own["molar_mass"]
            if all(np.array_equal(getattr(gas, f), getattr(known, f)) for f in ("c0", "c", "n")):
                usual = known
                del own["ideal_cp"]
        shifts = {
            "ideal_h_over_RT": (gas.enthalpy_offset - usual.enthalpy_offset) / STANDARD_TEMPERATURE,
            "ideal_s_over_R": gas.entropy_offset - usual.entropy_offset,
        }
        own |= {field: shift[0] for field, shift in shifts.items() if abs(shift[0]) > 1e-12}
        for field, value in own.items():
            source = sources.key(field, (name,), value)
            tables[field]["values"][name] = {"value": float(value), "source": source}
    return {field: table for field, table in tables.items() if table["values"]}


def _copied_table(eos: Model, parameter: Parameter, sources: _Sources) -> Table:
    """The elements that the model's file gives for its components."""
    values = {
        ",".join(key): {
            "value": entry.value.tolist(),
            "source": sources.key(parameter.name, key, entry.value),
        }
        for key, entry in (sources.entries or {})[parameter.name].items()
        if set(key) <= set(eos.components)
    }
    return _with_unit(parameter, values)


def _with_unit(parameter: Parameter, values: Table) -> Table:
    if not values:
        return {}
    return {"unit": parameter.unit, **({"values": values} if parameter.axes else values[""])}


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
