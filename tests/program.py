"""Run `coneopt` within the test's process, on small files whose answers are known."""

import json
from typing import NamedTuple

from coneopt_cli.main import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def record(self):
        return json.loads(self.out, parse_constant=_not_json)


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")


def run(capture, *arguments):
    code = main([str(argument) for argument in arguments])
    return Run(code, *capture.readouterr())


def refusal(capture, *arguments):
    """The one line that bad input gets."""
    code, out, err = run(capture, *arguments)
    assert (code, out) == (2, "")
    assert err.startswith("Error: ")
    assert err.count("\n") == 1
    return err


def write_sdpa(path, a, b):
    """Minimise t with tI ⪰ [[a, b], [b, 0]], whose answer is `largest_eigenvalue(a, b)`."""
    path.write_text(f"1\n1\n2\n1.0\n0 1 1 1 {a}\n0 1 1 2 {b}\n1 1 1 1 1.0\n1 1 2 2 1.0\n")
    return path


def largest_eigenvalue(a, b):
    return a / 2 + (a * a / 4 + b * b) ** 0.5


def stored_points(folder):
    return [json.loads(line) for line in (folder / "results.jsonl").read_text().splitlines()]
