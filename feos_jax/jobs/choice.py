"""The model that a job uses: the one that the user named, or else the default."""

from collections.abc import Sequence

from feos_jax.io.errors import InputError
from feos_jax.io.remedies import option
from feos_jax.models import Model, available_models, model, model_info
from feos_jax.parameters.components import known_components
from feos_jax.parameters.pure import component_names

DEFAULT_MODEL = "geofluid"


def name_or_default(name: str | None) -> str:
    return DEFAULT_MODEL if name is None else name


def chosen_model(name: str | None, components: Sequence[str]) -> Model:
    """The named model, or the default if it has these components."""
    if name is None:
        lacking = set(component_names(components)) - set(model_info(DEFAULT_MODEL).components)
        if lacking & set(known_components()):  # `model` explains a misspelt name
            raise InputError(beyond_the_default(component_names(components)))
    return model(name_or_default(name), components)


def beyond_the_default(components: Sequence[str]) -> str:
    """What the default lacks of these components, and which models have them all."""
    lacking = [c for c in components if c not in model_info(DEFAULT_MODEL).components]
    able = [k for k, info in available_models().items() if set(components) <= set(info.components)]
    fault = f"the default model, {DEFAULT_MODEL}, has no {', '.join(lacking)}"
    wanted = ", ".join(components)
    if not able:
        return f"{fault}, and no other model has all of {wanted}"
    return f"{fault}; give {option('model')} with one that has {wanted}: {', '.join(able)}"


def describe_choice(name: str | None) -> str:
    return f"Model: {DEFAULT_MODEL}, the default." if name is None else f"Model: {name}."
