"""Validation of the tables in bench and calibration files."""

import re
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from benchtwin.errors import InputError, unknown

_EXPECTED = {
    **dict.fromkeys(("float_type", "float_parsing"), "a valid number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    **dict.fromkeys(("list_type", "tuple_type", "set_type", "frozen_set_type"), "a list in [ ]"),
    **dict.fromkeys(("string_type", "path_type"), "text in quotes"),
    "greater_than": "greater than {gt:g}",
    "less_than": "less than {lt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:g}",
    "string_pattern_mismatch": "text that matches {pattern}",
}
"""What a value should have been, by pydantic's name for the problem."""

_TYPE_NAME = re.compile(r"[\w-]*\[.*\]|constrained-\w+|str|int|float|bool|[A-Z][a-z]\w+")
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


class Table(BaseModel):
    """A TOML table whose keys are all known, so that a misspelt one is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise unknown("key", key, cls.model_fields)
        return data

    @classmethod
    def parse(cls, data: object, key: str = "") -> Self:
        """Validate `data`, which stands under the dotted `key` of its file."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError("\n".join(_complaints(error, data, key))) from None


def in_plain_words(problem: ErrorDetails) -> str:
    """What is wrong with one value, without Python's names for its types."""
    context, given = problem.get("ctx", {}), _SHORT.repr(problem["input"])
    match problem["type"]:
        case "missing":
            is_entry = isinstance(problem["loc"][-1], int)
            return "this entry is missing. Add it." if is_entry else "this key is missing. Add it."
        case "value_error" | "assertion_error":
            return str(context["error"])
        case "too_short" | "string_too_short" if context["min_length"] == 1:
            return "should not be empty."
        case "too_short":
            return f"should have at least {context['min_length']} entries, not {given}."
        case "too_long":
            return f"should have at most {context['max_length']} entries, not {given}."
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"should be a table, not {given}."
        case kind if kind in _EXPECTED:
            return f"should be {_EXPECTED[kind].format(**context)}, not {given}."
    return f"{problem['msg'].removeprefix('Input ')}, not {given}."


def _complaints(error: ValidationError, data: object, key: str) -> list[str]:
    """A line for each wrong key. Where several types would do, pydantic complains for each."""
    by_path: dict[str, list[str]] = {}
    for problem in error.errors():
        path = ".".join(filter(None, [key, *_keys_to(problem, data)]))
        text = in_plain_words(problem).replace("be a table,", f"be a table, [{path}],", 1)
        by_path.setdefault(path, []).append(text)
    # A list whose entries were all refused is not also empty.
    return [
        f"{path}: " * bool(path) + " Or it ".join(dict.fromkeys(texts))
        for path, texts in by_path.items()
        if not any(other.startswith(f"{path}.") for other in by_path)
    ]


def _keys_to(problem: ErrorDetails, data: Any) -> Iterator[str]:
    """The keys that lead to a problem, without the names of types that pydantic puts among them."""
    for part in problem["loc"]:
        try:
            data = data[part]
        except (LookupError, TypeError):
            if _TYPE_NAME.fullmatch(str(part)):
                continue
        yield str(part)
