"""A recursive-descent parser for polynomials and comparisons. Nothing is evaluated as code."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from coneopt import InputError, TooLargeError
from coneopt_sos.polynomial import Polynomial, accumulate, constant, scaled, single
from coneopt_sos.reading.expansion import Expansion
from coneopt_sos.reading.tokens import RELATIONS, Token

_MAX_DEPTH = 210
_MAX_NUMBER_LENGTH = 1000
_MAX_DECIMAL_EXPONENT = 1000
_SIGNS = {"+": 1, "-": -1}


def compared(left: Polynomial, relation: str, right: Polynomial) -> tuple[Polynomial, bool]:
    """A comparison as (p, whether it says p = 0 and not p ≥ 0)."""
    if relation in ("<", ">"):
        raise InputError(f"a strict inequality need not have a minimum; write {relation}=")
    if relation == "!=":
        raise InputError("!= is not supported; use <=, >= or =")
    if relation == "<=":
        left, right = right, left
    return accumulate(dict(left), right, -1), relation == "="


class Parser:
    """Reads one nonempty statement, whose names are single variables with these `numbers`."""

    def __init__(
        self, tokens: Sequence[Token], numbers: Mapping[str, int], expansion: Expansion
    ) -> None:
        last = tokens[-1]
        self._tokens = [*tokens, Token("end", "", last.line, last.column + len(last.text))]
        self._position = 0
        self._depth = 0
        self._numbers = numbers
        self._expansion = expansion

    def objective(self) -> Polynomial:
        polynomial = self._sum()
        if self._next.text in RELATIONS:
            raise self._next.error("the objective is a polynomial, without a comparison")
        self._expect_end()
        return polynomial

    def constraints(self) -> list[tuple[Polynomial, bool]]:
        """Chains of comparisons such as 0 <= x <= 2, separated by commas."""
        found = self._chain()
        while self._next.text == ",":
            self._take()
            if self._next.kind != "end":
                found += self._chain()
        self._expect_end()
        return found

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _expect_end(self) -> None:
        if self._next.kind != "end":
            raise self._next.error(f"{self._next} is not expected here")

    def _chain(self) -> list[tuple[Polynomial, bool]]:
        left, found = self._sum(), []
        while self._next.text in RELATIONS:
            relation, right = self._take(), self._sum()
            try:
                found.append(compared(left, relation.text, right))
            except InputError as error:
                raise relation.error(str(error)) from None
            left = right
        if not found:
            raise self._next.error("a constraint needs <=, >= or =")
        return found

    def _sum(self) -> Polynomial:
        total = self._product()
        while self._next.text in _SIGNS:
            sign = _SIGNS[self._take().text]
            accumulate(total, self._product(), sign)
        return total

    def _product(self) -> Polynomial:
        result = self._power()
        while True:
            token = self._next
            if token.text in ("*", "/"):
                self._take()
            elif token.kind == "number":
                raise token.error(f"an operator is missing before {token}")
            elif token.kind != "name" and token.text != "(":
                return result
            operation = self._expansion.divide if token.text == "/" else self._expansion.multiply
            result = _applied(token, operation, result, self._power())

    def _power(self) -> Polynomial:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise self._next.error(f"nested more than {_MAX_DEPTH} deep", TooLargeError)
        sign = 1
        while self._next.text in _SIGNS:
            sign *= _SIGNS[self._take().text]
        result = self._atom()
        if self._next.text == "^":
            result = _applied(self._take(), self._expansion.power, result, self._power())
        self._depth -= 1
        return result if sign == 1 else scaled(result, -1)

    def _atom(self) -> Polynomial:
        token = self._take()
        if token.kind == "number":
            return constant(_number(token))
        if token.kind == "name":
            return single((self._numbers[token.text],))
        if token.text != "(":
            found = "the text ends" if token.kind == "end" else f"found {token}"
            raise token.error(f"expected a number, a variable or (, but {found}")
        inner = self._sum()
        if self._take().text != ")":
            raise token.error("this ( is not closed")
        return inner


def _applied(
    place: Token,
    operation: Callable[[Polynomial, Polynomial], Polynomial],
    left: Polynomial,
    right: Polynomial,
) -> Polynomial:
    try:
        return operation(left, right)
    except InputError as error:
        raise place.error(str(error), type(error)) from None


def _number(token: Token) -> Fraction:
    exponent = token.text.lower().partition("e")[2]
    if len(token.text) > _MAX_NUMBER_LENGTH or abs(int(exponent or 0)) > _MAX_DECIMAL_EXPONENT:
        raise token.error(f"the number {token} has too many digits", TooLargeError)
    return Fraction(token.text)
