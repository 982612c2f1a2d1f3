"""The `--method` option of the commands that de-noise."""

from typing import Annotated

import typer

from benchtwin.estimation.methods import DENOISE_METHODS

Method = Annotated[
    str, typer.Option(metavar="NAME", help=f"The filter: {DENOISE_METHODS.describe()}")
]
find_method = DENOISE_METHODS.find
