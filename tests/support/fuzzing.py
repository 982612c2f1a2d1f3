"""Seeded damage. Set BENCHTWIN_FUZZ to a number to try that many times as much."""

import os
import re
from contextlib import contextmanager

from benchtwin import InputError

EFFORT = int(os.environ.get("BENCHTWIN_FUZZ", "1"))

AWKWARD = [
    *("", "0", "-1", "1", "2.5", "1e308", "-1e308", "1e999", "1e-320", "nan", "inf", "9" * 5000),
    *(
        "1,5",
        "1.2.3",
        "99:99",
        "12:30",
        "31/02/2024",
        "0000-00-00",
        "²",
        "٣",
        "µ",
        "\u2028",
        "\x0c",
    ),
    *"\"'\\,;|\t\n\r\0 #=[]{}().:-",
]


def damaged(content, random):
    """The bytes after a few slips: a word replaced, lines swapped, a part lost or doubled."""
    for _ in range(random.randint(1, 4)):
        start = random.randint(0, len(content))
        stop = start + random.choice([0, 1, 5, 50, len(content)])
        pieces = re.split(random.choice([rb"(\n)", rb"([\w.]+)", rb"(\W)"]), content)
        one, other = (random.randrange(len(pieces)) for _ in range(2))
        awkward = random.choice(AWKWARD).encode()
        match random.randrange(6):
            case 0:
                pieces[one], pieces[other] = pieces[other], pieces[one]
            case 1 | 2:
                pieces[one] = awkward
            case 3 if len(awkward) < 10 and pieces[one]:
                pieces = [content.replace(pieces[one], awkward)]
            case 4:
                pieces = [content[:stop], content[start:]]
            case _:
                pieces = [content[:start], random.randbytes(random.randrange(3)), content[stop:]]
        content = b"".join(pieces)
    return content


@contextmanager
def only_clean_errors(case):
    """Let an `InputError` pass, and show the case that led to any other."""
    try:
        yield
    except InputError:
        pass
    except Exception as error:
        error.add_note(f"The case: {case!r:.1000}")
        raise
