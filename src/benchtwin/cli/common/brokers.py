"""The options of the commands that speak MQTT."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

Duration = Annotated[
    float | None, typer.Option(metavar="S", help="Stop after so many seconds, not at Ctrl-C.")
]


@dataclass(frozen=True)
class Access:
    """How to reach the nodes' messages on a broker."""

    topic: Annotated[
        str | None,
        typer.Option(
            "--topic", metavar="TOPIC", help="Nodes publish to TOPIC/NAME. By default enose."
        ),
    ] = None
    username: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Log in, with the password in BENCHTWIN_MQTT_PASSWORD."),
    ] = None
    password_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the password from this file instead.")
    ] = None
    ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Trust these certificates, for mqtts://.")
    ] = None
