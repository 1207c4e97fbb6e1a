"""Gives each test run its own caches, which workers and subprocesses inherit."""

import os
import shutil
import tempfile
from pathlib import Path


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return
    folder = Path(tempfile.mkdtemp(prefix="feos-jax-tests-"))
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    # JAX reads these when it is imported, so this file must not import it.
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder / "jax"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    os.environ["FEOS_JAX_CACHE"] = str(folder / "kernels")
    os.environ["XDG_CACHE_HOME"] = str(folder / "user")
    os.environ["MPLBACKEND"] = "Agg"
