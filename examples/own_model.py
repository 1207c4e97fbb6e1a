"""Your own equation of state: hard spheres with a van der Waals attraction, for CO2 and CH4."""

import jax
import jax.numpy as jnp
import numpy as np

import feos_jax as fj
from feos_jax.constants import GAS_CONSTANT as R


def helmholtz(params, T, V, n):
    """A_res/RT of n moles in the volume V."""
    eta = jnp.sum(n * params["b"]) / (4 * V)
    hard_spheres = jnp.sum(n) * eta * (4 - 3 * eta) / (1 - eta) ** 2
    return hard_spheres - jnp.sum(n * jnp.sqrt(params["a"])) ** 2 / (R * T * V)


def max_density(params, T, x):
    """The spheres fill all space."""
    return 4 / jnp.sum(x * params["b"])


# These two factors put the equation's critical point at Tc and pc.
Tc, pc = np.array([304.1282, 190.564]), np.array([7.3773e6, 4.5992e6])
params = {"a": 0.49639 * (R * Tc) ** 2 / pc, "b": 0.18729 * R * Tc / pc}
eos = fj.custom_model(helmholtz, ["CO2", "CH4"], params, max_density=max_density)

state = fj.state(eos, T=400.0, p=[1e6, 1e7, 1e8], x=[0.8, 0.2])
for name, values in state.properties("density", "cp", "speed_of_sound").items():
    print(f"{name:15}", np.round(values, 2))

gradient = jax.grad(lambda eos: fj.state(eos, T=400.0, p=1e7, x=[0.8, 0.2]).density)(eos)
print("d density / d a", np.round(gradient.params["a"], 2))
