"""How long the program takes to start, beside the imports that it cannot avoid.

python -m benchmarks.startup [SDPA_FILE]      by default truss1 from CONEOPT_DATA
"""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.harness import data_folder, markdown_table

_TARGET = 2.0
_PROGRAM = "import sys; from coneopt_cli.main import main; sys.exit(main())"


def _seconds(code: str, *arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started


def _compare(arguments: list[str], imports: str, repeats: int) -> tuple[float, float]:
    """Median times of ours and of the imports, taken in turns after one run to fill the caches."""
    pairs = [(_seconds(_PROGRAM, *arguments), _seconds(imports)) for _ in range(repeats + 1)]
    ours, theirs = zip(*pairs[1:], strict=True)
    return statistics.median(ours), statistics.median(theirs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    truss1 = data_folder() / "sdplib" / "truss1.dat-s.gz"
    parser.add_argument("file", nargs="?", type=Path, default=truss1)
    parser.add_argument("--repeats", type=int, default=11)
    options = parser.parse_args()
    if not options.file.is_file():
        parser.error(f"there is no {options.file}; give an SDPA file or set CONEOPT_DATA")
    cases = {
        "--help": (["--help"], "import typer"),
        f"solve {options.file.name}": (
            ["solve", str(options.file)],
            "import numba, scipy.linalg, scipy.sparse",
        ),
    }
    rows, ratios = [], []
    for name, (arguments, imports) in cases.items():
        ours, theirs = _compare(arguments, imports, options.repeats)
        ratios.append(ours / theirs)
        rows.append(
            [
                f"`coneopt {name}`",
                f"{ours:.3f}",
                f"`{imports}`",
                f"{theirs:.3f}",
                f"{ratios[-1]:.2f}",
            ]
        )
    print(markdown_table(["command", "seconds", "beside", "seconds", "ratio"], rows))
    return int(max(ratios) > _TARGET)


if __name__ == "__main__":
    sys.exit(main())
