from typing import Annotated, Literal

import pytest
from pydantic import Field, PositiveFloat

from benchtwin import InputError
from benchtwin.schema import Table


class Inner(Table):
    needed: int


class Sample(Table):
    channels: Annotated[frozenset[int], Field(min_length=1)] = frozenset([1])
    pair: tuple[float, float] = (0, 1)
    named: dict[str, Inner] = Field(default={}, min_length=1)
    either: PositiveFloat | list[float] | Inner = 1
    share: float = Field(0, ge=0, le=1)
    on: bool = False
    name: str = ""
    kind: Literal["a", "b"] = "a"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"channels": []}, "channels: should not be empty."),
        ({"channels": 3}, "channels: should be a list in [ ], not 3."),
        ({"channels": [1.5]}, "channels.0: should be a whole number, not 1.5."),
        ({"pair": [1, 2, 3]}, "pair: should have at most 2 entries, not [1, 2, 3]."),
        ({"pair": [1]}, "pair.1: this entry is missing. Add it."),
        ({"named": {}}, "named: should not be empty."),
        ({"named": {"Low": 1}}, "named.Low: should be a table, [top.named.Low], not 1."),
        ({"either": {}}, "either.needed: this key is missing. Add it."),
        ({"either": ["x"]}, "either.0: should be a valid number, not 'x'."),
        ({"share": 2}, "share: should be at most 1, not 2."),
        ({"on": "maybe"}, "on: should be true or false, not 'maybe'."),
        ({"name": 7}, "name: should be text in quotes, not 7."),
        ({"kind": "c"}, "kind: should be 'a' or 'b', not 'c'."),
    ],
)
def test_a_complaint_names_the_key_in_the_files_own_terms(data, message):
    with pytest.raises(InputError) as caught:
        Sample.parse(data, "top")
    assert str(caught.value) == f"top.{message}"
