"""The equations of each kind of curve.

The unknowns are ln T, asinh(p / scale), and ln of each phase's component densities. In these,
azeotropes are ordinary points, a trace is as well resolved as a solvent, no density is ever
solved for, and holding T, p or a composition fixed is a linear condition.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from feos_jax.numerics.continuation import Box, Curve, Halt, Vector, newton, pin
from feos_jax.trace.fluid import Fluid, Probe
from feos_jax.trace.result import End, Points, Segment

LOGARITHMIC = 1e-30  # Pa; with this scale asinh is a logarithm
TRACE = 1e-7  # a mole fraction from which a curve goes straight to the edge
_GONE = 50.0  # how much further, in ln rho, that edge is taken to be
_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class Section:
    """A fluid with some of T, p and the first phase's composition held fixed."""

    fluid: Fluid
    T: float | None = None
    p: float | None = None
    z: Vector | None = None
    scale: float = LOGARITHMIC

    @property
    def size(self) -> int:
        return len(self.fluid.present)

    def pack(self, T: float, p: float, rho: Vector) -> Vector:
        ln_rho = np.log(np.maximum(rho, 1e-200))
        return np.concatenate([[np.log(T), np.arcsinh(p / self.scale)], ln_rho.ravel()])

    def conditions(self, u: Vector) -> tuple[float, float]:
        """T and p. A fixed one is exact, as a model may be undefined a rounding error below it."""
        return self.T or np.exp(u[0]), self.p or self.scale * np.sinh(u[1])

    def ln_rho(self, u: Vector) -> Vector:
        return u[2:].reshape(-1, self.size)

    def x(self, u: Vector) -> Vector:
        rho = np.exp(self.ln_rho(u))
        return rho / rho.sum(1, keepdims=True)

    def phases(self, u: Vector, *order: int) -> Vector:
        """The unknowns with the phases chosen anew."""
        return np.append(u[:2], self.ln_rho(u)[list(order)])

    def box(self, T: tuple[float, float], p: tuple[float, float]) -> Box:
        return Box(*np.array([np.log(T), np.arcsinh(np.divide(p, self.scale))]).T)

    def weights(self, u: Vector) -> Vector:
        return np.append([4.0, 0.4], np.maximum(np.sqrt(self.x(u)), 0.05))

    def reach(self, u: Vector, tangent: Vector) -> float:
        return np.inf

    def equations(self, u: Vector) -> tuple[Vector, Vector]:
        """What is fixed, each phase's pressure, and the equality of their potentials."""
        (T, p), ln_rho, size = self.conditions(u), self.ln_rho(u), self.size
        count, RT = len(ln_rho), self.fluid.model.gas_constant * T
        value, by_density, by_T = self.fluid.terms(np.full(count, T), ln_rho)
        slopes = np.zeros((count, size + 1, len(u)))
        if self.T is None:
            slopes[..., 0] = by_T
        for k in range(count):
            slopes[k, :, 2 + k * size : 2 + (k + 1) * size] = by_density[k]
        value[:, size] -= p / RT
        slopes[:, size, :2] += p / RT, -np.hypot(p, self.scale) / RT
        density = np.exp(ln_rho).sum(1)
        rows, levels = self._fixed(len(u))
        residual = rows @ u - levels, value[:, size] / density, (value[1:] - value[0])[:, :size]
        jacobian = rows, slopes[:, size] / density[:, None], *(slopes[1:] - slopes[0])[:, :size]
        return np.concatenate([part.ravel() for part in residual]), np.vstack(jacobian)

    def _fixed(self, length: int) -> tuple[Vector, Vector]:
        unit = np.eye(length)
        rows, levels = [], []
        if self.T is not None:
            rows, levels = [unit[0]], [np.log(self.T)]
        if self.p is not None:
            rows, levels = [*rows, unit[1]], [*levels, np.arcsinh(self.p / self.scale)]
        if self.z is not None:
            rows += list(unit[3 : 2 + self.size] - unit[2])
            levels += list(np.log(self.z[1:] / self.z[0]))
        return np.reshape(rows, (-1, length)), np.array(levels)

    def test(self, u: Vector) -> Probe:
        return self.fluid.test(*self.conditions(u), np.exp(self.ln_rho(u)))

    def critical_point(self, guess: Vector) -> Vector | None:
        return newton(Limit(self, critical=True).equations, guess)

    def edge(self, curve: Curve, last: Vector, new: Vector) -> Vector | None:
        """The curve's end, if a component is running out in every phase."""
        before, now = self.x(last).max(0), self.x(new).max(0)
        component = int(np.argmin(now))
        if self.z is not None or now[component] >= min(TRACE, before[component]):
            return None
        guess = new.copy()
        guess[2 + component :: self.size] -= _GONE
        return pin(curve, guess, 2 + component)

    def points(self, line: Sequence[Vector], phases: int) -> Points:
        T, p = np.reshape([self.conditions(u) for u in line], (-1, 2)).T
        rho = np.exp([self.ln_rho(u) for u in line]).reshape(-1, phases, self.size)
        if self.z is None:
            is_gone = (rho / rho.sum(2, keepdims=True)).max(1, keepdims=True) < np.exp(-_GONE)
            rho = np.where(is_gone, 0.0, rho)
        return self.fluid.points(T, p, rho)

    def segment(self, kind: str, line: Sequence[Vector], ends: tuple[End, End]) -> Segment:
        points = self.points(line, len(self.ln_rho(line[0])))
        return Segment(**vars(points), kind=kind, ends=ends)

    def only(self, component: int) -> "Section":
        return replace(self, fluid=Fluid(self.fluid.model, self.fluid.present[[component]]), z=None)


@dataclass(frozen=True)
class Coexistence:
    """Two phases in equilibrium."""

    section: Section

    def equations(self, u: Vector) -> tuple[Vector, Vector]:
        return self.section.equations(u)

    def weights(self, u: Vector) -> Vector:
        return self.section.weights(u)

    def contrast(self, u: Vector) -> Vector:
        """The rows that give the weighted difference between the phases near `u`."""
        size = self.section.size
        scale = np.diag(self.weights(u)[2:].reshape(2, size).max(0))
        return np.hstack([np.zeros((size, 2)), -scale, scale])

    def gap(self, u: Vector) -> float:
        return float(np.linalg.norm(self.contrast(u) @ u))

    def reach(self, u: Vector, tangent: Vector) -> float:
        """Two equal phases solve the equations too, so no step may close over half the gap."""
        return 0.5 * self.gap(u) / max(float(np.linalg.norm(self.contrast(u) @ tangent)), 1e-9)


@dataclass(frozen=True)
class Limit:
    """One phase on the spinodal, where its softest mode costs no energy, and perhaps critical."""

    section: Section
    critical: bool = False

    def weights(self, u: Vector) -> Vector:
        return self.section.weights(u)

    def reach(self, u: Vector, tangent: Vector) -> float:
        return np.inf

    def conditions(self, line: Vector) -> Vector:
        """For each point, the curvature and if critical the skew.

        The skew's sign follows the mode's direction, which is kept from one point to the next.
        """
        T = np.array([self.section.conditions(u)[0] for u in line])
        curvature, skew, mode = self.section.fluid.softest(T, line[:, 2:])
        skew = skew * np.cumprod([1, *np.where(np.sum(mode[1:] * mode[:-1], 1) < 0, -1, 1)])
        return np.column_stack([curvature, skew] if self.critical else [curvature])

    def equations(self, u: Vector) -> tuple[Vector, Vector]:
        # Differences only steer the iteration, and spare compiling fourth derivatives.
        values = self.conditions(np.vstack([u, u + _DIFFERENCE * np.eye(len(u))]))
        residual, jacobian = self.section.equations(u)
        slopes = (values[1:] - values[0]).T / _DIFFERENCE
        return np.append(residual, values[0]), np.vstack([jacobian, slopes])


def end_of(reason: End | Halt, box: Box, u: Vector) -> End:
    """The reason for which `follow` stopped at `u`, in the user's terms."""
    if isinstance(reason, End):
        return reason
    if reason is Halt.BOUND:
        at_T = min(u[0] - box.low[0], box.high[0] - u[0]) < 1e-11
        return End.T_LIMIT if at_T else End.P_LIMIT
    return {
        Halt.CLOSED: End.CLOSED,
        Halt.UNDEFINED: End.UNDEFINED,
        Halt.REFUSED: End.UNSTABLE,
        Halt.STALLED: End.NOT_CONVERGED,
    }[reason]
