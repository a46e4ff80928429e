"""Split MATLAB text into tokens, on demand."""

import re
from typing import NamedTuple

MAX_TOKENS = 2_000_000
"""A row of plain numbers counts as one."""

_NUMBER = r"(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?"
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_BLANK = re.compile(r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+|\x1a)*+")
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>[A-Za-z]\w*+)|(?P<symbol>\.[*/^']|[=~<>]=|&&|\|\||.)",
    re.DOTALL | re.ASCII,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|Inf)"
_PLAIN_ROW = re.compile(rf"{_PLAIN}(?:[ \t,]++{_PLAIN}){{0,9999}}+(?=[ \t,]*+[;\n%\]])", re.ASCII)


class ScriptError(Exception):
    """Something that cannot be interpreted; whoever catches it adds the file and the line."""


class Token(NamedTuple):
    kind: str
    """`number`, `name`, `string`, `symbol` or `eof`."""
    text: str
    start: int
    end: int
    after_blank: bool


class Tokens:
    """A cursor in the text. `current` is the next token to be used."""

    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self._used = 0
        self.current = self._scan(0)

    def advance(self) -> Token:
        self._used += 1
        if self._used > MAX_TOKENS:
            raise ScriptError(
                f"the file has more than the limit of {MAX_TOKENS:,} rows and symbols"
            )
        token = self.current
        self.current = self._scan(token.end)
        return token

    def at(self, *texts: str) -> bool:
        return self.current.kind != "string" and self.current.text.lower() in texts

    def accept(self, *texts: str) -> bool:
        found = self.at(*texts)
        if found:
            self.advance()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def name(self) -> str:
        if self.current.kind != "name":
            raise self.unexpected("a name")
        return self.advance().text

    def unexpected(self, wanted: str) -> ScriptError:
        ends = {"": "the end of the file", "\n": "the end of the line"}
        found = ends.get(self.current.text, repr(self.current.text[:30]))
        return ScriptError(f"expected {wanted} but found {found}")

    def blank_follows(self) -> bool:
        return self._text[self.current.end : self.current.end + 1].isspace()

    def plain_row(self) -> list[float] | None:
        """Take a whole matrix row at once if it holds only numbers, as nearly all rows do."""
        match = _PLAIN_ROW.match(self._text, self.current.start)
        if match is None:
            return None
        self.current = self._scan(match.end())
        return list(map(float, match[0].replace(",", " ").split()))

    def line(self) -> int:
        return self._text.count("\n", 0, self.current.start) + 1

    def _scan(self, position: int) -> Token:
        text = self._text
        blank = _BLANK.match(text, position)
        start = blank.end() if blank else position
        after_blank = start > position
        # A quote that touches a value transposes it; any other opens a string.
        previous = text[start - 1 : start]
        if not (previous.isalnum() or previous in (")", "]", "}", "_")) and (
            match := _STRING.match(text, start)
        ):
            return Token("string", match[0], start, match.end(), after_blank)
        if match := _TOKEN.match(text, start):
            return Token(str(match.lastgroup), match[0], start, match.end(), after_blank)
        return Token("eof", "", start, start, after_blank)


def _without_block_comments(text: str) -> str:
    """The text with everything between `%{` and `%}` lines blanked, and line numbers kept."""
    if "%{" not in text:
        return text
    pieces, depth, position = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece = text[position : mark.start()]
        pieces.append("\n" * piece.count("\n") if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    return "".join(pieces) + ("" if depth else text[position:])
