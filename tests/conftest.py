"""Makes compilation quick, and gives each run caches that workers and subprocesses inherit."""

import gc
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

# Tests compile thousands of small programs, which XLA's older emitters do in half the time.
# `make test-long` sets XLA_FLAGS to nothing, and so has XLA as users do.
QUICK_XLA = "--xla_cpu_use_fusion_emitters=false"


class PeersWithoutWheels:
    """Skips the files that need teqp or thermopack, where pip has neither."""

    def find_spec(self, name, *_):
        if name in ("teqp", "thermopack"):
            pytest.skip(f"{name} has no wheel for Linux on ARM", allow_module_level=True)


def xla_knows(flags):
    """XLA ends the process over a flag that it does not know."""
    probe = [sys.executable, "-c", "import jax; jax.devices()"]
    env = os.environ | {"XLA_FLAGS": flags}
    return subprocess.run(probe, env=env, capture_output=True).returncode == 0


def pytest_configure(config):
    gc.set_threshold(200_000, 20, 100)  # traced programs are many small objects that live long
    if (sys.platform, platform.machine()) == ("linux", "aarch64"):
        sys.meta_path.append(PeersWithoutWheels())
    if hasattr(config, "workerinput"):
        return
    folder = Path(tempfile.mkdtemp(prefix="feos-jax-tests-"))
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    # JAX reads these when it is imported, so this file must not import it.
    if "XLA_FLAGS" not in os.environ and xla_knows(QUICK_XLA):
        os.environ["XLA_FLAGS"] = QUICK_XLA
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder / "jax"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    os.environ["FEOS_JAX_CACHE"] = str(folder / "kernels")
    os.environ["XDG_CACHE_HOME"] = str(folder / "user")
    os.environ["MPLBACKEND"] = "Agg"
