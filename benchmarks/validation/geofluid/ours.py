"""A model of feos_jax as a predictor, through public calls alone."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import feos_jax as fj
from benchmarks.fits.geofluid.measurements import SALTS

from .scoring import Predictor


class Ours(Predictor):
    """Rows fail if the model lacks one of their components."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.components = set(fj.model(name).info.components)

    def saturated(self, rows: pd.DataFrame) -> np.ndarray:
        return self._by_system(_saturated, rows, columns=2).T

    def density(self, rows: pd.DataFrame) -> np.ndarray:
        rows, unknown = rows.copy(), rows["m_gas"].isna()
        rows.loc[unknown, "m_gas"] = self.saturated(rows[unknown])[0]
        return self._of_liquid(lambda liquid: liquid.density, rows)

    def heat_capacity(self, rows: pd.DataFrame) -> np.ndarray:
        return self._of_liquid(lambda liquid: liquid.cp / (liquid.density * liquid.v), rows)

    def osmotic_coefficient(self, rows: pd.DataFrame) -> np.ndarray:
        return self._of_liquid(fj.osmotic_coefficient, rows)

    def speed_of_sound(self, rows: pd.DataFrame) -> np.ndarray:
        return self._of_liquid(lambda liquid: liquid.speed_of_sound, rows)

    def lowering(self, rows: pd.DataFrame) -> np.ndarray:
        def lowering(eos: fj.Model, rows: pd.DataFrame) -> np.ndarray:
            x = _composition(eos, rows)
            x = np.stack([x, np.broadcast_to(np.eye(x.shape[1])[0], x.shape)])
            brine, water = np.asarray(fj.bubble_point(eos, T=rows["T"].to_numpy(), x=x).p)
            return 1 - brine / water

        return self._by_system(lowering, rows)[:, 0]

    def _of_liquid(self, read: Callable, rows: pd.DataFrame) -> np.ndarray:
        def of_liquid(eos: fj.Model, rows: pd.DataFrame) -> np.ndarray:
            T, p = rows["T"].to_numpy(), rows["p"].to_numpy()
            return read(fj.state(eos, T=T, p=p, x=_composition(eos, rows), phase="liquid"))

        return self._by_system(of_liquid, rows)[:, 0]

    def _by_system(self, predict: Callable, rows: pd.DataFrame, columns: int = 1) -> np.ndarray:
        """Each length of component list is compiled anew, so there is one salt or all of them."""
        offered = tuple(salt for salt in SALTS if salt in self.components)
        systems: dict[tuple[str, ...], list[int]] = {}
        for i, row in enumerate(rows.to_dict("records")):
            gas = (row["gas"],) if row["gas"] else ()
            salts = tuple(salt for salt in SALTS if row[salt] > 0)
            if self.components >= {*gas, *salts}:
                salts = offered if len(salts) > 1 else salts or offered[:1]
                systems.setdefault(("H2O", *gas, *salts), []).append(i)
        values = np.full((len(rows), columns), np.nan)
        for components, members in systems.items():
            found = predict(fj.model(self.name, components), rows.iloc[members])
            values[members] = np.reshape(found, (len(members), columns))
        return values


def _composition(eos: fj.Model, rows: pd.DataFrame) -> np.ndarray:
    solutes = {name: rows[name if name in SALTS else "m_gas"] for name in eos.components[1:]}
    return np.asarray(fj.from_molality(eos, {name: m.to_numpy() for name, m in solutes.items()}))


def _saturated(eos: fj.Model, rows: pd.DataFrame) -> np.ndarray:
    """The components are H2O, the gas and salts."""
    _, gas, *salts = eos.components
    T, p, molalities = rows["T"], rows["p"], rows[salts]
    found = fj.solubility(eos, T=T, p=p, gas=gas, salts=molalities)
    return np.column_stack([found.molality[gas], found.water_content])
