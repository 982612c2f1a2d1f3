from pathlib import Path

import openpyxl
import pytest

from benchtwin import InputError
from benchtwin.recordings.readers.plain import read_plain_table


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "level"), [(",", "2.5"), (",", '"2,5"'), (";", "2,500"), ("\t", "2,5")]
)
def test_a_typed_table_in_any_dialect(encoding, separator, level):
    text = f"Monday, room 2\n\nfile|level|unit\na b.csv | {level}|µM\n||\n"
    Path("table").write_text(text.replace("|", separator), encoding)
    table = read_plain_table(Path("table"))
    assert list(table.rows) == [1, 3, 4]
    name, cell, unit = table.rows[4]
    assert (name, table.number(cell), unit) == ("a b.csv", 2.5, "µM")


def test_a_workbook_keeps_numbers_beside_typed_commas():
    book = openpyxl.Workbook()
    book.active.append([1.234, "2,5", "1,234", "3 ppm"])
    book.save("table.xlsx")
    table = read_plain_table(Path("table.xlsx"))
    assert [table.number(cell) for cell in table.rows[1][:2]] == [1.234, 2.5]
    for cell, message in zip(table.rows[1][2:], ["thousands", "not a number"], strict=True):
        with pytest.raises(InputError, match=message):
            table.number(cell)
