"""Where the nodes' messages come from."""

import os
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from benchtwin.errors import InputError
from benchtwin.files.text import blaming, read_text
from benchtwin.schema import Table

PASSWORD_VARIABLE = "BENCHTWIN_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Address(NamedTuple):
    host: str
    port: int
    uses_tls: bool = False

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read an address. No error repeats the text, which may hold a password."""
        if "@" in text:
            raise InputError(
                "an address must not hold a login. Give the username by itself, and the password"
                f" in {PASSWORD_VARIABLE} or in a file."
            )
        try:
            url = urlsplit(text if "://" in text else f"mqtt://{text}")
            port = _PORTS[url.scheme] if url.port is None else url.port
            has_more = url.path.strip("/") or url.query or url.fragment
            if url.scheme in _PORTS and url.hostname and not has_more:
                return cls(url.hostname.encode("idna").decode(), port, url.scheme == "mqtts")
        except (KeyError, ValueError):
            pass
        raise InputError("write an address as HOST, HOST:PORT or, for TLS, mqtts://HOST:PORT.")

    @property
    def is_loopback(self) -> bool:
        return self.host in ("localhost", "::1") or self.host.startswith("127.")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt{'s' * self.uses_tls}://{host}:{self.port}"


class NetworkSettings(Table):
    """How to reach the nodes. There is no key for a password, because a run keeps its settings."""

    broker: str | None = None
    """Left out, the embedded broker serves."""
    listen: str = "127.0.0.1:1883"
    """The embedded broker's address."""
    topic: str = "enose"
    """Each node publishes to `<topic>/<its name>`."""
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    client_id: str | None = Field(None, min_length=1, max_length=200)
    """The name under which the broker keeps messages from one run for the next."""
    max_nodes: int = Field(2000, ge=1)
    max_messages_per_s: float = Field(50.0, gt=0)
    """From one node, on average."""

    @field_validator("broker", "listen")
    @classmethod
    def _require_address(cls, text: str | None) -> str | None:
        return None if text is None else str(Address.parse(text))

    @field_validator("topic")
    @classmethod
    def _require_plain_topic(cls, topic: str) -> str:
        topic = topic.removesuffix("/#").removesuffix("/+").rstrip("/")
        if not (0 < len(topic) <= 200 and topic.isprintable()) or set(topic) & set("+#$"):
            raise InputError("give the part before the node's name, without +, # or $.")
        return topic

    @model_validator(mode="after")
    def _refuse_what_would_be_ignored(self) -> Self:
        wants_login = self.username or self.password_file or self.ca_file
        if self.broker is None and (wants_login or Address.parse(self.listen).uses_tls):
            raise InputError("the embedded broker has no login and no TLS. Name another broker.")
        if self.broker and "listen" in self.model_fields_set:
            raise InputError("`listen` is for the embedded broker. Give it or `broker`, not both.")
        if self.broker and self.ca_file and not Address.parse(self.broker).uses_tls:
            raise InputError("a CA file is for TLS. Write the broker as mqtts://HOST:PORT.")
        if self.password_file and not self.username:
            raise InputError("a password needs a username.")
        return self

    def read_password(self) -> str | None:
        if self.password_file is None:
            return os.environ.get(PASSWORD_VARIABLE)
        # Not by its name: that may be the password, typed in the wrong place.
        with blaming("the password file"):
            return read_text(self.password_file).partition("\n")[0]
