"""Certificates as JSON data. The format is described in docs/polynomials.md."""

import re
from fractions import Fraction
from typing import Any

from coneopt import InputError
from coneopt_sos.polynomial import Polynomial, accumulate
from coneopt_sos.program import MAX_DEGREE, Program
from coneopt_sos.proof.certificate import Certificate, SumOfSquares

FORMAT_VERSION = 1
_FRACTION = re.compile(r"-?[0-9]+(/[0-9]+)?")
_MAX_FACTORS = 2


def to_record(certificate: Certificate) -> dict[str, Any]:
    def terms(polynomial: Polynomial) -> list[Any]:
        return [[str(c), list(monomial)] for monomial, c in polynomial.items()]

    program = certificate.program
    return {
        "format_version": FORMAT_VERSION,
        "variables": list(program.variables),
        "objective": terms(program.objective),
        "inequalities": [terms(g) for g in program.inequalities],
        "equalities": [terms(h) for h in program.equalities],
        "bound": None if certificate.bound is None else str(certificate.bound),
        "multiplier_power": certificate.multiplier_power,
        "sums": [
            {"factors": list(factors), "squares": [[str(w), terms(p)] for w, p in squares]}
            for factors, squares in certificate.sums
        ],
        "cofactors": [terms(p) for p in certificate.cofactors],
    }


def from_record(record: Any) -> Certificate:
    try:
        if record["format_version"] != FORMAT_VERSION:
            version = record["format_version"]
            raise ValueError(f"its format version is {version!r}, not {FORMAT_VERSION}")
        return _certificate(record)
    except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"the polynomial certificate cannot be read: {cause}") from None


def _certificate(record: Any) -> Certificate:
    variables = tuple(map(str, record["variables"]))

    def polynomial(terms: Any) -> Polynomial:
        total: Polynomial = {}
        for coefficient, monomial in terms:
            key = tuple(sorted(_places(monomial, len(variables), MAX_DEGREE)))
            accumulate(total, {key: _fraction(coefficient)})
        return total

    inequalities = tuple(map(polynomial, record["inequalities"]))
    equalities = tuple(map(polynomial, record["equalities"]))
    cofactors = list(map(polynomial, record["cofactors"]))
    if len(cofactors) != len(equalities):
        raise ValueError("there must be one cofactor for each equality")
    sums = [
        SumOfSquares(
            _places(part["factors"], len(inequalities), _MAX_FACTORS),
            [(_fraction(weight), polynomial(terms)) for weight, terms in part["squares"]],
        )
        for part in record["sums"]
    ]
    program = Program(variables, polynomial(record["objective"]), inequalities, equalities)
    bound = None if record["bound"] is None else _fraction(record["bound"])
    (power,) = _places([record["multiplier_power"]], MAX_DEGREE, 1)
    return Certificate(program, bound, power, sums, cofactors, rational=True)


def _places(values: Any, count: int, most: int) -> tuple[int, ...]:
    if len(values) > most or not all(type(v) is int and 0 <= v < count for v in values):
        raise ValueError(f"{values!s:.40} must be at most {most} whole numbers below {count}")
    return tuple(values)


def _fraction(text: Any) -> Fraction:
    if not (isinstance(text, str) and _FRACTION.fullmatch(text)):
        raise ValueError(f"{text!s:.40} is not a fraction in quotes")
    return Fraction(text)
