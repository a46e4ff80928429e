"""Divide the text of a problem file into its variables, objective and constraints."""

import re
from dataclasses import dataclass, field

from coneopt import InputError
from coneopt_sos.reading.tokens import RELATIONS, Token, tokenize

_HEADING = re.compile(
    r"""\s*(?:(?P<variables>variables|vars)
    |(?P<objective>minimi[sz]e|min|objective)
    |(?P<maximise>maximi[sz]e|max))(?:\s*:|(?=\s|$))""",
    re.IGNORECASE | re.VERBOSE,
)
_SUBJECT_TO = re.compile(
    r"(?<!\w)(?:subject[\s_-]to\b|such\sthat\b|s\.t\.|constraints\b):?", re.IGNORECASE
)
_OPERATORS = ("+", "-", "*", "/", "^")


@dataclass
class Document:
    variables: list[str] = field(default_factory=list)
    objective: list[Token] = field(default_factory=list)
    constraints: list[list[Token]] = field(default_factory=list)


def split_document(text: str, source: str) -> Document:
    """The objective comes first; the constraints begin at `subject to` or with a comparison."""
    document, in_constraints, open_brackets = Document(), False, 0
    for number, raw in enumerate(text.split("\n"), start=1):
        line, place = raw.partition("#")[0], f"{source}, line {number}"
        if heading := _HEADING.match(line):
            line = " " * heading.end() + line[heading.end() :]
            if heading.lastgroup == "maximise":
                raise InputError(f"{place}: to maximise a polynomial, minimise its negative")
            if heading.lastgroup == "variables":
                document.variables += _names(tokenize(line, place))
                continue
            if document.objective:
                raise InputError(f"{place}: there is an objective already")
        for k, part in enumerate(_parts(line)):
            in_constraints |= k > 0
            if tokens := tokenize(part, place):
                in_constraints |= bool(document.objective) and _compares(tokens)
                if in_constraints:
                    _add_constraint(document.constraints, tokens, open_brackets > 0)
                else:
                    _extend_objective(document.objective, tokens, open_brackets > 0)
                open_brackets += part.count("(") - part.count(")")
    if not document.objective:
        raise InputError(f"{source}: there is no objective")
    return document


def _parts(line: str) -> list[str]:
    """What stands before and after `subject to`, each in its own columns."""
    match = _SUBJECT_TO.search(line)
    return [line[: match.start()], " " * match.end() + line[match.end() :]] if match else [line]


def _names(tokens: list[Token]) -> list[str]:
    for token in tokens:
        if token.kind != "name" and token.text != ",":
            raise token.error(f"{token} is not the name of a variable")
    return [token.text for token in tokens if token.kind == "name"]


def _compares(tokens: list[Token]) -> bool:
    return any(token.text in RELATIONS for token in tokens)


def _extend_objective(objective: list[Token], tokens: list[Token], in_brackets: bool) -> None:
    if objective and not (
        objective[-1].text in (*_OPERATORS, "(")
        or tokens[0].text in _OPERATORS
        or (in_brackets and tokens[0].text == ")")
    ):
        raise tokens[0].error("this neither continues the objective nor has <=, >= or =")
    objective += tokens


def _add_constraint(constraints: list[list[Token]], tokens: list[Token], in_brackets: bool) -> None:
    if constraints and (
        in_brackets
        or constraints[-1][-1].text in _OPERATORS + RELATIONS
        or tokens[0].text in RELATIONS
        or (tokens[0].text in _OPERATORS and not (_compares(tokens) and _is_whole(constraints[-1])))
    ):
        constraints[-1] += tokens
    else:
        constraints.append(tokens)


def _is_whole(constraint: list[Token]) -> bool:
    return constraint[-1].text == "," or _compares(constraint)
