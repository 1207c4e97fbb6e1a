"""Density and enthalpy of water at (T, p) with IAPWS-95, beside CoolProp's low-level interface.

States are random over 274-1273 K and 0.01-100 MPa: liquid, vapour and supercritical. Neither
library is told the phase. The answers are compared in kg/m³ and J/mol.
"""

import CoolProp
import numpy as np

import feos_jax as fj
from benchmarks.speed.harness import Case, run


def water(points: int, peer_points: int) -> Case:
    eos, peer = fj.model("multifluid", ["H2O"]), CoolProp.AbstractState("HEOS", "Water")
    random = np.random.default_rng(0)
    T, p = random.uniform(274.0, 1273.0, points), 10 ** random.uniform(4.0, 8.0, points)

    def ours(T: np.ndarray, p: np.ndarray) -> np.ndarray:
        return np.column_stack([*fj.state(eos, T=T, p=p).properties("density", "h").values()])

    def theirs(T: float, p: float) -> tuple[float, float]:
        peer.update(CoolProp.PT_INPUTS, p, T)
        return peer.rhomass(), peer.hmolar()

    return Case(
        name="water's density and h at (T, p)",
        ours=ours,
        inputs=(T, p),
        peer_name="CoolProp",
        peer=theirs,
        peer_inputs=(T[:peer_points], p[:peer_points]),
        tolerance=1e-3,  # 2e-8 of the enthalpy of steam
    )


if __name__ == "__main__":
    run(__doc__, [water], points=2**20, peer_points=2**14)
