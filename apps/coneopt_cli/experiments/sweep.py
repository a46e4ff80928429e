"""The values that a study runs through, and the {placeholders} that they fill."""

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from coneopt.errors import InputError, TooLargeError
from coneopt_cli.parsing import unknown_name

MAX_POINTS = 100_000

_RANGE_KEYS = ("start", "stop", "step", "count", "log")
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{\s*([^\W\d][\w-]*)\s*\}")


class Axis(NamedTuple):
    """One line of [sweep]. Each step gives a value to its name, and maybe to further names."""

    name: str
    steps: list[dict[str, Any]]

    @property
    def values(self) -> list[Any]:
        return [step[self.name] for step in self.steps]

    @property
    def linked(self) -> set[str]:
        """The further names."""
        return {name for step in self.steps for name in step} - {self.name}


def read_axis(name: str, given: Any) -> Axis:
    """An axis from a list of values, a range, or a list of tables of values that go together."""
    try:
        values = _range(given) if isinstance(given, dict) else given
        if not isinstance(values, list):
            values = [values]
        if not values:
            raise InputError("the list is empty")
        axis = Axis(name, [_step(name, value) for value in values])
        _check_steps(axis)
    except InputError as error:
        raise type(error)(f"[sweep] {name}: {error}") from None
    return axis


def _step(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        return {name: value}
    members = {key: item for key, item in value.items() if key != "label"}
    label = value.get("label", ", ".join(f"{key} = {item}" for key, item in members.items()))
    return {name: label} | members


def _check_steps(axis: Axis) -> None:
    for value in (value for step in axis.steps for value in step.values()):
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(f"{value} is not a finite number, a text, true or false") from None
    value, count = Counter(map(str, axis.values)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{value} is listed twice; use `repeats` to run a point again")


def _range(table: Mapping[str, Any]) -> list[Any]:
    for key, value in table.items():
        if key not in _RANGE_KEYS:
            raise InputError(unknown_name("key", key, _RANGE_KEYS))
        if key == "log" and not isinstance(value, bool):
            raise InputError("log must be true or false")
        if key != "log" and (type(value) not in (int, float) or not math.isfinite(value)):
            raise InputError(f"{key} must be a finite number, not {value!r}")
    if set(table) - {"log"} not in ({"start", "stop", "step"}, {"start", "stop", "count"}):
        raise InputError("a range has start, stop, and either step or count")
    if "count" in table:
        values = _spaced(table["start"], table["stop"], table["count"], table.get("log", False))
    elif table.get("log"):
        raise InputError("log goes with count, not with step")
    else:
        values = _stepped(table["start"], table["stop"], table["step"])
    whole = all(isinstance(value, int) for value in table.values())
    return [int(v) for v in values] if whole and all(v.is_integer() for v in values) else values


def _stepped(start: float, stop: float, step: float) -> list[float]:
    # In decimals, so that steps of 0.1 give 1.2 and reach their end.
    first, last, stride = (Decimal(str(value)) for value in (start, stop, step))
    if stride == 0 or (last - first) / stride < 0:
        raise InputError(f"steps of {step} do not lead from {start} to {stop}")
    count = int((last - first) / stride) + 1
    _refuse_too_many(count)
    return [float(first + k * stride) for k in range(count)]


def _spaced(start: float, stop: float, count: int, log: bool) -> list[float]:
    if not isinstance(count, int) or count < 2:
        raise InputError(f"count must be a whole number, at least 2, not {count}")
    if log and min(start, stop) <= 0:
        raise InputError("a log range needs a positive start and stop")
    _refuse_too_many(count)
    shares = [k / (count - 1) for k in range(count)]
    values = [start ** (1 - t) * stop**t if log else start * (1 - t) + stop * t for t in shares]
    return [float(f"{value:.13g}") for value in values]


def seed_axis(first: int, repeats: int) -> Axis:
    """The axis that `repeats` adds."""
    _refuse_too_many(repeats)
    return Axis("seed", [{"seed": first + k} for k in range(repeats)])


def _refuse_too_many(count: int) -> None:
    if count > MAX_POINTS:
        raise TooLargeError(f"{Decimal(count):,.9g} points are past the limit of {MAX_POINTS:,}")


def combinations(axes: Sequence[Axis]) -> Iterator[dict[str, Any]]:
    """Every combination of steps, the last axis changing fastest."""
    _refuse_too_many(math.prod(len(axis.steps) for axis in axes))
    for steps in itertools.product(*(axis.steps for axis in axes)):
        yield {name: value for step in steps for name, value in step.items()}


def placeholders(value: Any) -> set[str]:
    """The names in braces within a text or a list of texts."""
    if isinstance(value, list):
        return {name for item in value for name in placeholders(item)}
    return set(_PLACEHOLDER.findall(value)) - {""} if isinstance(value, str) else set()


def fill(value: Any, swept: Mapping[str, Any]) -> Any:
    """The value with its placeholders filled. One that stands alone keeps its value's type."""
    if isinstance(value, list):
        return [fill(item, swept) for item in value]
    if not isinstance(value, str):
        return value
    if missing := placeholders(value) - set(swept):
        if not swept:
            raise InputError(f"the placeholder {{{min(missing)}}} has no values under [sweep]")
        raise InputError(unknown_name("placeholder", min(missing), swept))
    if (alone := _PLACEHOLDER.fullmatch(value)) and alone[1]:
        return swept[alone[1]]
    return _PLACEHOLDER.sub(lambda found: str(swept[found[1]]) if found[1] else found[0][0], value)
