"""The states on which a sweep is known to fail, so that its exit code tells of any other."""

import tomllib
from pathlib import Path

import numpy as np


def is_known(sweep: str, case: str, T: np.ndarray, p: np.ndarray) -> np.ndarray:
    """For each state, whether known.toml lists it. T and p, or v, tell random states apart."""
    cases = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))[sweep]
    listed = np.reshape(cases.get(case, []), (-1, 2))
    return np.isclose(np.column_stack([T, p])[:, None], listed, rtol=1e-9).all(2).any(1)
