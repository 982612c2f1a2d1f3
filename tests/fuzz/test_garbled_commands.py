"""An emulator takes whatever comes down its wire, as an instrument does."""

import math
import re
import string
from random import Random
from re import _parser

import pytest

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.catalog import MODELS
from benchtwin.bench.twin import Twin
from benchtwin.experiments.script import bundled_experiments, find_bench_file
from support.fuzzing import AWKWARD, EFFORT, damaged
from support.wires import emulated

ARGUMENTS = [
    *AWKWARD[:12],
    *("3", "101", "1e8", "MAX", "DEF", "ON", "5 MHZ", "1 XHZ", "'S21'", "TC,K", "AUTO,DEF", "(@)"),
    *("(@101)", "(@1001)", "(@101:120)", "(@1001:999999999)", "(@120:101)", "(@0,a)", "(@101"),
]
PREFIXES = ["", *string.digits, *string.ascii_letters.swapcase()]


def example(nodes, random):
    """A text that a parsed regular expression is likely to match."""
    text = ""
    for operation, value in nodes:
        match operation.name:
            case "LITERAL":
                text += chr(value)
            case "SUBPATTERN":
                text += example(value[-1], random)
            case "BRANCH":
                text += example(random.choice(value[1]), random)
            case "IN" if value[0][0].name != "NEGATE":
                text += example([random.choice(value)], random)
            case "RANGE":
                text += chr(random.randint(*value))
            case "CATEGORY" if value.name == "CATEGORY_DIGIT":
                text += random.choice(string.digits + "0099")
            case "CATEGORY" if value.name == "CATEGORY_SPACE":
                text += " "
            case "MAX_REPEAT" if not re.search("ANY|NOT_|NEGATE", str(value[2].data[0])):
                count = min(value[0] + random.choice([0, 0, 1, 1, 3, 400]), value[1])
                text += "".join(example(value[2], random) for _ in range(count))
            case "MAX_REPEAT" | "MIN_REPEAT":
                text += random.choice(ARGUMENTS)
    return text


def garble(emulator, count):
    random = Random(type(emulator).__name__)
    members = (member for owner in type(emulator).__mro__ for member in vars(owner).values())
    patterns = [each.pattern for member in members for each in getattr(member, "patterns", ())]
    patterns = patterns or [".*"]
    prefix = next(p for p in PREFIXES if list(emulator.split(f"{p}X")))
    replies = 0
    for _ in range(count):
        # An open argument, such as `(\S.*)`, is filled as a whole.
        nodes = _parser.parse(random.choice(patterns).replace(r"\S.*", ".*"))
        line = (prefix + example(nodes, random)).encode()
        line = damaged(line, random) if random.random() < 0.3 else line
        try:
            emulator.wire.write(line + random.choice([b"\n", b"\n", b"\r\n", b";"]))
            emulator.world.sleep_until(emulator.world.now() + 0.2)
        except Exception as error:
            error.add_note(f"{type(emulator).__name__} was last sent {line!r:.200}")
            raise
        replies += bool(emulator.wire.take())
    return replies


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].emulator.has_link])
def test_an_emulator_survives_garbled_commands(model):
    emulator, _ = emulated(MODELS[model].emulator)
    assert garble(emulator, 300 * EFFORT) > 0


@pytest.mark.parametrize("name", bundled_experiments())
def test_the_physics_survives_what_garbled_commands_set(name):
    twin = Twin(BenchFile.load(find_bench_file(name)), seed=0)
    for emulator in twin.emulators.values():
        if emulator.has_link:
            garble(emulator, 100 * EFFORT)
    assert not any(map(math.isinf, twin.truth().values()))
