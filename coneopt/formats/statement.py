"""Keep a problem's side, sign and constant in formats that have no place for them.

The constant becomes one more variable, so that every solver counts it. The side and sign go into
a note that other programs pass over.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from coneopt.errors import InputError
from coneopt.formats.text import excerpt
from coneopt.problem import Form, Problem

NOTE_VERSION = 1


@dataclass(frozen=True)
class Note:
    """How to get the stated problem back from a file's."""

    form: Form
    sign: int
    constant: int = 0
    """1 if the last equation and the last nonnegative variable carry the objective's constant."""
    free: int = 0
    second_order: int = 0
    hermitian: int = 0
    """These three count the variables and cones that were rewritten as real matrix blocks."""

    @classmethod
    def of(cls, problem: Problem) -> "Note":
        return cls(problem.form, int(problem.sign), int(problem.offset != 0))

    def __str__(self) -> str:
        pairs = (f"{field.name}={getattr(self, field.name)}" for field in fields(self))
        return f"coneopt format={NOTE_VERSION} {' '.join(pairs)}"

    @classmethod
    def parse(cls, text: str, place: str) -> "Note | None":
        """The note in a piece of text, or None if the text is something else."""
        words = text.lower().split()
        if len(words) < 2 or words[0] != "coneopt" or not words[1].startswith("format="):
            return None
        if words[1] != f"format={NOTE_VERSION}":
            raise InputError(f"{place}: {excerpt(words[1])} needs a later release of coneopt")
        try:
            pairs = dict(word.split("=") for word in words[2:])
            note = cls(Form(pairs.pop("form")), **{key: int(v) for key, v in pairs.items()})
        except (KeyError, TypeError, ValueError):
            raise stale_note(place) from None
        counts = (note.free, note.second_order, note.hermitian)
        if note.sign not in (1, -1) or note.constant not in (0, 1) or min(counts) < 0:
            raise stale_note(place)
        return note


def stale_note(place: str) -> InputError:
    return InputError(
        f"{place}: the note that coneopt wrote does not fit the data; "
        "delete it to read the file as other solvers do"
    )


def constant_coordinate(problem: Problem) -> int:
    """Where `absorb_constant` puts its variable: after the nonnegative ones."""
    return problem.cones.free + problem.cones.nonnegative


def absorb_constant(problem: Problem) -> Problem:
    """The same problem with no offset: a new x = |k| with cost ±1 adds k to both objectives."""
    if not problem.offset:
        return problem
    constant = problem.sign * problem.offset
    unit, place, A = np.sign(constant), constant_coordinate(problem), problem.A
    widened = sparse.csr_array(
        (
            np.append(A.data, unit),
            np.append(A.indices + (A.indices >= place), place),
            np.append(A.indptr, A.nnz + 1),
        ),
        shape=(A.shape[0] + 1, A.shape[1] + 1),
    )
    cones = replace(problem.cones, nonnegative=problem.cones.nonnegative + 1)
    b, c = np.append(problem.b, constant), np.insert(problem.c, place, unit)
    return Problem(widened, b, c, cones, problem.form, problem.sign)


def restate(stored: Problem, note: Note, place: str) -> Problem:
    """The problem that was written, from the one in the file and its note."""
    A, b, c, cones = stored.A, stored.b, stored.c, stored.cones
    if not note.constant:
        return Problem(A, b, c, cones, note.form, note.sign)
    if not (stored.m and cones.nonnegative):
        raise stale_note(place)
    last, unit = constant_coordinate(stored) - 1, np.sign(b[-1])
    if not (A[-1:].nnz == A[:, [last]].nnz == 1 and A[-1, last] == c[last] == unit):
        raise stale_note(place)
    kept = np.delete(np.arange(len(c)), last)
    cones = replace(cones, nonnegative=cones.nonnegative - 1)
    offset = float(note.sign * b[-1])
    return Problem(A[:-1][:, kept], b[:-1], c[kept], cones, note.form, note.sign, offset)
