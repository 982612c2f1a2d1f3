import tomllib

import pytest

from benchtwin import InputError
from benchtwin.files.text import parse_toml

DEEP = {
    "table": "[" + "a." * 3000 + "a]",
    "key": "a." * 500_000 + "a = 1",
    "quoted key": '"a" . ' * 3000 + "a = 1",
    "arrays": "a = " + "[\n" * 3000 + "]" * 3000,
    "inline tables": "a = " + "{b=1, a.a.a.a.a=" * 20 + "1" + "}" * 20,
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_is_refused_with_the_limit(kind):
    with pytest.raises(InputError, match=r"line \d+ is nested deeper than the limit of 32"):
        parse_toml(DEEP[kind])


def test_length_and_text_are_not_depth():
    marks = ".[{" * 50
    strings = [f'"\\"{marks}"', f"'{marks}'", f'"""\n"{marks}""""', f"'''\n'{marks}'''"]
    text = f"# {marks}\na = [{', '.join(strings + ['1.5', '[2.5]', '{b.c = 1}'] * 50)}]"
    assert parse_toml(text) == tomllib.loads(text)
