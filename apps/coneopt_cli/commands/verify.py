"""`coneopt verify`: check a saved result without solving."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coneopt.errors import InputError
from coneopt_cli.summary import format_lines

if TYPE_CHECKING:
    from coneopt.analysis.verification import Check
    from coneopt.formats.saved import SavedResult

_SHARED_KEYS = ("status", "objective", "dual_objective", "certified_bound", "dimacs", "tol")


def verify(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A file written by --save.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> int:
    """Recompute the errors, certificates and bound of a saved result, without solving.

    The exit code is 0 if every claim holds, and 1 if one does not or the file was altered.
    """
    from coneopt import analysis
    from coneopt.formats.saved import load_result

    saved = load_result(result, allow_altered=True)
    checks = [_checksum(saved), *analysis.verify(saved.problem, saved.solution), _report(saved)]
    if "sos_certificate" in saved.attachments:
        checks.append(_exact_certificate(saved.attachments["sos_certificate"]))
    failed = [check.name for check in checks if not check.passed]
    if as_json:
        report = {"verified": not failed, "status": saved.solution.status}
        print(json.dumps(report | {"checks": [check._asdict() for check in checks]}))
    else:
        lines = [
            (name.capitalize(), f"{'ok' if passed else 'FAILED'}: {_printable(detail)}")
            for name, passed, detail in checks
        ]
        verdict = f"NOT verified: {', '.join(failed)}" if failed else "verified"
        print(format_lines([*lines, ("Result", verdict)]))
    return 1 if failed else 0


def _checksum(saved: SavedResult) -> Check:
    from coneopt.analysis.verification import Check

    detail = "unchanged since it was saved" if saved.intact else "altered after it was saved"
    return Check("file", saved.intact, detail)


def _report(saved: SavedResult) -> Check:
    """What the command printed must be what was checked, unless it had figures of its own."""
    from coneopt.analysis.verification import Check

    own = saved.attachments.get("own_keys")
    own = [key for key in _SHARED_KEYS if isinstance(own, list) and key in own]
    different = [
        key
        for key in _SHARED_KEYS
        if key in saved.record and saved.record[key] != _as_json(getattr(saved.solution, key))
    ]
    if wrong := [key for key in different if key not in own]:
        return Check("report", False, f"it differs from the solution in {', '.join(wrong)}")
    if different:
        detail = f"the command's own {', '.join(different)} rest on the checksum alone"
        return Check("report", True, detail)
    return Check("report", True, "it agrees with the solution")


def _exact_certificate(record: Any) -> Check:
    from coneopt.analysis.verification import Check
    from coneopt_sos import Certificate

    try:
        certificate = Certificate.from_record(record)
        holds = certificate.check()
    except InputError as error:
        return Check("exact certificate", False, str(error))
    detail = certificate.claim() if holds else "it does not hold in exact arithmetic"
    return Check("exact certificate", holds, detail)


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
