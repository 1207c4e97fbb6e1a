"""Describes the public interface. Run as a script, it prints the record of a new release."""

import dataclasses
import enum
import inspect
import json
from importlib import import_module

from typer.main import get_command

MODULES = ["", ".chemistry", ".data", ".fitting", ".inclusions", ".plot", ".trace"]
DOCUMENTED = {
    ".cli": ["main"],
    ".cli.inclusions": ["process"],
    ".constants": [
        "AVOGADRO",
        "BOLTZMANN",
        "GAS_CONSTANT",
        "STANDARD_PRESSURE",
        "STANDARD_TEMPERATURE",
    ],
    ".models": ["model_info"],
    ".models.ideal_gas": ["IdealGas", "ideal_gas"],
}


def arguments(function):
    """Each with its place if it can be passed by place, and its default."""

    def describe(place, p):
        default = "required" if p.default is p.empty else repr(p.default)
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            return {"default": p.kind.description}
        return {"default": default} | ({} if p.kind is p.KEYWORD_ONLY else {"place": place})

    parameters = inspect.signature(function).parameters.values()
    return {p.name: describe(place, p) for place, p in enumerate(parameters)}


def describe(thing):
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if isinstance(thing, enum.EnumType):
        return {member.name: member.value for member in thing}
    if not inspect.isclass(thing) or issubclass(thing, Warning):
        return {}
    public = [name for name in dir(thing) if name[0] != "_"]
    members = {name: describe(getattr(thing, name, None)) for name in public}  # None: a field
    members |= {name: {} for name in ("__getitem__", "__len__") if hasattr(thing, name)}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return members | {field.name: {} for field in fields if field.name[0] != "_"}


def names():
    found = {}
    for path in [*MODULES, *DOCUMENTED]:
        module = import_module("feos_jax" + path.replace(".data", ".fitting.data"))
        own = [
            name
            for name, thing in vars(module).items()
            if name[0] != "_" and getattr(thing, "__module__", "") == module.__name__
        ]
        for name in DOCUMENTED.get(path) or getattr(module, "__all__", own):
            found[f"feos_jax{path}.{name}"] = describe(getattr(module, name))
    return found


def flags(command, path="feos-jax"):
    found = {
        path: {
            flag: {"default": "required" if p.required else "optional"}
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        }
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def surface():
    rules = import_module("feos_jax.app.server").create_app().url_map.iter_rules()
    return {
        "names": names(),
        "commands": flags(get_command(import_module("feos_jax.cli").app)),
        "routes": {f"{method} {rule}": {} for rule in rules for method in rule.methods},
        "models": {
            name: {item: {} for item in (*info.components, *(p.name for p in info.parameters))}
            for name, info in import_module("feos_jax").available_models().items()
        },
    }


if __name__ == "__main__":
    entries = (
        f"{json.dumps(f'{kind}: {name}')}: {json.dumps(item, sort_keys=True)}"
        for kind, items in surface().items()
        for name, item in sorted(items.items())
    )
    print("{\n" + ",\n".join(entries) + "\n}")
