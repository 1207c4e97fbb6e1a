"""Keeps compiled code between runs."""

import os

import platformdirs

from feos_jax.compiler.store import FOLDER_VARIABLE


def enable_compilation_cache() -> None:
    """Use the user's cache folder, unless the environment names another or none."""
    os.environ.setdefault(FOLDER_VARIABLE, platformdirs.user_cache_dir("feos-jax", appauthor=False))
