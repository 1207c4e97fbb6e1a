"""Kernels on disk: reused when they are right, and harmless when they are not."""

import jax
import numpy as np
import pytest

import feos_jax as fj
from feos_jax.compiler import store
from feos_jax.compiler.batching import bound
from feos_jax.properties import specification


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Fetches a multiplication by `factor` under a name: its result, and whether it was built."""
    monkeypatch.setenv("FEOS_JAX_CACHE", str(tmp_path / "kernels"))
    monkeypatch.setattr(store, "_environment", lambda: "this version")
    fresh = np.random.default_rng()  # a constant that JAX's own cache has never seen

    def fetch(identity, factor):
        built, unused = [], fresh.random() + 2

        def build():
            built.append(True)
            compiled = jax.jit(lambda x: factor * x + (x > unused)).lower(1.0).compile()
            return store.Executable(compiled), "data"

        executable, data = store.fetch(identity, build)
        assert data == "data"
        return float(executable.compiled(1.0)), bool(built)

    return fetch


def test_an_entry_is_reused_until_anything_changes(fetch, monkeypatch):
    assert fetch("double", 2.0) == (2.0, True)
    assert fetch("double", 2.0) == (2.0, False)
    assert fetch("triple", 3.0) == (3.0, True)
    monkeypatch.setattr(store, "_environment", lambda: "the next version")
    assert fetch("double", 4.0) == (4.0, True)


@pytest.mark.parametrize("damage", ["emptied", "cut", "flipped", "swapped"])
def test_a_damaged_entry_is_rebuilt(fetch, damage):
    fetch("double", 2.0)
    fetch("triple", 3.0)
    entry = store._path("double")
    good = entry.read_bytes()
    flipped = good[:-200] + bytes([good[-200] ^ 1]) + good[-199:]
    other = store._path("triple").read_bytes()
    entry.write_bytes(
        {"emptied": b"", "cut": good[:500], "flipped": flipped, "swapped": other}[damage]
    )
    assert fetch("double", 2.0) == (2.0, True)
    assert fetch("double", 2.0) == (2.0, False)


def test_a_folder_that_cannot_be_written_only_costs_time(fetch, tmp_path):
    (tmp_path / "kernels").write_text("a file in the way")
    assert [fetch("double", 2.0) for _ in range(2)] == [(2.0, True)] * 2


def test_a_users_function_is_never_stored(fetch):
    assert fetch(fetch, 2.0) == (2.0, True)
    assert fetch(fetch, 3.0) == (3.0, True)


def test_names_tell_models_and_options_apart():
    models = [fj.model(name).unlabelled() for name in fj.available_models()]
    things = [jax.tree.structure(model) for model in models]
    things += [bound(specification.at_T_p, option=k) for k in (1, 2, "1")]
    assert len(set(map(store._describe, things))) == len(things)
