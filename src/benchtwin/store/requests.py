"""What other programs ask of a run that is going on.

Each request is a small file in the run's folder, so only those who may write there can steer it.
"""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, get_args
from uuid import uuid4

from benchtwin.errors import InputError, unknown
from benchtwin.files.text import AnyPath
from benchtwin.store.reader import load_run

Action = Literal["note", "pause", "resume", "stop", "answer"]

_FOLDER_NAME = "requests"


class Request(NamedTuple):
    action: Action
    text: str = ""
    force: bool = False
    """Pause even inside an exposure."""
    prompt: int | None = None
    """The number of the one that is answered, so that a second click cannot answer the next."""


class Waiting(NamedTuple):
    """What a run is waiting for from a person."""

    pause: Literal["asked", "held"] | None = None
    prompt: int | None = None
    question: str = ""

    @classmethod
    def after(cls, events: Iterable[tuple[float, str, str, Mapping[str, Any]]]) -> Self:
        waiting = cls()
        for _, kind, text, details in events:
            if kind == "prompt":
                waiting = waiting._replace(prompt=details["number"], question=text)
            elif kind == "answer":
                waiting = waiting._replace(prompt=None, question="")
            elif kind == "pause" or "away_s" in details:
                waiting = waiting._replace(pause=details.get("state"))
        return waiting


def steer_run(folder: AnyPath, action: Action, text: str = "", *, force: bool = False) -> None:
    """Ask a run that is going on to take a `note`, to `pause`, `resume` or `stop`, or `answer` it.

    `text` is the note or the answer. With `force`, a pause holds even inside an exposure. This
    returns at once; the run sees the request within a moment, whenever its script waits.
    """
    send_request(folder, Request(action, str(text), force))


def send_request(folder: AnyPath, request: Request) -> None:
    """Leave a request in a run's folder, if the run can act on it now."""
    if request.action not in get_args(Action):
        raise unknown("action", request.action, get_args(Action))
    run = load_run(folder)
    if run.info["status"] != "running":
        raise InputError(f"{run.folder} is not going on: its status is {run.info['status']}.")
    if "script" not in run.info:
        raise InputError(f"{run.folder} has no script, and cannot be steered.")
    if request.action == "note" and not request.text.strip():
        raise InputError("the note is empty.")
    is_any_waiting = any((run.folder / _FOLDER_NAME).glob("*.json"))
    pause, prompt, _ = Waiting.after(run.events.itertuples(index=False))
    if request.action == "resume" and not (pause or is_any_waiting):
        raise InputError(f"{run.folder} is going on, and is not paused.")
    if request.action == "answer":
        if prompt is None or request.prompt not in (None, prompt):
            raise InputError(f"{run.folder} is not waiting for that answer.")
        request = request._replace(prompt=prompt)
    draft = run.folder / _FOLDER_NAME / f"{time.time_ns():020d}-{uuid4().hex}"
    try:
        draft.parent.mkdir(exist_ok=True)
        draft.write_text(json.dumps(request._asdict()), encoding="ascii")
        draft.rename(draft.with_suffix(".json"))
    except OSError as error:
        raise InputError(f"cannot leave a request in {run.folder}: {error.strerror}.") from None


def take_requests(folder: Path) -> Iterator[Request]:
    """Remove and yield each request, oldest first. A damaged one is skipped."""
    paths = []
    with suppress(OSError):
        paths = sorted(each for each in (folder / _FOLDER_NAME).iterdir() if each.suffix == ".json")
    for path in paths:
        try:
            content = path.read_bytes()
            path.unlink()
            request = Request(**json.loads(content))
        except (OSError, ValueError, TypeError):
            continue
        yield request._replace(text=str(request.text).encode(errors="replace").decode())


def discard_requests(folder: Path) -> list[Request]:
    """Take the requests that are left, and remove their folder."""
    requests = list(take_requests(folder))
    with suppress(OSError):
        (folder / _FOLDER_NAME).rmdir()
    return requests
