"""Validation of the tables in bench and calibration files."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from benchtwin.errors import InputError, unknown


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
            problems = (_explain(problem, key) for problem in error.errors())
            raise InputError("\n".join(problems)) from None


def _explain(problem: ErrorDetails, key: str) -> str:
    path = ".".join(str(part) for part in (key, *problem["loc"]) if part not in ("", "[key]"))
    match problem["type"]:
        case "missing":
            text = "this key is missing. Add it."
        case "value_error":
            text = str(problem["ctx"]["error"])
        case "model_type" | "dict_type":
            text = f"should be a table, [{path}], not {problem['input']!r}."
        case _:
            text = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r}."
    return f"{path}: {text}" if path else text
