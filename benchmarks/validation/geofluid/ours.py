"""A model of feos_jax as a predictor, through public calls alone."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import feos_jax as fj
from benchmarks.fits.geofluid.measurements import SALTS

from .scoring import Predictor

# Mole fractions of gas to start from, until one of them splits into brine and gas.
FEEDS = (0.1, 0.3, 0.02, 0.5, 0.2, 0.004, 0.4, 0.25, 0.35, 0.15, 0.06, 0.0005)
GAS_SHARE = 0.2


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
    """The tie line whose liquid has each row's salinity. The components are H2O, gas, salts.

    Water that evaporates leaves the brine saltier than the feed. So the next feed lies on the last
    tie line, with the liquid's salt put right, until that changes nothing.
    """
    T, p = rows["T"].to_numpy(), rows["p"].to_numpy()
    brine = _composition(eos, rows.assign(m_gas=0.0))
    salt_to_water = brine[:, 2:] / brine[:, :1]
    found = np.full((len(rows), 2), np.nan)
    for feed in FEEDS:
        todo = np.flatnonzero(np.isnan(found[:, 0]))
        z = (1 - feed) * brine[todo] + feed * np.eye(brine.shape[1])[1]
        for _ in range(20):
            if not len(todo):
                break
            result = fj.flash(eos, T=T[todo], p=p[todo], z=z)
            splits = np.asarray(result.n_phases) == 2
            todo, x = todo[splits], np.asarray(result.phases.x)[splits, :2]
            # By composition: compressed CO2 can be the denser phase.
            swapped = x[:, :1, 1] > x[:, 1:, 1]
            liquid, gas = np.where(swapped, x[:, 1], x[:, 0]), np.where(swapped, x[:, 0], x[:, 1])
            salt = salt_to_water[todo] * liquid[:, :1]
            done = np.isclose(liquid[:, 2:], salt, rtol=2e-4, atol=1e-12).all(axis=1)
            molality = liquid[:, 1] / liquid[:, 0] / np.asarray(fj.molar_mass(["H2O"]))
            found[todo[done]] = np.column_stack([molality, gas[:, 0]])[done]
            liquid[:, 2:] = salt
            todo, z = todo[~done], ((1 - GAS_SHARE) * liquid + GAS_SHARE * gas)[~done]
    return found
