"""What is compared for each kind of measurement, whoever predicts it."""

import warnings

import numpy as np
import pandas as pd
from chemicals.iapws import iapws95_MW, iapws95_properties, iapws95_Psat, iapws95_R
from iapws import _Ice

from benchmarks.fits.geofluid.measurements import SALTS

WATER_MOLALITY = 1e3 / iapws95_MW
ION_COUNTS = np.array([2, 2, 3, 3, 3])


class Predictor:
    """Each method takes rows of measurements, and gives NaN for those that it cannot do."""

    name: str

    def saturated(self, rows: pd.DataFrame) -> np.ndarray:
        """The molality of the gas in the brine, and the mole fraction of water in the gas."""
        return np.full((2, len(rows)), np.nan)

    def density(self, rows: pd.DataFrame) -> np.ndarray:
        return np.full(len(rows), np.nan)

    def heat_capacity(self, rows: pd.DataFrame) -> np.ndarray:
        return np.full(len(rows), np.nan)

    def osmotic_coefficient(self, rows: pd.DataFrame) -> np.ndarray:
        return np.full(len(rows), np.nan)

    def lowering(self, rows: pd.DataFrame) -> np.ndarray:
        """The share by which the salt lowers the predictor's own vapour pressure of water."""
        return np.full(len(rows), np.nan)


def errors(predictor: Predictor, rows: pd.DataFrame) -> pd.Series:
    """Prediction over measurement, less one, in percent. `rows` has a column `kind`."""
    ratios = pd.Series(np.nan, rows.index)
    for kind, same in rows.groupby("kind"):
        ratios[same.index] = _ratio(predictor, kind, same)
    return 100 * (ratios - 1)


def ion_molality(rows: pd.DataFrame) -> np.ndarray:
    return rows[list(SALTS)].to_numpy() @ ION_COUNTS


def ln_water_activity(predictor: Predictor, rows: pd.DataFrame) -> np.ndarray:
    return -predictor.osmotic_coefficient(rows) * ion_molality(rows) / WATER_MOLALITY


def _ratio(predictor: Predictor, kind: str, rows: pd.DataFrame) -> np.ndarray:
    """The measures of water activity are each turned into one that is proportional to φ."""
    value = rows["value"].to_numpy()
    match kind:
        case "gas_solubility":
            return predictor.saturated(rows)[0] / value
        case "gas_water_content":
            return predictor.saturated(rows)[1] / value
        case "density" | "heat_capacity" | "osmotic_coefficient":
            return getattr(predictor, kind)(rows) / value
        case "isopiestic_vs_NaCl":
            reference = rows.assign(**dict.fromkeys(SALTS, 0.0)).assign(NaCl=value)
            return ln_water_activity(predictor, rows) / ln_water_activity(predictor, reference)
        case "vapour_pressure":
            return predictor.lowering(rows) / (1 - value / rows["T"].map(iapws95_Psat).to_numpy())
        case "freezing_point":
            return (273.15 - _freezing_point(predictor, rows)) / (273.15 - value)
    raise ValueError(f"no way to score {kind}")


def _freezing_point(predictor: Predictor, rows: pd.DataFrame) -> np.ndarray:
    """Where the brine's water is as active as ice, by Newton steps with a rough, fixed slope."""
    T = rows["T"].to_numpy()
    for _ in range(6):
        ice = np.array([_ln_ice_activity(t, p) for t, p in zip(T, rows["p"], strict=True)])
        step = 105 * (ln_water_activity(predictor, rows.assign(T=T)) - ice)
        T = T + np.nan_to_num(step)
    return np.where(np.abs(step) < 1e-3, T, np.nan)


def _ln_ice_activity(T: float, p: float) -> float:
    """IAPWS-06 ice against IAPWS-95 water, which ends at 235 K."""
    if not 235 < T < 273.16:
        return np.nan
    _, _, entropy, enthalpy, *_ = iapws95_properties(T, p)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of ice that is a hair above its melting point
        ice = 1e3 * _Ice(T, p / 1e6)["g"]
    return (ice - enthalpy + T * entropy) / (iapws95_R * T)
