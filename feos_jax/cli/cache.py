"""Keeps compiled code between runs."""

import os
import tempfile
import warnings
from pathlib import Path

import jax
import platformdirs


def cache_folder() -> Path | None:
    """The folder for compiled code, or None if it is turned off or cannot be written."""
    default = str(platformdirs.user_cache_path("feos-jax", appauthor=False))
    name = os.environ.get("FEOS_JAX_CACHE", os.environ.get("JAX_COMPILATION_CACHE_DIR", default))
    if not name:
        return None
    try:
        folder = Path(name).expanduser()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def enable_compilation_cache() -> None:
    folder = cache_folder()
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged entry or a full disk only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
