"""Running coneopt and its peers as processes, and printing what they did."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

PEERS = ("csdp", "sdpa")

# A child's peak memory starts at its parent's size, so a small process launches and times it.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)[2]
print(time.perf_counter() - started, usage.ru_maxrss, file=sys.stderr)
"""
# SDPA's defaults, but for its limits on the objective, and without printing the solution.
_SDPA_PARAMETERS = "100 1e-7 1e2 2 -1e25 1e25 0.1 0.2 0.9 1e-7 NOPRINT NOPRINT NOPRINT %+10.16e"


class Run(NamedTuple):
    seconds: float
    iterations: int
    objective: float
    """In SDPLIB's sign; NaN if the solver gave none."""
    error: float
    """The largest DIMACS error, as the solver reports it."""
    memory: float
    """Peak resident bytes of the whole process."""
    status: str = ""


def data_folder() -> Path:
    """The folder of public test problems."""
    return Path(os.environ.get("CONEOPT_DATA", "."))


def with_threads(threads: int) -> dict[str, str]:
    """The environment, with every thread pool set to this size."""
    pools = ("OMP", "OPENBLAS", "NUMBA", "RAYON")
    return os.environ | {f"{pool}_NUM_THREADS": str(threads) for pool in pools}


def run_coneopt(arguments: Sequence[object], threads: int) -> Run:
    """Any solving command. The time is its `seconds.total`."""
    command = [sys.executable, "-m", "coneopt_cli", *arguments, "--json", "--quiet"]
    output, _, memory = _measure(command, threads)
    record = json.loads(output)
    objective = math.nan if record["objective"] is None else record["objective"]
    error = max(math.inf if error is None else error for error in record["dimacs"])
    seconds = record["seconds"]["total"]
    return Run(seconds, record["iterations"], objective, error, memory, record["status"])


def run_peer(name: str, sdpa_file: Path, threads: int) -> Run:
    """CSDP or SDPA on an uncompressed SDPA file, writing no solution. The time is the process's."""
    if shutil.which(name) is None:
        sys.exit(f"{name} is not installed; Debian has coinor-csdp, sdpa and libopenblas0-pthread")
    if name == "csdp":
        output, seconds, memory = _measure([name, sdpa_file], threads)
        iterations = _numbers(r"Iter: +(\d+)", output)[-1]
        objective = _numbers(r"Primal objective value: (\S+)", output)[-1]
        errors = _numbers(r"DIMACS error measures:" + r" (\S+)" * 6, output)
    else:
        with tempfile.TemporaryDirectory() as folder:
            parameters = Path(folder, "param.sdpa")
            parameters.write_text("\n".join(_SDPA_PARAMETERS.split()) + "\n")
            options = ["-o", os.devnull, "-p", parameters, "-numThreads", threads, "-dimacs"]
            output, seconds, memory = _measure([name, "-ds", sdpa_file, *options], threads)
        # SDPA measures its errors after its clock stops; that work is not held against it.
        ends = [_numbers(rf"{label} += (\S+)", output)[-1] for label in ("ALL TIME", "total time")]
        seconds -= ends[0] - ends[1] if ends[0] > ends[1] else 0.0
        iterations = _numbers(r"Iteration = (\d+)", output)[-1]
        objective = _numbers(r"objValPrimal = (\S+)", output)[-1]
        errors = _numbers(r"err\d = (\S+)", output)
    count = 0 if math.isnan(iterations) else int(iterations)
    return Run(seconds, count, objective, max(map(abs, errors)), memory)


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs)) if logs else math.nan


def markdown_row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]] = ()) -> str:
    return "\n".join(map(markdown_row, [header, ["---"] * len(header), *rows]))


def _measure(command: Sequence[object], threads: int) -> tuple[str, float, float]:
    """A command's output, seconds and peak bytes."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, env=with_threads(threads), capture_output=True, text=True)
    if done.returncode or not done.stdout:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stderr.split()[-2:])
    return done.stdout, seconds, peak * (1 if sys.platform == "darwin" else 1024)


def _numbers(pattern: str, output: str) -> list[float]:
    groups = [text for match in re.finditer(pattern, output) for text in match.groups()]
    return [float(text) for text in groups] or [math.nan]
