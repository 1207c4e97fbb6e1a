"""How much calcium or magnesium a brine in range may hold together with sulfate."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

from feos_jax.models.geofluid import sulfate_terms

_SHARE_IN_RANGE = 0.95  # of the measured saturated brines
_HOTTEST_GYPSUM = 320.0  # K; beyond, it is metastable
# Our choice for magnesium: calcium's product at 0.1 MPa, times 800 when cool and 45 at 620 K.
# Some way above that, the attraction of two doubly charged ions splits the model's brine in two.
_MORE_FOR_MAGNESIUM = np.array([6.7, -3.0, 0.0, 0.0, 0.0, 0.0, 0.0])


def sulfate_limit(folder: Path) -> np.ndarray:
    """Calcium's lies just above the solubility of gypsum or anhydrite in water and NaCl brine."""
    gypsum, anhydrite = (
        pd.read_csv(folder / "minerals" / f"{name}_solubility.csv")
        for name in ("gypsum", "anhydrite")
    )
    table = pd.concat([gypsum[gypsum.T_K <= _HOTTEST_GYPSUM], anhydrite[anhydrite.T_K > 315]])
    m = table.solubility_mol_per_kg.to_numpy()
    state = (
        table.T_K.to_numpy(),
        table.p_Pa.to_numpy(float),
        table.NaCl_mol_per_kg.to_numpy() + 4 * m,
    )
    terms = np.asarray(jax.vmap(sulfate_terms)(*state))
    coefficients = np.linalg.lstsq(terms, 2 * np.log(m))[0]
    excess = 2 * np.log(m) - terms @ coefficients
    print(f"sulfate: {len(m)} rows, ln of the product within {excess.std():.2f}")
    coefficients[0] += np.quantile(excess, _SHARE_IN_RANGE)
    return np.concatenate([coefficients, np.append(coefficients[:-1], 0.0) + _MORE_FOR_MAGNESIUM])
