"""Finds and reads the published parameters that ship with the package."""

import tomllib
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent


def parameter_folder() -> Path:
    """The copy of `params/` inside an installed package, or the top-level one of a checkout."""
    installed = _PACKAGE / "params"
    return installed if installed.is_dir() else _PACKAGE.parent / "params"


def read_parameters(name: str) -> dict[str, Any]:
    """The content of `params/<name>.toml`."""
    return tomllib.loads((parameter_folder() / f"{name}.toml").read_text(encoding="utf-8"))
