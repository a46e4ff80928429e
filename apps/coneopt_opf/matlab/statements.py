"""Run the statements of a case file: assignments, column names and `if`."""

from typing import Any

import numpy as np

from coneopt.errors import InputError
from coneopt_opf.columns import INDEX_FUNCTIONS
from coneopt_opf.matlab.expressions import MAX_DEPTH, Evaluator
from coneopt_opf.matlab.tokens import ScriptError, Tokens
from coneopt_opf.matlab.values import matrix

_SEPARATORS = (";", ",", "\n")
_BLOCK_STARTS = ("if", "for", "parfor", "while", "switch", "try")
_BLOCK_ENDS = ("end", "endif", "endfunction")


def run_script(text: str, source: str) -> dict[str, Any]:
    """The values that a function file returns, by name; for a plain script, all its variables."""
    tokens = Tokens(text)
    try:
        with np.errstate(all="ignore"):
            return _Script(tokens).run()
    except ScriptError as error:
        raise InputError(f"{source}, line {tokens.line()}: {error}") from None


class _Script:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._variables: dict[str, Any] = {}
        self._evaluator = Evaluator(tokens, self._variables)
        self._open_ifs = 0

    def run(self) -> dict[str, Any]:
        self._skip_separators()
        outputs = self._header() if self._tokens.accept("function") else None
        while self._skip_separators() and not self._tokens.at("return"):
            self._statement()
        if self._open_ifs and not self._tokens.at("return"):
            raise self._tokens.unexpected("'end'")
        values = {name: self._evaluator.variable(name) for name in outputs or self._variables}
        return {name: value for name, value in values.items() if value is not None}

    def _skip_separators(self) -> bool:
        """Move to the next statement, and say whether there is one."""
        while self._tokens.accept(*_SEPARATORS):
            pass
        return self._tokens.current.kind != "eof"

    def _header(self) -> list[str]:
        outputs = self._names() if self._tokens.at("[") else [self._tokens.name()]
        if outputs == ["chgtab"]:
            raise ScriptError("this is a table of changes (contingencies or scenarios), not a case")
        self._tokens.expect("=")
        # The function's name is often the file's, with characters that MATLAB would not take.
        while not self._tokens.at("\n", ";", ""):
            self._tokens.advance()
        return outputs

    def _names(self) -> list[str]:
        self._tokens.expect("[")
        names = []
        while not self._tokens.accept("]"):
            names.append("~" if self._tokens.accept("~") else self._tokens.name())
            self._tokens.accept(",")
        return names

    def _statement(self) -> None:
        tokens = self._tokens
        if tokens.accept("if"):
            self._enter_true_branch()
            return
        if self._open_ifs and tokens.accept("else", "elseif"):
            self._skip_branch(_BLOCK_ENDS)
            self._open_ifs -= 1
        elif tokens.accept(*_BLOCK_ENDS):
            if not self._open_ifs and self._skip_separators():
                raise ScriptError("nothing may follow the end of the function")
            self._open_ifs = max(self._open_ifs - 1, 0)
        elif tokens.accept("define_constants"):
            for columns in INDEX_FUNCTIONS.values():
                self._define(list(columns), list(columns.values()))
        elif tokens.at("["):
            self._name_columns()
        else:
            self._assign()
        if not tokens.at(*_SEPARATORS, ""):
            raise tokens.unexpected("the end of the statement")

    def _enter_true_branch(self) -> None:
        keyword = "if"
        while keyword in ("if", "elseif"):
            condition = matrix(self._evaluator.expression())
            if condition.size and condition.all():
                break
            keyword = self._skip_branch(("else", "elseif", *_BLOCK_ENDS))
        self._open_ifs += keyword not in _BLOCK_ENDS

    def _skip_branch(self, stops: tuple[str, ...]) -> str:
        """Pass over statements that do not run, up to and including the keyword that ends them."""
        tokens = self._tokens
        blocks = brackets = 0
        while blocks or brackets or not tokens.at(*stops):
            if tokens.current.kind == "eof":
                raise tokens.unexpected("'end'")
            brackets += tokens.at("(", "[", "{") - tokens.at(")", "]", "}")
            if not brackets:
                blocks += tokens.at(*_BLOCK_STARTS) - tokens.at(*_BLOCK_ENDS)
            tokens.advance()
        return tokens.advance().text.lower()

    def _name_columns(self) -> None:
        names = self._names()
        self._tokens.expect("=")
        function = self._tokens.name()
        if function.lower() not in INDEX_FUNCTIONS:
            raise ScriptError(f"'{function}' is not one of {', '.join(INDEX_FUNCTIONS)}")
        if self._tokens.accept("("):
            self._tokens.expect(")")
        values = list(INDEX_FUNCTIONS[function.lower()].values())
        if len(names) > len(values):
            raise ScriptError(f"{function} gives {len(values)} values, not {len(names)}")
        self._define(names, values)

    def _define(self, names: list[str], values: list[int]) -> None:
        for name, value in zip(names, values, strict=False):
            self._variables[name] = np.array([[float(value)]])

    def _assign(self) -> None:
        tokens, evaluator = self._tokens, self._evaluator
        path = [tokens.name()]
        while tokens.accept("."):
            path.append(tokens.name().lower())
        if len(path) > MAX_DEPTH:
            raise ScriptError(f"fields are nested more than {MAX_DEPTH} deep")
        old = _find(self._variables, path)
        subscripts = evaluator.subscripts(old) if old is not None and tokens.at("(") else None
        if not tokens.accept("="):
            raise ScriptError(
                f"the statement that begins with '{'.'.join(path)}' is not supported; "
                "a case file may only assign values"
            )
        value = evaluator.expression()
        if subscripts is not None:
            value = evaluator.calculator.replaced(old, subscripts, value)
        self._variables[path[0]] = _with(self._variables.get(path[0]), path[1:], value)


def _find(struct: Any, path: list[str]) -> Any:
    for field in path:
        struct = struct.get(field) if isinstance(struct, dict) else None
    return struct


def _with(struct: Any, path: list[str], value: Any) -> Any:
    """A copy of `struct` with the field at `path` set, since MATLAB's structs are values."""
    if not path:
        return value
    fields = struct if isinstance(struct, dict) else {}
    return {**fields, path[0]: _with(fields.get(path[0]), path[1:], value)}
