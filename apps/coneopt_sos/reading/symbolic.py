"""Polynomials and comparisons from SymPy objects."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from coneopt import InputError
from coneopt_sos.polynomial import Polynomial, accumulate, constant, single
from coneopt_sos.reading.expansion import Expansion
from coneopt_sos.reading.grammar import compared

_IRRATIONAL_DIGITS = 30


def symbols_of(objects: Iterable[Any]) -> dict[str, Any]:
    """The variables in these objects, by name."""
    symbols: dict[str, Any] = {}
    for item in objects:
        if isinstance(item, sympy.Basic):
            for symbol in item.atoms(sympy.Symbol, sympy.Indexed) & item.free_symbols:
                if symbols.setdefault(str(symbol), symbol) != symbol:
                    raise InputError(f"two different symbols are both named {symbol}")
    bases = {str(symbol.base) for symbol in symbols.values() if isinstance(symbol, sympy.Indexed)}
    return {name: symbol for name, symbol in symbols.items() if name not in bases}


class Converter:
    """Walks expression trees, so that their expansion stays within the limits."""

    def __init__(self, numbers: Mapping[str, int], expansion: Expansion) -> None:
        self._numbers = numbers
        self._expansion = expansion
        self.notes: list[str] = []

    def polynomial(self, expression: Any) -> Polynomial:
        if isinstance(expression, int | float | Fraction) and not isinstance(expression, bool):
            expression = sympy.S(expression)
        if isinstance(expression, sympy.Poly):
            expression = expression.as_expr()
        if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
            kind = type(expression).__name__
            raise InputError(f"expected text or a SymPy expression, but got {kind}")
        if isinstance(expression, sympy.Symbol | sympy.Indexed):
            return single((self._numbers[str(expression)],))
        if expression.is_Add:
            return reduce(accumulate, map(self.polynomial, expression.args))
        if expression.is_Mul:
            return reduce(self._expansion.multiply, map(self.polynomial, expression.args))
        if expression.is_Pow and (expression.free_symbols or expression.exp.is_Integer):
            return self._expansion.power(*map(self.polynomial, expression.args))
        if expression.free_symbols:
            raise InputError(f"{type(expression).__name__}(...) is not a polynomial")
        return constant(self._number(expression))

    def constraints(self, relation: Any) -> list[tuple[Polynomial, bool]]:
        if relation is sympy.true or relation is sympy.false:
            return [] if relation else [(constant(-1), False)]
        if isinstance(relation, bool):
            raise InputError(f"Python made this {relation}; write an equality as Eq(a, b)")
        if isinstance(relation, sympy.And):
            return [found for part in relation.args for found in self.constraints(part)]
        if not isinstance(relation, sympy.Rel):
            raise InputError("a constraint needs <=, >= or Eq(a, b)")
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return [compared(self.polynomial(relation.lhs), sign, self.polynomial(relation.rhs))]

    def assumptions(self, symbol: Any) -> list[tuple[Polynomial, bool]]:
        """What a symbol's assumptions require; SymPy turns such constraints into `true`."""
        if symbol.is_integer or symbol.is_real is False:
            raise InputError(f"the symbol {symbol} must range over real numbers")
        for holds, sign in ((symbol.is_nonnegative, ">="), (symbol.is_nonpositive, "<=")):
            if holds:
                self.notes.append(f"The assumptions on {symbol} are taken as {symbol} {sign} 0.")
                return [compared(self.polynomial(symbol), sign, {})]
        return []

    def _number(self, number: Any) -> Fraction:
        if number.is_Rational:
            return Fraction(int(number.p), int(number.q))
        value = number if number.is_Float else number.evalf(_IRRATIONAL_DIGITS)
        if not (value.is_Float and 1e-300 < abs(value) < 1e300) and not value.is_zero:
            raise InputError(f"{number} is not a real number of ordinary size")
        if not number.is_Float:
            self.notes.append(f"{number} is rounded to {_IRRATIONAL_DIGITS} digits.")
        # The shortest decimal of a float is what the user typed: 0.1 means 1/10.
        nearest = float(value)
        is_double = sympy.Rational(value) == sympy.Rational(nearest)
        return Fraction(repr(nearest) if is_double else str(value))
