from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import BenchArgument
from benchtwin.cli.common.streams import tell, user_agrees
from benchtwin.errors import InputError


def command(
    bench: BenchArgument,
    thorough: Annotated[
        bool,
        typer.Option(
            "--thorough",
            help="Also try each instrument out. It first says what it will move, and asks.",
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where --thorough writes its verdicts and the traffic. By default, check.json.",
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before moving anything.")] = False,
) -> None:
    """Ask each real instrument who it is.

    Without --thorough, nothing is changed.
    """
    from benchtwin import check_bench
    from benchtwin.cli.common.outcomes import print_outcomes

    def confirm(moves: list[str]) -> bool:
        tell("\n  ".join(["This check moves things:", *moves]))
        return yes or user_agrees()

    if not thorough:
        if out or yes:
            raise InputError("--out and --yes go with --thorough. Add it, or leave them out.")
        print_outcomes(check_bench(bench))
        return
    out = out or Path("check.json")
    outcomes = check_bench(bench, thorough=True, out=out, confirm=confirm)
    tell(f"The verdicts and the traffic are in {out}.")
    print_outcomes(outcomes)
