"""thermopack's T,p flash in child processes, because it ends the process when it fails."""

import multiprocessing
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from thermopack.cubic import cubic

_SECONDS_FOR_A_POINT = 0.05  # of CPU time; some 300 times what a flash takes


def flash(names: str, T: np.ndarray, p: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractions and compositions of two phases, which may be the same; NaN where it failed."""
    with tempfile.TemporaryDirectory() as folder:
        states, answers = Path(folder, "states.npy"), Path(folder, "answers.npy")
        np.save(states, np.column_stack([T, p, z]))
        np.save(answers, np.full((len(T), 2, 1 + z.shape[1]), np.nan))
        # A process that has loaded JAX cannot fork safely, so a fresh one does the restarting.
        command = [sys.executable, __file__, names, str(states), str(answers)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise RuntimeError(f"thermopack could not be run: {done.stderr[-2000:]}")
        found = np.load(answers)
    return found[..., 0], found[..., 1:]


def _supervise(names: str, states_file: str, answers_file: str) -> None:
    peer, fork = cubic(names, "PR"), multiprocessing.get_context("fork")
    states, answers = np.load(states_file), np.load(answers_file, mmap_mode="r+")
    started = fork.RawValue("l", 0)

    def work() -> None:
        for row in range(started.value, len(states)):
            started.value = row + 1
            signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS_FOR_A_POINT)
            T, p, *z = states[row].tolist()
            found = peer.two_phase_tpflash(T, p, z)
            if found.phase == peer.TWOPH:
                answers[row] = [[found.betaL, *found.x], [found.betaV, *found.y]]
            else:
                answers[row] = [[1.0, *z], [0.0, *z]]

    while started.value < len(states):
        child = fork.Process(target=work)
        child.start()
        child.join()
    answers.flush()


if __name__ == "__main__":
    _supervise(*sys.argv[1:])
