"""Whole commands as a user runs them, each beside the time that Python takes to import SymPy."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import best_time, report

SIMULATE = "simulate limited-loss blocking lambda=1 mu=1 C=1 c=2 --seed 1"
# Each target is a number of times `import sympy`. Those of the commands are their figures in release 0.1.
COMMANDS = {
    "--help": None,
    "eval M/M/c Wq lambda=8 mu=1 c=10": 1.7,
    r"check M/M/1 Wq \frac{\lambda}{\mu(\mu-\lambda)}": 2.0,
    r"check M/M/1 Wq \frac{\lambda}{\mu(\mu+\lambda)}": 2.1,
    "solve limited-loss blocking=pi --for C c=2": 2.3,
    SIMULATE: 3.5,
}
FIRST_SIMULATION, AUDIT = 10, 100
PAPERS = ("fork-join", "inference", "limited-loss", "overshoot", "polling")
CHECKOUT = Path(__file__).parents[1]


def seconds(*arguments: str, **variables: str) -> float:
    def job() -> None:
        command = [sys.executable, *arguments]
        done = subprocess.run(command, capture_output=True, cwd=CHECKOUT, env=os.environ | variables)
        if done.returncode > 1:
            raise RuntimeError(done.stderr.decode())

    return best_time(job, 1)


def row(what: str, target: float | None, rounds: int, *arguments: str, **variables: str) -> None:
    """The command takes turns with its peer, since the machine's speed drifts within a minute."""
    times, peers = [], [seconds("-c", "import sympy")]
    for _ in range(rounds):
        times.append(seconds("-m", "symq", *arguments, **variables))
        peers.append(seconds("-c", "import sympy"))
    ratio = round(min(times) / min(peers), 1)
    judged = () if target is None else (f"within {target:g}", ratio <= target)
    report(what, f"{min(times):.2f} s, {ratio} times `import sympy`", *judged)


def main() -> None:
    # pip compiles what it installs, SymPy included. A checkout under PYTHONDONTWRITEBYTECODE never is.
    compileall.compile_dir(CHECKOUT / "symq", quiet=1)
    for command, target in COMMANDS.items():
        row(f"`symq {command}`", target, 9, *command.split())
    with tempfile.TemporaryDirectory() as name:
        cache, papers, reports = (Path(name, part) for part in ("cache", "papers", "reports"))
        first = "The same simulation the first time, when it is compiled"
        row(first, FIRST_SIMULATION, 1, *SIMULATE.split(), NUMBA_CACHE_DIR=str(cache))
        for paper in PAPERS:
            shutil.copytree(CHECKOUT / "derivations" / paper, papers / paper)
        # The better of two, since the first may have to compile its event loops.
        row("The audit of the five papers, with reports", AUDIT, 2, "audit", str(papers), "-o", str(reports))


if __name__ == "__main__":
    main()
