"""Lines with two separators, as when a terminal stamps what an Arduino prints."""

import re
import string
from collections import Counter
from itertools import permutations

from benchtwin.errors import InputError
from benchtwin.recordings.readers.dates import is_stamp
from benchtwin.recordings.readers.header import is_time_name
from benchtwin.recordings.readers.numbers import read_number
from benchtwin.recordings.readers.options import Options
from benchtwin.recordings.readers.shapes import SPACES, TEXT, VALUE, find_separator, kinds, split
from benchtwin.units import is_unit

STAMP_NAME = "timestamp"

_MARKS = ("\t", ";", "|", ",", SPACES)
_DATE = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:\w{3} )?[A-Za-z]{3} +\d\d?(?: \d{4})?)"
_CLOCK = rf"(?:{_DATE}[ T_])?\d+:\d\d:\d\d"
_ZONE = r"(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"
_ARROW = r" *(?:-*>+|=>|:(?!\d)| - (?=.*[,;:=\t]))"
_LOG_LEVEL = (
    r" *(?:[-|:] )?(?:[\w.]+ [-|] )?\[?(?:DEBUG|INFO|WARN|WARNING|ERROR)\b\]?"
    r"(?::[A-Za-z_.]+(?=:))? *(?:[|:]|- )?"
)
_STAMP = re.compile(
    r'\s*(?:\[ *(?P<bracketed>[^]"]{1,40})\]'
    rf"|(?P<bare>{_CLOCK}(?:[.:]\d+|,(?:\d{{3}})+(?=[\s:]))?{_ZONE}))"
    rf"(?P<mark>{_LOG_LEVEL}|{_ARROW}|)"
)
# After a space or a tab: a reading, then another mark. A comma between digits is left in doubt.
_OTHERWISE_SEPARATED = re.compile(
    r"(?: +(?![-+][01]\d:?[03]0\b)|\t(?!.*\t.))-?\d[\d.,]*(?: ?[^\s\d,;|.:/-]+)?"
    r"(?:[;|\t]|,[ -]|(?<=[^\d ]),)[ -]?\d"
)
_COMMA_FRACTION = re.compile(r"(?<=\d:\d\d:\d\d),(?=(?:\d{3})+\b)")
_TIME_AND_COMMA = re.compile(r"(?P<time>[^,]*)\s(?P<before>-?[\d.]+),(?P<after>\d+)")
_SAMPLE_LINES = 100


def with_one_separator(lines: list[str], options: Options, notes: list[str]) -> list[str]:
    """The same lines, rewritten where their cells are set apart in more ways than one."""
    sample = sampled(lines)
    rows = [line for line in sample if is_row(line)]
    if sum(map(_is_from_terminal, sample)) > len(rows) / 2:
        return _rewritten_log(lines, options, notes)
    if not rows:
        return lines
    header = _header(lines)
    if _has_comma_fractions(rows, header):
        lines = [_COMMA_FRACTION.sub(".", line, count=1) for line in lines]
        rows = [_COMMA_FRACTION.sub(".", row, count=1) for row in rows]
    if _mostly(['"' in row for row in rows]):
        return lines
    marks = _two_marks(rows, header, options, notes)
    return ["\t".join(_cut(line, marks)) for line in lines] if marks else lines


def split_stamp(line: str) -> tuple[str, str]:
    """The date or time at the start of a line, if any, and what follows it."""
    found = _STAMP.match(line)
    stamp = _COMMA_FRACTION.sub(".", found["bracketed"] or found["bare"]).strip() if found else ""
    if not found or kinds([stamp]) != VALUE:
        return "", line
    rest = line[found.end() :]
    return stamp, re.sub(r"^ *" if found["mark"] else r"^(?:[,;\t]| *\|)? *", "", rest)


def sampled(lines: list[str]) -> list[str]:
    """A sample of the lines that are not empty, in short runs from first to last."""
    stride = max(len(lines) * 10 // _SAMPLE_LINES, 10)
    runs = (lines[start : start + 10] for start in range(0, len(lines), stride))
    return [line[:2000] for run in runs for line in run if line.strip()]


def is_several(cell: str, marks: str = ",; ") -> bool:
    """Whether a cell is no value as it stands, and the marks cut it into values."""
    pieces = _cut(cell, marks)
    is_number = read_number(cell, ".")[1] is not None and not re.search(r"\d \d", cell)
    # After a clock time, only four digits are a year.
    is_one = is_number or (is_stamp(cell) and not re.search(r":\d\d -?\d{1,3}$", cell))
    return len(pieces) > 1 and not is_one and kinds(pieces).count(VALUE) == len(pieces)


def _is_from_terminal(line: str) -> bool:
    """Whether a terminal stamped the line, so that the stamp is set apart unlike the cells."""
    found = _STAMP.match(line)
    if not (found and all(split_stamp(line))):
        return False
    rest = line[found.end() :]
    if found["mark"] or found["bracketed"]:
        return bool(found["mark"]) or rest[0] not in ",;|"
    return bool(_OTHERWISE_SEPARATED.match(rest))


def _rewritten_log(lines: list[str], options: Options, notes: list[str]) -> list[str]:
    """Rewrite a terminal's log with tabs between the cells. Its messages become comments."""
    stamps, printed = zip(*map(split_stamp, lines), strict=True)
    rests = with_one_separator(list(printed), options, notes)
    rows = [row for row in sampled(rests) if is_row(row)]
    # No program prints 25,05 for two numbers.
    is_decimal = any(re.fullmatch(r"-?(?:0|[1-9]\d*),0\d+", row.strip()) for row in rows)
    separator = find_separator(rows, options.decimal or ("," if is_decimal else None))
    widths = Counter(len(split(row.rstrip(separator), separator)) for row in rows)
    width = max(widths, key=widths.__getitem__, default=0)
    if separator == "," and not options.separator and not any("." in row for row in rows):
        notes.append("the commas were read as separators; --decimal , reads them as decimal marks")
    table, has_begun = [], False
    for stamp, rest in zip(stamps, rests, strict=True):
        cells = split(rest.rstrip(separator), separator)
        if stamp and is_row(rest):
            cells, has_begun = [stamp, *cells], True
        elif not has_begun and (names := _names(cells, width, bool(stamp))):
            cells = names
        else:
            cells = [rest.strip() and f"# {' '.join(rest.split())}"]
        table.append("\t".join(cells))
    return table


def _names(cells: list[str], width: int, is_stamped: bool) -> list[str]:
    """The names of the stamp and of `width` readings, if a line of words can be those."""
    if len(cells) == width + 1 and not is_stamped:
        return cells
    if len(cells) != width or not any(cells):
        return []
    words = cells[0].split(maxsplit=1)
    is_like_rows = not is_stamped and len(words) == 2 and is_time_name(words[0])
    return [*words, *cells[1:]] if is_like_rows and words[1][0].isalpha() else [STAMP_NAME, *cells]


def _has_comma_fractions(rows: list[str], header: str) -> bool:
    """Whether the 250 in 09:00:00,250 is milliseconds, in a file that commas seem to separate."""
    marks = filter(None, map(_COMMA_FRACTION.search, rows))
    rests = [mark.string[mark.end() :].lstrip(string.digits) for mark in marks]
    if len(rests) < 0.9 * len(rows):
        return False
    if all(re.match(r" +[^\s,]", rest) for rest in rests):
        return not any(is_unit(re.split(r"[\s,]+", rest)[1]) for rest in rests)
    ((width, _),) = Counter(len(split(row.rstrip(", "), ",")) for row in rows).most_common(1)
    return all(rest.startswith(",") for rest in rests) and len(split(header, ",")) == width - 1


def _two_marks(rows: list[str], header: str, options: Options, notes: list[str]) -> str:
    """The two separators that the rows need. Empty if one is enough."""
    used = [m for m in _MARKS if _mostly([len(_cut(row, m)) > 1 for row in rows])]
    if options.separator:
        others = (mark for mark in used if mark not in (options.separator, options.decimal))
        return options.separator + next(others, "")
    pairs = [(a, b) for a, b in permutations(used, 2) if options.decimal not in (a, b)]
    row = rows[len(rows) // 2]
    for outer in [a for a, b in pairs if b == "," and "," in header]:
        # The header may show that the comma in 310,12 is a separator. That in `R, Ohm` is none.
        names, cells = _cut(header, outer + ","), _cut(row, outer + ",")
        has_units = any(is_unit(name.strip("()[]")) for name in names[1:] if len(name) > 1)
        is_plain = not has_units and (", " not in header or ", " in row)
        if is_plain and len(names) == len(cells) and _is_tangled(row, ",", outer):
            return outer + ","
    for mark in used:
        inner = "".join(each for each in used if each != mark)
        is_named = len(_cut(header, mark)) == len(_cut(row, mark))
        if is_named or not _mostly([_is_tangled(each, mark, inner) for each in rows], 0.2):
            if mark != "," and "," in used and not is_named and not options.decimal:
                return _comma_in_doubt(rows, mark, notes)
            return ""
    readable = (a + b for a, b in pairs if TEXT not in kinds(_cut(row, a + b)))
    return next(readable, "")


def _is_tangled(row: str, mark: str, others: str) -> bool:
    """Whether cutting at `mark` alone leaves cells that the `others` would cut further."""
    cells = _cut(row, mark)
    if mark == SPACES and any(cell.endswith(tuple(others)) for cell in cells[:-1]):
        return True
    if mark != ",":  # 1 234,5 is one number.
        cells = [cell for cell in cells if read_number(cell, ",")[1] is None]
    return any(is_several(cell, others) for cell in cells)


def _comma_in_doubt(rows: list[str], mark: str, notes: list[str]) -> str:
    """Judge whether 310,12 after a time is one reading or two, where no header tells.

    Returns both separators if it is two, and nothing if it is one.
    """
    matches = (_TIME_AND_COMMA.fullmatch(row.strip()) for row in rows)
    found = [match for match in matches if match and len(_cut(match[0], mark)) == 2]
    before, after = ([match[side] for match in found] for side in ("before", "after"))
    if len(found) < 0.9 * len(rows) or any(re.match(r"0\d", each) for each in after):
        return ""
    # Decimals either keep their length or drop their last zeros.
    lengths = set(map(len, after))
    if len(lengths) > 1 and any(re.search(r"\d0$", each) for each in after):
        return mark + ","
    doubt = f"{before[0]},{after[0]} can be one number or two"
    is_terminals_stamp = re.search(r":\d\d\.\d", found[0]["time"])
    if is_terminals_stamp or lengths == {3} or _are_unlike_decimals(before, after):
        raise InputError(
            f"{doubt}. Give --separator , if it is two. If it is one, give the decimal mark, as"
            " --decimal , or --decimal ."
        )
    notes.append(f"{doubt}, and was read as one; --separator , makes it two")
    return ""


def _are_unlike_decimals(before: list[str], after: list[str]) -> bool:
    """Whether the digits after the comma keep to a narrow band, while those before it move.

    A reading that moves so far has any decimals or, as in 293,15 K, always the same.
    """
    fractions = [float(f"0.{digits}") for digits in after]
    return len(set(before)) >= 5 and 0 < max(fractions) - min(fractions) < 0.15


def _cut(line: str, marks: str) -> list[str]:
    """Cut a line at any of the marks, but not within the stamp at its start."""
    found = _STAMP.match(line)
    stamp = line[: found.end("bare")] if found and found["bare"] else ""
    hard = re.escape(marks.replace(SPACES, ""))
    gaps = [f" *[{hard}] *"] * bool(hard) + [" +"] * (SPACES in marks)
    first, *rest = re.split(
        "|".join(gaps) or "$^", line[len(stamp) :].rstrip() if stamp else line.strip(" ")
    )
    return [(stamp + first).strip(), *rest]


def _header(lines: list[str]) -> str:
    """The last line of words above the first row."""
    header = ""
    for line in lines[:_SAMPLE_LINES]:
        if not is_row(line[:2000]):
            header = line.lstrip("#% ") or header
        elif header and any(mark in header for mark in _MARKS):
            break
    return header[:2000]


def is_row(line: str) -> bool:
    """Whether a line holds at least as many values as words, whatever separates them."""
    found = kinds(re.split(r"[\s,;|]+", line.strip(), maxsplit=20)[:20])
    return found.count(VALUE) >= max(found.count(TEXT), 1)


def _mostly(answers: list[bool], share: float = 0.5) -> bool:
    return sum(answers) > share * len(answers)
