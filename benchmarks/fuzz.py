"""Feed damaged text to every parser: python -m benchmarks.fuzz [--seconds 600] [PARSER...]

A parser must return, or raise `InputError` with one line. Any other exception, a numerical
warning, or more than ten seconds of processor time on one input is a finding. The first input
of each kind of finding is kept, and the exit code is 1.
"""

import argparse
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import coneopt_opf
import coneopt_rdm
import coneopt_sos
from benchmarks.harness import markdown_row, markdown_table
from coneopt import Cones, InputError
from coneopt.formats import read_problem, write_problem
from coneopt.planted import plant

HANG_SECONDS = 10
# Inputs that are merely large should be refused at once, as they would be on a small machine.
MEMORY_BYTES = 2**28
NUMBERS = """0 1 2 3 -1 -0 7 99 4000 1.5 1e-320 1e18 1e149 1e308 1e999 -1e999 nan inf 2147483648
1000000000 9223372036854775808 1D3 1e 1_0 0x1F 1+2j 1/0 ٣ ² . -""".split()  # noqa: SIM905
OTHER_WORDS = [*"()[]{},;:=*^'\"%#&/\\\n\t\r\0é", "", "9" * 5000, "(" * 3000, "-" * 3000]
TOKEN = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?|\w+|\s+|.")

DENSE_SDPA = "1\n2\n(2, -1)\n{1}\n{ {0, -1}, {-1, 0} } {0.5}\n{ {1, 0}, {0, 1} } {1}\n"
ROTATED_CBF = (
    "VER|3|OBJSENSE|MAX|VAR|4 2|QR 3|L- 1|INT|0|CON|2 2|F 1|L= 1|OBJACOORD|1|0 -1|"
    "ACOORD|2|0 2 1|1 3 1|BCOORD|1|1 3|"
).replace("|", "\n")
FCIDUMP = """ &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,5,
  ISYM=1, IUHF=0,
 &END
 0.67 1 1 1 1
 0.18 2 1 2 1
 0.66 2 2 1 1
 6.9D-1 2 2 2 2
 -1.25 1 1 0 0
 -0.47 2 2 0 0
 -0.58 1 0 0 0
 0.71 0 0 0 0
"""
MATLAB_STATEMENTS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3; pf = 0.85;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) * sin(acos(pf)) / (Vbase^2 / 1e9);
mpc.bus_name = {'a'; 'b'};
mpc.branch(1:end, 3) = mpc.branch(1:end, 3) .* 2;
"""
POLYNOMIALS = [
    "x^4 + y^4 - 2.5*x*y + (x - 1/3)^2\nsubject to\nx^2 + y^2 <= 1\n0 <= x <= 2\nx*y = 0.1\n",
    "# A remark\nminimize -x1**3 + 3x1 x2^2/4 - 1e-2(x1 + x2)(x1 - x2)\ns.t. x1 >= -6, x2² ≤ 4\n",
]


class Parser(NamedTuple):
    read: Callable[[Path], object]
    samples: list[tuple[str, str]]
    """Valid files, as (ending, text)."""


class Hang(BaseException):
    """Not an `Exception`, so that no parser can catch it."""


def written(ending: str, folder: Path) -> list[tuple[str, str]]:
    """Small problems with every cone, as coneopt writes them."""
    samples = []
    for form, cones in (("primal", Cones(1, 1, (2,), (2,), (2,))), ("dual", Cones(0, 1, (), (2,)))):
        problem = plant(cones, 2, form=form, density=0.3).problem
        stated = replace(problem, offset=1.5) if form == "primal" else replace(problem, sign=-1)
        write_problem(stated, folder / f"sample{ending}")
        samples.append((ending, (folder / f"sample{ending}").read_text()))
    return samples


def parsers(folder: Path) -> dict[str, Parser]:
    sdpa = [*written(".dat-s", folder), *written(".dat-c", folder), (".dat", DENSE_SDPA)]
    case = (files("coneopt_opf") / "cases" / "example.m").read_text()
    return {
        "sdpa": Parser(read_problem, sdpa),
        "cbf": Parser(read_problem, [*written(".cbf", folder), (".cbf", ROTATED_CBF)]),
        "fcidump": Parser(coneopt_rdm.read_fcidump, [(".fcidump", FCIDUMP)]),
        "matpower": Parser(coneopt_opf.read_case, [(".m", case), (".m", case + MATLAB_STATEMENTS)]),
        "polynomial": Parser(coneopt_sos.read_program, [(".txt", text) for text in POLYNOMIALS]),
    }


def mutate(text: str, chance: random.Random) -> str:
    """Change a few tokens or lines, or cut the text short."""
    for _ in range(chance.choice([1, 1, 1, 2, 2, 3, 6])):
        by_line = chance.random() < 0.2
        parts = (text.splitlines(True) if by_line else TOKEN.findall(text)) or [""]
        numeric = [k for k, part in enumerate(parts) if part[:1].isdigit()]
        k, action = chance.randrange(len(parts)), chance.random()
        if action < 0.4 and numeric and not by_line:
            parts[chance.choice(numeric)] = chance.choice(NUMBERS)
        elif action < 0.6:
            parts[k] = chance.choice(chance.choice([parts, OTHER_WORDS]))
        elif action < 0.8:
            parts.insert(k, chance.choice(chance.choice([parts, OTHER_WORDS, NUMBERS])))
        elif action < 0.9:
            del parts[k : k + chance.choice([1, 1, 2, 8])]
        elif action < 0.96:
            parts[k:k] = parts[k : k + chance.randint(1, 4)] * chance.choice([1, 3, 300])
        else:
            del parts[k:]
        text = "".join(parts)[:100_000]
    return text


def encode(text: str, chance: random.Random) -> bytes:
    content = bytearray(text.encode(chance.choice(["utf-8"] * 18 + ["utf-8-sig", "utf-16"])))
    if content and chance.random() < 0.05:
        content[chance.randrange(len(content))] = chance.randrange(256)
    return bytes(content)


def outcome(parser: Parser, path: Path) -> str:
    """'read', 'refused', or a description of the finding."""
    signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
    try:
        parser.read(path)
    except InputError as error:
        return "refused" if len(str(error).splitlines()) == 1 else "a message of several lines"
    except (Exception, Hang) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = next((f for f in reversed(frames) if "coneopt" in f.filename), frames[-1])
        return f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def fuzz(name: str, parser: Parser, options: argparse.Namespace, folder: Path) -> Counter[str]:
    for ending, text in parser.samples:
        (folder / f"input{ending}").write_text(text)
        parser.read(folder / f"input{ending}")
    chance, counts = random.Random(options.seed), Counter[str]()
    deadline = time.process_time() + options.seconds
    while time.process_time() < deadline:
        ending, text = chance.choice(parser.samples)
        path = folder / f"input{ending}"
        path.write_bytes(encode(mutate(text, chance), chance))
        result = outcome(parser, path)
        counts[result] += 1
        if result not in ("read", "refused") and counts[result] == 1:
            options.out.mkdir(parents=True, exist_ok=True)
            kept = options.out / f"{name}-{counts.total()}{ending}"
            kept.write_bytes(path.read_bytes())
            print(f"{kept}: {result}", file=sys.stderr)
    return counts


def raise_hang(*_: object) -> None:
    raise Hang


def main() -> int:
    arguments = argparse.ArgumentParser(usage=__doc__)
    arguments.add_argument("parsers", nargs="*", help="sdpa, cbf, fcidump, matpower, polynomial")
    arguments.add_argument("--seconds", type=float, default=30, help="processor time for each")
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--out", type=Path, default=Path("outputs", "fuzz"))
    options = arguments.parse_args()
    signal.signal(signal.SIGPROF, raise_hang)
    warnings.simplefilter("error", RuntimeWarning)
    findings = 0
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("coneopt.memory.available_memory", return_value=MEMORY_BYTES),
    ):
        known = parsers(Path(folder))
        if unknown := set(options.parsers) - set(known):
            arguments.error(f"no parser is called {unknown.pop()}")
        print(markdown_table(["parser", "inputs", "read", "refused", "findings"]))
        for name in options.parsers or known:
            counts = fuzz(name, known[name], options, Path(folder))
            found = counts.total() - counts["read"] - counts["refused"]
            cells = [name, counts.total(), counts["read"], counts["refused"], found]
            print(markdown_row(cells), flush=True)
            findings += found
    return int(findings > 0)


if __name__ == "__main__":
    sys.exit(main())
