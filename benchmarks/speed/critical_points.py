"""Critical points of random mixtures with Peng-Robinson, beside thermopack.

Neither library gets a first guess. ln T, ln v and ln p are compared.
"""

import numpy as np

import feos_jax as fj
from benchmarks.peng_robinson import twins
from benchmarks.speed.harness import Case, run


def _case(weights: dict[str, float], points: int, peer_points: int) -> Case:
    """Compositions come from a Dirichlet distribution with these weights."""
    eos, peer = twins(weights)
    x = np.random.default_rng(0).dirichlet(list(weights.values()), points)

    def ours(x: np.ndarray) -> np.ndarray:
        point = fj.critical_point(eos, x=x)
        return np.log(np.stack([point.T, point.v, point.p], -1))

    return Case(
        name=f"critical point, {len(weights)} components",
        ours=ours,
        inputs=(x,),
        peer_name="thermopack",
        peer=peer.critical,
        peer_inputs=(x[:peer_points],),
        convert=np.log,
        tolerance=1e-5,
    )


def three_components(points: int, peer_points: int) -> Case:
    """Rich in CO2, so that every mixture has a critical point."""
    return _case({"CO2": 30, "CH4": 7, "N2": 3}, points, peer_points)


def six_components(points: int, peer_points: int) -> Case:
    """A sour gas."""
    weights = {"CO2": 15.0, "CH4": 8, "N2": 2, "C2H6": 8, "H2S": 6, "CO": 1}
    return _case(weights, points, peer_points)


if __name__ == "__main__":
    run(__doc__, [three_components, six_components], points=50_000, peer_points=500)
