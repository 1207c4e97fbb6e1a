"""The rows of one publication share an error, such as that of a calibration or a conversion."""

import numpy as np

from benchmarks.fits.geofluid.linear import Rows

_OUTLIER = 1.5  # σ from the publication's own median


def with_shared_errors(
    rows: Rows, sources: np.ndarray, bias: float, harshness: float = 1.0
) -> Rows:
    """Relative errors, weighted as if each source had its own offset of about `bias`.

    An outlier's σ grows as its distance to the power `harshness`.
    """
    is_known = np.isfinite(rows.linear).all(1) & np.isfinite(rows.sigma)
    linear, sigma, sources = rows.linear[is_known], rows.sigma[is_known], sources[is_known]
    weighted = np.empty_like(linear)
    for source in np.unique(sources):
        own = sources == source
        offset = np.median(linear[own, 0])
        scatter = np.abs(linear[own, 0] - offset) / sigma[own]
        weight = 1 / (sigma[own] * np.maximum(1.0, scatter / _OUTLIER) ** harshness)
        mean = weight**2 @ linear[own] / np.sum(weight**2)
        kept = 1 / np.sqrt(1 + bias**2 * np.sum(weight**2))
        weighted[own] = weight[:, None] * (linear[own] - (1 - kept) * mean)
    return Rows(rows.name, weighted, 1.0, is_measured=True)
