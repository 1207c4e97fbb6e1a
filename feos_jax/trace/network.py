"""The stable two-phase curves of a section, joined at critical points and three-phase states."""

from dataclasses import dataclass, field
from itertools import pairwise, permutations, product

import numpy as np

from feos_jax.numerics.continuation import Box, Vector, correct, distance, newton, project, tangent
from feos_jax.trace.branches import SAME_CURVE, Branch, onward, through
from feos_jax.trace.curves import Coexistence, Section
from feos_jax.trace.result import End

# Gaps between two phases. Below the first they may merge; below the second round-off starts to
# tell, so the critical point is taken from further away; below the third they are one.
_NEAR_CRITICAL, _BLURRED, _DISTINCT = 0.04, 0.008, 1e-3
_SAME_POINT = 1e-5
_SAME_CUT = 1e-3  # in ln T


@dataclass
class Network:
    """Grows from guesses. Every point of every branch has passed the tangent-plane test."""

    section: Section
    box: Box
    branches: list[Branch] = field(default_factory=list)
    critical_points: list[Vector] = field(default_factory=list)
    three_phase: list[Vector] = field(default_factory=list)
    overshot: list[Vector] = field(default_factory=list)  # three-phase states noticed too late
    beside_extrapolated: list[Vector] = field(default_factory=list)  # see `ends_of`

    @property
    def curve(self) -> Coexistence:
        return Coexistence(self.section)

    @property
    def is_symmetric(self) -> bool:
        """Whether the two phases may change places."""
        return self.section.z is None or self.section.size == 1

    def grow(self, guesses: list[Vector]) -> int:
        """Trace all that the guesses lead to, and count those that stay unexplained."""
        failed = []
        for guess in sorted(guesses, key=self.curve.gap, reverse=True):
            start = project(self.curve, guess)
            if start is None or self.curve.gap(start) < _DISTINCT:
                failed.append(guess)
                continue
            tolerance = SAME_CURVE if self.curve.gap(start) > _BLURRED else 0.1
            if self._is_new(start, tolerance) and self._is_admissible(start):
                self._add(through(self.curve, self.box, start, self._inspect))
        return sum(
            self.curve.gap(u) > _NEAR_CRITICAL and self._is_new(u, 0.2) and not self._is_at_cut(u)
            for u in failed
        )

    def _is_at_cut(self, u: Vector) -> bool:
        """Where a phase appears all at once, stability changes but no two phases coexist."""
        return any(abs(u[0] - at[0]) < _SAME_CUT for at in self.beside_extrapolated)

    def _is_admissible(self, u: Vector) -> bool:
        return self.box.contains(u) and bool(self.section.test(u).stable)

    def _is_new(self, u: Vector, tolerance: float) -> bool:
        forms = [u, self.section.phases(u, 1, 0)] if self.is_symmetric else [u]
        lines = [branch.line for branch in self.branches]
        return all(distance(self.curve, form, line) > tolerance for form in forms for line in lines)

    def _add(self, branch: Branch) -> None:
        """Keep a branch, and go on from its ends."""
        every = (*self.branches, branch)
        self.branches = [self._cut_back(self._cut_back(b).reversed()).reversed() for b in every]
        branch = self.branches[-1]
        for line, end in zip((branch.line[::-1], branch.line), branch.ends, strict=True):
            if end is End.CRITICAL_POINT and not self.is_symmetric:
                self._pass_critical_point(line[-2], line[-1])
        for state in self.three_phase:
            others = [(1, 2, 0)] if self.is_symmetric else []
            for order in [(0, 1, 2), (0, 2, 1), *others]:
                self._leave_three_phase_state(self.section.phases(state, *order))

    def _inspect(self, last: Vector, new: Vector) -> tuple[Vector, End] | bool:
        gap, before = self.curve.gap(new), self.curve.gap(last)
        probe = self.section.test(new)
        if probe.unstable:
            T, p = np.reshape(self.section.conditions(new), (2, 1))
            if not self.section.fluid.points(T, p, probe.rival[None, None]).in_range[0]:
                self.beside_extrapolated.append(new)
            return self._meet_third_phase(last, new, probe.rival)
        if not probe.stable or gap < 0.2 * before:
            return False
        if gap < min(before, _NEAR_CRITICAL) and (end := self._merge(last, new)) is not None:
            return end, End.CRITICAL_POINT
        edge = self.section.edge(self.curve, last, new)
        return True if edge is None else (edge, End.EDGE)

    def _merge(self, last: Vector, new: Vector) -> Vector | None:
        """The critical point as two equal phases, if it lies just ahead."""
        section = self.section
        critical = section.critical_point(np.append(new[:2], section.ln_rho(new).mean(0)))
        if critical is None or not self.box.contains(critical) or section.test(critical).unstable:
            return None
        end = section.phases(critical, 0, 0)
        rest, step = (end - new) * section.weights(new), (new - last) * section.weights(new)
        length = np.linalg.norm(rest)
        furthest = 1.0 if self.curve.gap(new) < _BLURRED else 2 * _NEAR_CRITICAL
        if length > furthest or rest @ step < 0.9 * length * np.linalg.norm(step):
            return None
        if all(
            distance(section, critical, [known]) > _SAME_POINT for known in self.critical_points
        ):
            self.critical_points.append(critical)
        return end

    def _pass_critical_point(self, before: Vector, critical: Vector) -> None:
        """Go on from the point beyond it where the phases differ as before, but in reverse."""
        ends = [branch.line[k] for branch in self.branches for k in (0, -1)]
        if sum(distance(self.curve, critical, [end]) < _SAME_POINT for end in ends) > 1:
            return
        contrast = self.curve.contrast(before)
        start = correct(self.curve, 2 * critical - before, (contrast @ before) @ contrast)
        if start is not None and self._is_admissible(start):
            heading = start - critical
            rest = onward(self.curve, self.box, End.CRITICAL_POINT, start, heading, self._inspect)
            self._add(rest._replace(line=[critical, *rest.line]))

    def _meet_third_phase(
        self, last: Vector, new: Vector, rival: Vector
    ) -> tuple[Vector, End] | bool:
        section = self.section
        state = newton(section.equations, np.append(new, np.log(np.maximum(rival, 1e-200))))
        if (
            state is None
            or min(self.curve.gap(section.phases(state, k, 2)) for k in (0, 1)) < _DISTINCT
            or not self._is_admissible(state)
        ):
            return False
        end, step = section.phases(state, 0, 1), distance(section, new, [last])
        if distance(section, end, [last, new]) > 0.1 * step + _SAME_POINT:
            self.overshot.append(state)
            return False
        self._record(state)
        return end, End.THREE_PHASE

    def _cut_back(self, branch: Branch) -> Branch:
        """Without a last stretch that proved metastable only after the test had let it pass."""
        line, (origin, reason) = branch
        states = self.three_phase + self.overshot if reason is End.UNSTABLE and line[1:] else []
        for state, pair in product(states, permutations(range(3), 2)):
            end = self.section.phases(state, *pair)
            if distance(self.curve, end, line) < SAME_CURVE < distance(self.curve, end, line[:1]):
                last = np.argmin([distance(self.curve, end, piece) for piece in pairwise(line)])
                self._record(state)
                return Branch([*line[: last + 1], end], (origin, End.THREE_PHASE))
        return branch

    def _record(self, state: Vector) -> None:
        ordered, known = self.densest_first(state), map(self.densest_first, self.three_phase)
        if all(distance(self.section, ordered, [other]) > _SAME_POINT for other in known):
            self.three_phase.append(state)

    def ends_of(self, branch: Branch) -> tuple[End, End]:
        """Outside its range a phase may begin to exist already stable, as supercooled water does.

        No three-phase state leads on from the curve that it cuts off.
        """

        def named(end: End, u: Vector) -> End:
            near = (distance(self.curve, u, [at]) < _SAME_POINT for at in self.beside_extrapolated)
            return End.OUT_OF_RANGE if end is End.UNSTABLE and any(near) else end

        return named(branch.ends[0], branch.line[0]), named(branch.ends[1], branch.line[-1])

    def densest_first(self, state: Vector) -> Vector:
        density = self.section.fluid.mass_density(np.exp(self.section.ln_rho(state)))
        return self.section.phases(state, *np.argsort(-density))

    def _leave_three_phase_state(self, state: Vector) -> None:
        """Follow the first two phases, on the side where the third is not stable."""
        start, size = self.section.phases(state, 0, 1), self.section.size
        if not self._is_new(start, _SAME_POINT):
            return
        heading = tangent(self.curve, start)
        # Kept at the others' potentials, the third phase must fall short of their pressure.
        jacobian = self.section.equations(state)[1]
        potentials, pressure = jacobian[-size:], jacobian[-2 * size - 1]
        change = np.linalg.solve(potentials[:, -size:], -potentials[:, :-size] @ heading)
        heading *= -np.sign(pressure @ np.append(heading, change))
        self._add(onward(self.curve, self.box, End.THREE_PHASE, start, heading, self._inspect))

    def azeotropes(self) -> list[Vector]:
        """Where the distinct phases of a binary have one composition. Each joins its branch."""
        if self.section.size != 2:
            return []
        ln_volatility = np.array([0.0, 0.0, 1.0, -1.0, -1.0, 1.0])
        found = []
        for line, _ in self.branches:
            values = np.array(line) @ ln_volatility
            for k in np.flatnonzero(values[:-1] * values[1:] < -1e-20)[::-1]:
                guess = line[k] + (line[k + 1] - line[k]) * values[k] / (values[k] - values[k + 1])
                point = correct(self.curve, guess, ln_volatility, 0.0)
                if point is not None and self.curve.gap(point) > _DISTINCT:
                    line.insert(k + 1, point)
                    found.append(point)
        return found
