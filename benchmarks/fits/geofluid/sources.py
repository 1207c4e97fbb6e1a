"""The rows of one publication share an error, such as that of a calibration or a conversion."""

import numpy as np

from benchmarks.fits.geofluid.linear import Rows

_OUTLIER = 1.5  # σ from the publication's own median
# As tabulated, these solubilities of H2 and N2 lie about a tenth below the Henry's constants of
# IAPWS and the other sources. Only their change with T and p is fitted.
_MISSCALED = ("Wiebe 1932", "Wiebe 1933", "Wiebe 1934")


def with_shared_errors(rows: Rows, sources: np.ndarray, bias: float) -> Rows:
    """Relative errors, weighted as if each source had its own offset of about `bias`."""
    is_known = np.isfinite(rows.linear).all(1) & np.isfinite(rows.sigma)
    linear, sigma, sources = rows.linear[is_known], rows.sigma[is_known], sources[is_known]
    weighted = np.empty_like(linear)
    for source in np.unique(sources):
        own = sources == source
        offset = np.median(linear[own, 0])
        scatter = np.abs(linear[own, 0] - offset) / sigma[own]
        weight = 1 / (sigma[own] * np.maximum(1.0, scatter / _OUTLIER))
        mean = weight**2 @ linear[own] / np.sum(weight**2)
        kept = 1 / np.sqrt(1 + (1.0 if source in _MISSCALED else bias**2) * np.sum(weight**2))
        weighted[own] = weight[:, None] * (linear[own] - (1 - kept) * mean)
    return Rows(rows.name, weighted, 1.0)
