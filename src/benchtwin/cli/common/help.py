"""Lays out `--help` in sections, which Typer does only if Rich draws it."""

from collections import defaultdict
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

_COMMANDS_BY_TASK = {
    "Run an experiment": ("init", "run", "sweep", "serve"),
    "Calibrate and measure from files": ("calibrate", "estimate", "allan", "convert"),
    "Look after the instruments": ("check", "safe"),
    "While a run is going on": ("watch", "note", "answer", "pause", "resume", "stop"),
    "After a run": ("runs", "report", "compare", "export", "replay"),
    "Wireless sensor nodes": ("collect", "publish"),
}


# The contexts and formatters are Click's, which newer Typers keep in a private copy.
class CommandsByTask(TyperGroup):
    """Lists the commands in the order in which a user comes to need them."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in _COMMANDS_BY_TASK.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(200)) for n in names]
                )


class OptionsByPanel(TyperCommand):
    """Lists the options that have a `rich_help_panel` under that heading, after the others."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: defaultdict[str, list[Any]] = defaultdict(list, Arguments=[], Options=[])
        for each in self.get_params(ctx):
            if isinstance(each, TyperArgument):
                name = each.metavar or str(each.name).upper()  # Without Python's type.
                sections["Arguments"].append((name, each.help or ""))
            else:
                heading = getattr(each, "rich_help_panel", None) or "Options"
                sections[heading].append(each.get_help_record(ctx))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
