"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from benchtwin.errors import InputError
from benchtwin.estimation.methods import DENOISE_METHODS
from benchtwin.experiments.typed_values import Typed

PaperOption = functools.partial(typer.Option, rich_help_panel="Options for the published methods")

RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")]
BenchArgument = Annotated[
    str, typer.Argument(metavar="BENCH", help="A bench file, or a bundled experiment's name.")
]
Experiment = Annotated[
    str,
    typer.Argument(
        metavar="EXPERIMENT", help="A script, or the name of a bundled experiment such as btex."
    ),
]
BenchOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="The bench file, or a bundled experiment's name. By default, bench.toml beside the"
        " script.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter of the script, or a key of the bench file such as"
        " limits.max_duration_s. Repeatable.",
    ),
]
Seed = Annotated[
    int,
    typer.Option(min=0, metavar="N", help="Another seed gives the twin other noise."),
]
NewRunFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to store the run. By default, a new folder in runs/."),
]
NewCalibration = Annotated[
    Path, typer.Option(metavar="FILE", help="The calibration to write, as in sensor.toml.")
]
Watch = Annotated[bool, typer.Option("--watch", help="Show the run live, on a page for a browser.")]
ResultsAsJson = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
DenoiseMethod = Annotated[
    str, typer.Option(metavar="NAME", help=f"The filter: {DENOISE_METHODS.describe()}")
]


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter; Typer sees its fields."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def regroup(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    vars(regroup)["__signature__"] = signature
    regroup.__annotations__ = {each.name: each.annotation for each in flat}
    return regroup


def split_assignment(option: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
    return name.strip(), value.strip()


def parse_assignments(option: str, assignments: list[str] | None) -> dict[str, Typed]:
    pairs = (split_assignment(option, text) for text in assignments or ())
    return {name: Typed(value) for name, value in pairs}
