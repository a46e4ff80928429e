"""Put a `Program` together from text, a file, SymPy objects or a mixture."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from coneopt import InputError, TooLargeError
from coneopt.files import PathLike, read_text
from coneopt_sos.polynomial import Polynomial
from coneopt_sos.program import Program, check_limits
from coneopt_sos.reading.document import split_document
from coneopt_sos.reading.expansion import Expansion
from coneopt_sos.reading.grammar import Parser
from coneopt_sos.reading.tokens import Token, natural_order, spell_names, tokenize

MAX_TEXT = 2**21
_T = TypeVar("_T")


class _Text(list[Token]):
    """A statement that was given as text."""


def parse_program(
    objective: Any, constraints: Any = (), variables: Iterable[Any] | None = None
) -> Program:
    """The program with this objective and these constraints, each text or a SymPy object.

    `variables` fixes the names and their order; by default they are all that occur, sorted.
    """
    statements = [_statement(objective, "the objective"), *_constraint_statements(constraints)]
    return _assemble(statements, _declared(variables))


def read_program(
    path: PathLike, constraints: Any = (), variables: Iterable[Any] | None = None
) -> Program:
    """The program in a text file, with any further constraints."""
    document = split_document(read_text(path, MAX_TEXT), str(path))
    statements = [_Text(tokens) for tokens in (document.objective, *document.constraints)]
    declared = _declared(variables) or document.variables
    return _assemble(statements + _constraint_statements(constraints), declared)


def _declared(variables: Iterable[Any] | None) -> list[str]:
    if isinstance(variables, str):
        return [token.text for token in tokenize(variables, "variables") if token.text != ","]
    return [] if variables is None else [str(variable) for variable in variables]


def _constraint_statements(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    items = constraints if several else [constraints]
    return [_statement(item, f"constraint {k}") for k, item in enumerate(items, start=1)]


def _statement(item: Any, place: str) -> Any:
    if not isinstance(item, str):
        return item
    if len(item) > MAX_TEXT:
        raise TooLargeError(f"{place} is longer than the limit of {MAX_TEXT:,} characters")
    if not item.strip():
        raise InputError(f"{place} is empty")
    return _Text(tokenize(item, place))


def _assemble(statements: Sequence[Any], declared: Sequence[str]) -> Program:
    texts = [item for item in statements if isinstance(item, _Text)]
    symbols: dict[str, Any] = {}
    if len(texts) < len(statements):
        # Text alone never pays for importing SymPy.
        from coneopt_sos.reading import symbolic

        symbols = symbolic.symbols_of(statements)
        if declared and (missing := natural_order(symbols.keys() - set(declared))):
            raise InputError(f"{missing[0]!r} is not one of the declared variables")
    spellings = spell_names(texts, {*declared, *symbols}, bool(declared))
    occurring = {*symbols, *(name for factors in spellings.values() for name in factors)}
    names = list(dict.fromkeys(declared)) or natural_order(occurring)
    numbers, expansion = {name: k for k, name in enumerate(names)}, Expansion()
    converter = symbolic.Converter(numbers, expansion) if len(texts) < len(statements) else None

    def parser(text: _Text) -> Parser:
        return Parser(_spelled_out(text, spellings), numbers, expansion)

    if converter is None or isinstance(statements[0], _Text):
        objective = parser(statements[0]).objective()
    else:
        objective = _placed("the objective", converter.polynomial, statements[0])
    found: list[tuple[Polynomial, bool]] = []
    for k, item in enumerate(statements[1:], start=1):
        if converter is None or isinstance(item, _Text):
            found += parser(item).constraints()
        else:
            found += _placed(f"constraint {k}", converter.constraints, item)
    notes = _product_notes(spellings)
    if converter is not None:
        for name in natural_order(symbols):
            found += converter.assumptions(symbols[name])
        notes += dict.fromkeys(converter.notes)
    inequalities = tuple(p for p, is_equality in found if not is_equality)
    equalities = tuple(p for p, is_equality in found if is_equality)
    return check_limits(
        Program(tuple(names), objective, inequalities, equalities, tuple(notes), symbols)
    )


def _spelled_out(text: _Text, spellings: dict[str, list[str]]) -> list[Token]:
    tokens = []
    for token in text:
        factors = spellings[token.text] if token.kind == "name" else ()
        tokens += [token._replace(text=name) for name in factors] if len(factors) > 1 else [token]
    return tokens


def _product_notes(spellings: dict[str, list[str]]) -> list[str]:
    read = [f"{name} as {'*'.join(parts)}" for name, parts in spellings.items() if len(parts) > 1]
    return [f"Read {', '.join(read[:4])}{' and so on' * (len(read) > 4)}."] if read else []


def _placed(place: str, convert: Callable[[Any], _T], item: Any) -> _T:
    try:
        return convert(item)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
