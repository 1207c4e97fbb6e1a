"""The same Peng-Robinson mixture in feos_jax and in thermopack."""

from collections.abc import Iterable

import numpy as np
from thermopack.cubic import cubic

import feos_jax as fj

_PEER_NAMES = {"CH4": "C1", "C2H6": "C2", "C3H8": "C3", "CH3OH": "MEOH", "Ar": "AR", "He": "HE"}
_PEER_NAMES |= {f"nC{n}H{2 * n + 2}": f"NC{n}" for n in range(4, 11)}
_PEER_NAMES |= {"iC4H10": "IC4", "iC5H12": "IC5"}


def peer_names(components: Iterable[str]) -> str:
    return ",".join(_PEER_NAMES.get(name, name) for name in components)


def twins(components: Iterable[str]) -> tuple[fj.Model, cubic]:
    """Both with thermopack's parameters."""
    names = list(components)
    peer, indices = cubic(peer_names(names), "PR"), range(1, len(names) + 1)
    Tc, _, pc = np.transpose([peer.get_critical_parameters(i) for i in indices])
    omega = np.array([peer.acentric_factor(i) for i in indices])
    kij = np.array([[peer.get_kij(i, j) for j in indices] for i in indices])
    return fj.model("pr", names, Tc=Tc, pc=pc, omega=omega, kij=kij), peer
