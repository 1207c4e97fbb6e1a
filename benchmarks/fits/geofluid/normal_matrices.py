"""What the data of the fit say about each series, kept so that its covariance can be built.

A series' normal matrix is for its coefficients over their prior spread, with all earlier series
fixed. It has a part from measurements and a part from guides, each stored as a factor F with
N = FᵀF. The covariance is diag(spread) (I + N_measured + N_guides)⁻¹ diag(spread).
Bounds are left out.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.fits.geofluid.linear import Information, Series

NAME = "normal_matrices.npz"
_LEAST_EIGENVALUE = 1e-2  # beside the prior's 1


def _factor(normal: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(normal)
    kept = values > _LEAST_EIGENVALUE
    return (np.sqrt(values[kept]) * vectors[:, kept]).T.astype(np.float32)


def write(path: Path, fitted: Iterable[Series]) -> None:
    arrays = {}
    for series in fitted:
        name = "+".join(f"{part}[{series.key}]" for part in series.parts)
        spread, measured, guides = series.information
        arrays |= {f"{name} spread": spread, f"{name} measured": _factor(measured)}
        arrays[f"{name} guides"] = _factor(guides)
    draft = path.with_suffix(".part.npz")
    np.savez_compressed(draft, **arrays)
    draft.replace(path)


def read() -> dict[str, Information]:
    """By the elements that were fitted together, such as "salt_series[NaCl]"."""
    with np.load(Path(__file__).with_name(NAME)) as stored:

        def normal(key: str) -> np.ndarray:
            factor = stored[key].astype(float)
            return factor.T @ factor

        return {
            name: Information(
                stored[f"{name} spread"], normal(f"{name} measured"), normal(f"{name} guides")
            )
            for name in dict.fromkeys(key.split()[0] for key in stored)
        }
