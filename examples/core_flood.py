"""CO2 floods a brine-filled carbonate core, and its effluent gives back two parameters.

Finite volumes in one dimension, explicit and upwind, at the back pressure throughout. Calcite
dissolves as CaCO3 + CO2 + H2O = Ca(HCO3)2, which the brine carries as a tracer. The constants of
flow and reaction are illustrative.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import feos_jax as fj

EOS = fj.model("electrolyte-pr", ["H2O", "CO2", "NaCl"])
T, P = 323.15, 1e7  # K, Pa
CELLS, STEPS, DURATION = 12, 80, 3600.0  # s, in which one pore volume is injected
CO2_DENSITY = 8700.0  # mol/m³, at the pump
VISCOSITY_RATIO, RESIDUAL_BRINE = 15.0, 0.2
CALCIUM_AT_P = 30.0  # mol/m³ of brine, in equilibrium with calcite at a CO2 fugacity of P

# Amounts are mol per m³ of pores, of H2O, CO2, NaCl, Ca(HCO3)2 and calcite.
INITIAL = np.tile([53500.0, 0.0, 960.0, 0.0, 1e5], (CELLS, 1))
INJECTED = np.array([0.0, CO2_DENSITY, 0.0, 0.0, 0.0])
REACTION = np.array([-1.0, -1.0, 0.0, 1.0, -1.0])

# The unknowns are scaled to like effect: ln of the rate constant in mol/(m³ s), and kij / 0.05.
KIJ, KIJ_SCALE = "kij[H2O,CO2,0]", 0.05
TRUTH = np.array([np.log(0.02), EOS.params["kij"][0, 1, 0] / KIJ_SCALE])
GUESS = TRUTH + np.array([-1.0, 0.6])
DETECTION_LIMIT = 0.1  # in the units of `breakthrough`


def gas_share_of_flow(brine_saturation):
    """From Corey's quadratic relative permeabilities."""
    mobile = jnp.maximum(brine_saturation - RESIDUAL_BRINE, 0) / (1 - RESIDUAL_BRINE)
    gas = VISCOSITY_RATIO * (1 - mobile) ** 2
    return gas / (gas + mobile**2)


def simulate(unknowns):
    """The final amounts, and a record of each step."""
    rate_constant, eos = jnp.exp(unknowns[0]), EOS.with_params(**{KIJ: unknowns[1] * KIJ_SCALE})

    def flash(n, previous=None):
        return fj.flash(eos, T=T, p=P, z=n[:, :3], warm_start=previous)

    def step(carry, _):
        n, previous = carry
        eq = flash(n, previous)
        volume, saturation = n[:, :3].sum(1) * eq.v, eq.volume_fractions[:, 0]
        calcium = n[:, 3] / (volume * saturation)
        molarity = eq.phases.x / eq.phases.v[..., None]
        brine = jnp.column_stack([molarity[:, 0], calcium, jnp.zeros(CELLS)])
        gas = jnp.pad(molarity[:, 1], [(0, 0), (0, 2)])

        # A face passes what was injected, and what the cells before it hold beyond their pores.
        flow = jnp.maximum(CELLS / STEPS + jnp.cumsum(volume - 1), 0)[:, None]
        share = gas_share_of_flow(saturation)[:, None]
        outflow = flow * ((1 - share) * brine + share * gas)
        inflow = jnp.vstack([CELLS / STEPS * INJECTED, outflow[:-1]])

        drive = eq.phases[:, 0].fugacity[:, 1] / P - (calcium / CALCIUM_AT_P) ** 3
        rate = rate_constant * saturation * n[:, 4] / INITIAL[:, 4] * drive
        n += inflow - outflow + DURATION / STEPS * rate[:, None] * REACTION
        record = {"brine": brine[-1], "produced": outflow[-1], "gas": 1 - saturation, "ok": eq.ok}
        return (n, jax.lax.stop_gradient(eq)), record

    cold = jax.tree.map(jnp.zeros_like, jax.eval_shape(flash, INITIAL))
    (n, _), history = jax.lax.scan(step, (INITIAL, cold), length=STEPS)
    return n, history


def breakthrough(history):
    """CO2 and calcium in the brine that leaves the core, kmol/m³ and 10 mol/m³."""
    return history["brine"][:, 1::2] / np.array([1000.0, 10.0])


def misfit(unknowns, observed):
    n, history = simulate(unknowns)
    errors = jnp.log((breakthrough(history) + DETECTION_LIMIT) / (observed + DETECTION_LIMIT))
    return jnp.mean(errors**2), (n, history)


misfit_and_gradient = jax.jit(jax.value_and_grad(misfit, has_aux=True))


def run(unknowns):
    """`simulate`, through the code that is compiled for the gradient."""
    return misfit_and_gradient(unknowns, np.zeros((STEPS, 2)))[0][1]


def invert(observed, unknowns):
    """The unknowns at each iteration of L-BFGS."""
    optimizer = optax.chain(optax.lbfgs(1.0, linesearch=None), optax.clip_by_global_norm(0.5))
    state, update, path = optimizer.init(unknowns), jax.jit(optimizer.update), [unknowns]
    for _ in range(50):
        (_, (_, history)), gradient = misfit_and_gradient(path[-1], observed)
        if not np.all(history["ok"]):
            raise RuntimeError(f"a flash failed with the unknowns {path[-1]}")
        if np.linalg.norm(gradient) < 1e-9:
            return np.array(path)
        change, state = update(gradient, state, path[-1])
        path.append(path[-1] + np.asarray(change))
    raise RuntimeError("the inversion did not converge")


def plot(history, path):
    figure, (core, outlet, errors) = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    for k in (8, 16, 32, 72):
        core.plot((np.arange(CELLS) + 0.5) / CELLS, history["gas"][k], ".-", label=k / STEPS)
    core.set(xlabel="distance / length of the core", ylabel="gas saturation")
    core.legend(title="pore volumes", ncols=2, loc="upper right")
    core.set_ylim(top=0.7)

    time = np.arange(STEPS) / STEPS
    observed, first, last = map(breakthrough, (history, run(path[0])[1], run(path[-1])[1]))
    for k, label in enumerate(["CO2, kmol/m³", "Ca, 10 mol/m³"]):
        outlet.plot(time[::3], observed[::3, k], f"C{k}o", fillstyle="none", label=label)
        outlet.plot(time, first[:, k], f"C{k}:", time, last[:, k], f"C{k}-")
    outlet.set(xlabel="pore volumes injected", ylabel="in the brine at the outlet")
    outlet.set_title("circles: data; dotted: first guess; solid: fit", fontsize="medium")
    outlet.legend()

    errors.semilogy(abs(path - TRUTH) * [1, KIJ_SCALE], ".-", label=["ln rate constant", "kij"])
    errors.set(xlabel="iteration", ylabel="error")
    errors.locator_params("x", integer=True)
    errors.legend()
    figure.savefig("core_flood.png", dpi=85)
    plt.close()


if __name__ == "__main__":
    _, history = run(TRUTH)
    path = invert(np.asarray(breakthrough(history)), GUESS)
    for label, (ln_rate, kij) in {"guess": GUESS, "found": path[-1], "truth": TRUTH}.items():
        print(f"{label}: rate constant {np.exp(ln_rate):.8f} mol/(m³ s), kij {kij * KIJ_SCALE:.8f}")
    plot(history, path)
