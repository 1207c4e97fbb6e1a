"""Why a point has no result."""

from enum import IntEnum


class Status(IntEnum):
    """The outcome at one point. Results hold these as an integer array."""

    OK = 0
    INVALID_INPUT = 1
    UNDEFINED = 2
    NO_ROOT = 3
    TOO_DENSE = 4
    NOT_CONVERGED = 5
    NO_SATURATION = 6
    TOO_MANY_PHASES = 7
    NO_CRITICAL_POINT = 8
    NO_SPINODAL = 9
    DRIED_OUT = 10
    UNSTABLE = 11

    @property
    def label(self) -> str:
        """The name as tables show it."""
        return self.name.lower()

    @property
    def reason(self) -> str:
        """The cause, in words."""
        return _REASONS[self]


_REASONS = {
    Status.OK: "solved",
    Status.INVALID_INPUT: "an input is not finite, or T, v or an amount has an impossible sign",
    Status.UNDEFINED: "the model's formulas have no value at this state",
    Status.NO_ROOT: "the model has no such phase at these conditions",
    Status.TOO_DENSE: "the volume is below the smallest that the model allows",
    Status.NOT_CONVERGED: "the solver did not converge",
    Status.NO_SATURATION: "the fluid has no such phase boundary at these conditions",
    Status.TOO_MANY_PHASES: "more than three fluid phases coexist",
    Status.NO_CRITICAL_POINT: "the fluid has no critical point",
    Status.DRIED_OUT: "the brine would hold more salt than the model allows",
    Status.UNSTABLE: "a further phase would form, such as a condensate of the gas",
    Status.NO_SPINODAL: "the fluid has no limit of stability at these conditions",
}


class FeosWarning(UserWarning):
    """Points failed or lie outside a model's range, or a model is used against its purpose."""
