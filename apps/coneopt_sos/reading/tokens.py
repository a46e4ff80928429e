"""Cut text into numbers, names and signs, and decide which names are variables."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from coneopt import InputError

RELATIONS = ("<=", ">=", "=", "<", ">", "!=")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DIGITS = str.maketrans(_SUPERSCRIPTS, "0123456789")
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<superscript>[{_SUPERSCRIPTS}]+)
    |(?P<name>[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*(?:\[[0-9]+(?:,[0-9]+)*\])*)
    |(?P<sign>\*\*|<=|>=|==|=<|=>|!=|[-+*/^()<>=,;−–·⋅×≤≥⩽⩾≠])
    |(?P<other>\S)""",
    re.VERBOSE,
)
_SPELLINGS = {
    spelling: sign
    for sign, spellings in {
        "^": "**",
        "=": "==",
        "<=": "=< ≤ ⩽",
        ">=": "=> ≥ ⩾",
        "!=": "≠",
        "-": "− –",
        "*": "· ⋅ ×",
        ",": ";",
    }.items()
    for spelling in spellings.split()
}
_FUNCTION = re.compile(
    r"(a|arc)?(sin|cos|tan|cot|sec|csc)h?|exp|log(2|10)?|ln|sqrt|abs|min|max|sign|floor|ceil",
    re.IGNORECASE,
)
_NUMBER_NAMES = ("pi", "π", "inf", "infinity", "oo", "nan")
_LONGEST_PRODUCT_NAME = 40


class Token(NamedTuple):
    kind: str
    """number, name or sign"""
    text: str
    line: str
    """The argument or the line of a file, as an error names it."""
    column: int

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.line}, column {self.column}: {cause}")

    def __str__(self) -> str:
        return repr(self.text if len(self.text) <= 30 else self.text[:27] + "...")


def tokenize(text: str, line: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        token = Token(str(match.lastgroup), match.group(), line, match.start() + 1)
        if token.kind == "other":
            raise token.error(f"{token} has no meaning in a polynomial")
        if token.kind == "superscript":
            tokens.append(token._replace(kind="sign", text="^"))
            token = token._replace(kind="number", text=token.text.translate(_DIGITS))
        elif token.text in _SPELLINGS:
            token = token._replace(text=_SPELLINGS[token.text])
        tokens.append(token)
    return tokens


def natural_order(names: Iterable[str]) -> list[str]:
    """Sorted so that x2 comes before x10."""
    return sorted(names, key=lambda name: (re.sub(r"[0-9]+", lambda m: m[0].zfill(12), name), name))


def spell_names(
    statements: Sequence[Sequence[Token]], symbols: Collection[str], declared: bool
) -> dict[str, list[str]]:
    """The variables that each name stands for: itself, or x and y for `xy` where both exist.

    `symbols` are variables for certain, and if they were `declared` there are no others.
    """
    first: dict[str, Token] = {}
    uncalled = set(symbols)
    for tokens in statements:
        for k, token in enumerate(tokens):
            if token.kind == "name":
                first.setdefault(token.text, token)
                if k + 1 == len(tokens) or tokens[k + 1].text != "(":
                    uncalled.add(token.text)
                elif _FUNCTION.fullmatch(token.text) and token.text not in symbols:
                    raise token.error(f"{token.text}(...) is not a polynomial")
    variables, spellings = set(symbols), {}
    for name in sorted(first, key=len):
        factors = [name] if name in symbols else _factors(name, variables)
        if not factors:
            _check_new_variable(first[name], declared, called=name not in uncalled)
            variables.add(name)
        spellings[name] = factors or [name]
    return spellings


def _check_new_variable(token: Token, declared: bool, called: bool) -> None:
    name = token.text
    if declared:
        raise token.error(f"{token} is not one of the declared variables")
    if called and (name in ("f", "g", "h") or (len(name) > 2 and name.isalpha())):
        raise token.error(f"{token} looks like a function; write * before ( for a product")
    if name.lower() in _NUMBER_NAMES or (len(name) > 2 and _FUNCTION.fullmatch(name)):
        raise token.error(f"{token} is not a decimal or a fraction; declare it if it is a variable")


def _factors(name: str, variables: Collection[str]) -> list[str]:
    """The different variables that are run together in this name, or none."""
    if len(name) > _LONGEST_PRODUCT_NAME:
        return []
    prefixes: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        for start, factors in list(prefixes.items()):
            if name[start:end] in variables and name[start:end] not in factors:
                prefixes[end] = [*factors, name[start:end]]
                break
    return prefixes.get(len(name), [])
