"""Evaluate MATLAB expressions while reading them, by recursive descent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from coneopt.arrays import Array
from coneopt_opf.matlab.tokens import ScriptError, Tokens
from coneopt_opf.matlab.values import ALL, CONSTANTS, FUNCTIONS, Calculator, matrix, scalar

MAX_DEPTH = 25
_LOGICAL_LEVELS = (("||",), ("&&",), ("|",), ("&",), ("==", "~=", "<", "<=", ">", ">="))
_SIGNS: dict[str, Callable[[Array], Array]] = {
    "+": np.positive,
    "-": np.negative,
    "~": np.logical_not,
}


class Evaluator:
    """Reads expressions from `tokens`, with the values of `variables`."""

    def __init__(self, tokens: Tokens, variables: dict[str, Any]) -> None:
        self.calculator = Calculator()
        self._tokens = tokens
        self._variables = variables
        self._open_brackets: list[str] = []
        self._ends: list[int] = []

    def expression(self, level: int = 0) -> Any:
        if level == len(_LOGICAL_LEVELS):
            return self._range()
        return self._chain(_LOGICAL_LEVELS[level], lambda: self.expression(level + 1))

    def subscripts(self, table: Any) -> list[Any]:
        """The list in parentheses after `table`, in which `end` stands for its size."""
        shape = matrix(table).shape
        found: list[Any] = []
        with self._inside("(", ")"):
            while not found or self._tokens.accept(","):
                self._ends.append(shape[1] if found or shape[0] == 1 else shape[0])
                found.append(ALL if self._tokens.accept(":") else self.expression())
                self._ends.pop()
        return found

    def variable(self, name: str) -> Any:
        """The value of a name or None. Letter case matters only where it tells two apart."""
        for spelling in (name, name.upper(), name.lower()):
            if spelling in self._variables:
                return self._variables[spelling]
        return None

    def _chain(self, operators: tuple[str, ...], operand: Callable[[], Any]) -> Any:
        value = operand()
        while self._tokens.at(*operators) and not self._sign_starts_entry():
            operator = self._tokens.advance().text
            value = self.calculator.combine(operator, value, operand())
        return value

    def _range(self) -> Any:
        parts = [self._sum()]
        while len(parts) < 3 and self._tokens.accept(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        first, *step, last = map(scalar, parts)
        return self.calculator.range(first, step[0] if step else 1.0, last)

    def _sum(self) -> Any:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Any:
        return self._chain(("*", "/", ".*", "./"), lambda: self._signed(self._power))

    def _signed(self, operand: Callable[[], Any]) -> Any:
        signs = []
        while self._tokens.at(*_SIGNS):
            signs.append(self._tokens.advance().text)
        value = operand()
        for sign in reversed(signs):
            value = self.calculator.apply(_SIGNS[sign], value)
        return value

    def _power(self) -> Any:
        value = self._primary()
        while self._tokens.at("^", ".^", "'", ".'"):
            operator = self._tokens.advance().text
            if operator.endswith("'"):
                value = matrix(value).T
            else:
                value = self.calculator.combine(operator, value, self._signed(self._primary))
        return value

    def _primary(self) -> Any:
        tokens = self._tokens
        if tokens.current.kind == "number":
            return np.array([[float(tokens.advance().text.lower().replace("d", "e"))]])
        if tokens.current.kind == "string":
            text = tokens.advance().text
            return text[1:-1].replace(2 * text[0], text[0])
        if tokens.current.kind == "name":
            return self._named()
        if tokens.at("["):
            return self._matrix()
        if tokens.at("{"):
            with self._inside("{", "}"):
                return [entry for _ in self._rows("}") for entry in self._entries("}")]
        if tokens.at("("):
            return self._parenthesised()
        raise tokens.unexpected("a value")

    def _parenthesised(self) -> Any:
        with self._inside("(", ")"):
            return self.expression()

    def _named(self) -> Any:
        name = self._tokens.name()
        if (value := self.variable(name)) is not None:
            return self._part_of(value)
        if name.lower() == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if name.lower() in CONSTANTS:
            return np.array([[CONSTANTS[name.lower()]]])
        if name.lower() in FUNCTIONS:
            return self.calculator.apply(FUNCTIONS[name.lower()], self._parenthesised())
        raise ScriptError(f"'{name}' is neither a variable nor a supported function")

    def _part_of(self, value: Any) -> Any:
        tokens = self._tokens
        while tokens.accept("."):
            field = tokens.name()
            if not isinstance(value, dict) or field.lower() not in value:
                raise ScriptError(f"there is no field '{field}'")
            value = value[field.lower()]
        if tokens.at("(") and not self._blank_separates():
            return self.calculator.select(value, self.subscripts(value))
        return self.calculator.shared(value)

    def _matrix(self) -> Array:
        rows: list[Array] = []
        with self._inside("[", "]"):
            for _ in self._rows("]"):
                plain = self._tokens.plain_row()
                row = np.array([plain]) if plain else self.calculator.join(self._entries("]"), 1)
                if rows and row.size and row.shape[1] != rows[0].shape[1]:
                    raise ScriptError(
                        f"this row has {row.shape[1]} entries but the first has {rows[0].shape[1]}"
                    )
                if row.size:
                    rows.append(row)
            return self.calculator.join(rows, 0)

    def _rows(self, closing: str) -> Iterator[None]:
        """Stops at the start of each row."""
        while not self._tokens.at(closing):
            if self._tokens.current.kind == "eof":
                raise self._tokens.unexpected(f"'{closing}'")
            if not self._tokens.accept(";", "\n", ","):
                yield

    def _entries(self, closing: str) -> list[Any]:
        entries = []
        while not self._tokens.at(closing, ";", "\n", ""):
            entries.append(self.expression())
            ends = self._tokens.accept(",") or self._tokens.at(closing, ";", "\n", "")
            if not (ends or self._tokens.current.after_blank):
                raise self._tokens.unexpected("the next entry")
        return entries

    def _blank_separates(self) -> bool:
        return self._tokens.current.after_blank and self._open_brackets[-1:] in (["["], ["{"])

    def _sign_starts_entry(self) -> bool:
        """[1 -2] has two entries, but [1 - 2] and [1-2] have one."""
        tokens = self._tokens
        return tokens.at("+", "-") and self._blank_separates() and not tokens.blank_follows()

    @contextmanager
    def _inside(self, opening: str, closing: str) -> Iterator[None]:
        if len(self._open_brackets) == MAX_DEPTH:
            raise ScriptError(f"brackets are nested more than {MAX_DEPTH} deep")
        self._tokens.expect(opening)
        self._open_brackets.append(opening)
        yield
        self._open_brackets.pop()
        self._tokens.expect(closing)
