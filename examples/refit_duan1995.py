"""Refit the H2O-CO2 terms of duan1995 to Gehrig's volumes of H2O-CO2-NaCl, from Bakker (1999).

Every point is computed as one phase, without asking whether the model would split it. Gehrig's
volumes are all at 773 K, so they fix each term's value there and not its slope: only constant
coefficients are fitted. Johnson's hotter, denser fluids are held out, to show what such a
fit does elsewhere.
"""

from pathlib import Path

import numpy as np

import feos_jax as fj

COMPONENTS = ["H2O", "CO2", "NaCl"]
HELD_OUT = ["Johnson 1992"]

file = Path(__file__).parent / "data" / "bakker1999.csv"
table = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
table = table[np.isin(table["measured_by"], ["Gehrig 1980", *HELD_OUT])]
volumes = fj.data.Volume(
    T=table["T_K"],
    p=1e6 * table["p_MPa"],
    x={name: table[f"x_{name}"] for name in COMPONENTS},
    v=1e-6 * table["v_measured_cm3_per_mol"],
    source=table["measured_by"],
)

# From 773 K on, gamma takes its "above" coefficients. With delta and epsilon as well, every
# standard error would exceed its parameter's change.
terms = ["alpha_H2O_CO2[0]", "gamma_H2O_CO2_above[0]"]
result = fj.fit(fj.model("duan1995", COMPONENTS), terms, volumes, hold_out=HELD_OUT)
print(result)
result.save("duan1995-gehrig.toml")
result.plot("duan1995-gehrig.png")
