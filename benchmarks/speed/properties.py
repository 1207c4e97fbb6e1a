"""ln φ of CO2-CH4-N2 with Peng-Robinson: at (T, v) beside teqp, at (T, p) beside thermopack.

States and compositions are random. NumPy arrays go in and come out.
"""

import numpy as np
import teqp
from thermopack.cubic import cubic

import feos_jax as fj
from benchmarks.peng_robinson import twins
from benchmarks.speed.harness import Case, run


def models() -> tuple[fj.Model, teqp.AbstractModel, cubic]:
    """The same mixture in all three libraries, with thermopack's parameters."""
    eos, thermopack = twins(["CO2", "CH4", "N2"])
    constants = (np.asarray(eos.params[name]) for name in ("Tc", "pc", "omega", "kij"))
    return eos, teqp.canonical_PR(*constants), thermopack


def at_volume(points: int, peer_points: int) -> Case:
    """Supercritical states, from a thin gas to a liquid's density, so that each is a phase."""
    eos, peer, _ = models()
    random = np.random.default_rng(0)
    T = random.uniform(320.0, 600.0, points)
    v = 1 / random.uniform(10.0, 25_000.0, points)
    x = random.dirichlet(np.ones(3), points)
    head = slice(peer_points)
    return Case(
        name="ln φ at (T, v)",
        ours=lambda T, v, x: fj.state(eos, T=T, v=v, x=x).ln_phi,
        inputs=(T, v, x),
        peer_name="teqp",
        peer=peer.get_fugacity_coefficients,
        peer_inputs=(T[head], x[head] / v[head, None]),
        convert=np.log,
        tolerance=1e-9,
    )


def at_pressure(points: int, peer_points: int) -> Case:
    """Gas, liquid and supercritical states of 200-600 K and 0.1-100 MPa."""
    eos, _, peer = models()
    random = np.random.default_rng(0)
    T = random.uniform(200.0, 600.0, points)
    p = 10 ** random.uniform(5.0, 8.0, points)
    x = random.dirichlet(np.ones(3), points)

    def ln_phi(T: float, p: float, x: np.ndarray, root: int) -> np.ndarray:
        return peer.thermo(T, p, x, root)[0]

    def stable_root(T: float, p: float, x: np.ndarray) -> int:
        return min(peer.LIQPH, peer.VAPPH, key=lambda root: x @ ln_phi(T, p, x, root))

    # thermopack is told which root is the stable one; feos_jax finds that out while it is timed.
    head = [values[:peer_points] for values in (T, p, x)]
    roots = np.array(list(map(stable_root, *head)))
    return Case(
        name="ln φ at (T, p)",
        ours=lambda T, p, x: fj.state(eos, T=T, p=p, x=x).ln_phi,
        inputs=(T, p, x),
        peer_name="thermopack",
        peer=ln_phi,
        peer_inputs=(*head, roots),
        tolerance=1e-9,
    )


if __name__ == "__main__":
    run(__doc__, [at_volume, at_pressure], points=2**20, peer_points=2**15)
