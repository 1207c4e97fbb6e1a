"""Physical constants (exact in the SI since 2019) and the standard state."""

import math

AVOGADRO = 6.02214076e23  # 1/mol
BOLTZMANN = 1.380649e-23  # J/K
GAS_CONSTANT = AVOGADRO * BOLTZMANN  # J/(mol K)
BJERRUM = 1.602176634e-19**2 / (4 * math.pi * 8.8541878128e-12 * BOLTZMANN)  # e²/4πε0k, m K

STANDARD_TEMPERATURE = 298.15  # K
STANDARD_PRESSURE = 1e5  # Pa
