"""How salt shifts a reaction through the fluid's fugacities: Fig. 10 of Duan et al. (1995).

    3 dolomite + 4 quartz + H2O = talc + 3 calcite + 3 CO2

For another reaction, give `temperatures` your own ΔG and the fluid's coefficients.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import feos_jax as fj
from feos_jax.constants import GAS_CONSTANT as R

eos = fj.model("duan1995")  # H2O, CO2, NaCl
CELSIUS, MPA, T0, P0 = 273.15, 1e6, 298.15, 1e5

# Holland and Powell (2011), as BurnMan 3.0.0 lists them (minerals from data set 6.2), in SI:
# the coefficient, H, S and V at T0 and P0, and a to d of cp = a + bT + c/T² + d/√T.
TALC_REACTION = {
    "dolomite": [-3, -2326220, 156.1, 6.429e-5, 358.9, -4.905e-3, 0, -3456.2],
    "quartz": [-4, -910720, 41.43, 2.269e-5, 92.9, -6.42e-4, -714900, -716.1],
    "talc": [1, -5897170, 259.0, 13.665e-5, 622.2, 0, -6385500, -3916.3],
    "calcite": [3, -1207760, 92.5, 3.689e-5, 140.9, 5.029e-3, -950700, -858.4],
    "H2O gas": [-1, -241810, 188.8, 0, 40.1, 8.656e-3, 487500, -251.2],
    "CO2 gas": [3, -393510, 213.7, 0, 87.8, -2.644e-3, 706400, -998.9],
}


def talc_delta_g(T, p):
    """An illustration: the minerals keep their volumes, and their ordering is left out."""
    table = np.array(list(TALC_REACTION.values()))
    H, S, V, a, b, c, d = table[:, 0] @ table[:, 1:]

    def heat(T):
        return a * T + b * T**2 / 2 - c / T + 2 * d * np.sqrt(T)

    def entropy(T):
        return a * np.log(T) + b * T - c / (2 * T**2) - 2 * d / np.sqrt(T)

    return H + heat(T) - heat(T0) - T * (S + entropy(T) - entropy(T0)) + V * (p - P0)


def temperatures(delta_g, coefficients, p, z, *, unmix=True):
    """For each p, the lowest T from 300 to 1000 °C at which the reaction changes direction, or NaN.

    Args:
        delta_g: ΔG(T, p) in J/mol, of the minerals at T and p and the ideal gases at T and 1 bar.
        coefficients: The moles of each fluid component that form, such as {"H2O": -1, "CO2": 3}.
        z: The fluid's bulk composition.
        unmix: If false, the fluid is kept as one phase even where that is not stable.
    """
    T, p = np.linspace(300, 1000, 141) + CELSIUS, np.asarray(p, float)[:, None]
    fluid = fj.flash(eos, T=T, p=p, z=z).phases[:, :, 0] if unmix else fj.state(eos, T=T, p=p, x=z)
    fugacity = np.asarray(fluid.fugacity)[..., [eos.components.index(c) for c in coefficients]]
    drive = delta_g(T, p) + R * T * (np.log(fugacity / P0) @ list(coefficients.values()))
    crosses = drive[:, :-1] * drive[:, 1:] <= 0
    k, rows = crosses.argmax(1), np.arange(len(p))
    share = drive[rows, k] / (drive[rows, k] - drive[rows, k + 1])
    return np.where(crosses.any(1), T[k] + share * (T[1] - T[0]), np.nan)


if __name__ == "__main__":
    p = np.linspace(50, 400, 15)
    figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
    for label, z, unmix, style in [
        ("H2O:CO2 = 6:4", [0.6, 0.4, 0], True, "k--"),
        ("with 10 mol% NaCl, unmixed", [0.54, 0.36, 0.1], True, "C0"),
        ("with 10 mol% NaCl, kept as one phase", [0.54, 0.36, 0.1], False, "C1:"),
    ]:
        with warnings.catch_warnings(action="ignore", category=fj.FeosWarning):
            t = temperatures(talc_delta_g, {"H2O": -1, "CO2": 3}, p * MPA, z, unmix=unmix) - CELSIUS
        ax.plot(t, p, style, label=label)
        print(f"{label}: {np.interp(200, p, t):.0f} °C at 200 MPa")
    ax.text(0.04, 0.6, "dolomite + quartz", transform=ax.transAxes)
    ax.text(0.7, 0.1, "talc + calcite", transform=ax.transAxes)
    ax.set(xlabel="T, °C", ylabel="p, MPa")
    figure.legend(loc="outside lower center")
    figure.savefig("decarbonation.png", dpi=85)
    plt.close()
