"""A person's part in a run: answering prompts, and notes, pauses and the request to stop."""

import math
import shlex
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from benchtwin.bench.seam import Seam
from benchtwin.errors import RunError
from benchtwin.experiments.journal import Journal
from benchtwin.experiments.keyboard import find_keyboard
from benchtwin.experiments.record import Record
from benchtwin.experiments.sampler import LOOK_UP_S, Sampler
from benchtwin.store.requests import Request, discard_requests, take_requests
from benchtwin.store.results import minutes_and_seconds

_TWINS_DELAY_S = (4.0, 12.0)
"""The range of times that the twin's operator takes to move a tube and press a key."""
_COMMANDS = {
    "pause": Request("pause"),
    "pause --force": Request("pause", force=True),
    "resume": Request("resume"),
    "stop": Request("stop"),
}
_HELP = "Type `note TEXT`, `pause`, `pause --force`, `resume` or `stop`, and press Enter."


@dataclass
class _Prompt:
    number: int
    text: str
    is_shown: bool = False
    answer: str | None = None


class Steering:
    """Takes a person's requests in a live run. The script learns of them through `record`."""

    def __init__(self, seam: Seam, record: Record, journal: Journal, sampler: Sampler) -> None:
        self._seam = seam
        self._record = record
        self._journal = journal
        self._sampler = sampler
        self._keyboard = find_keyboard() if seam.is_real_time else None
        self._prompt: _Prompt | None = None
        self._prompts = 0
        self._pause: Request | None = None
        self._next_look_s = -math.inf
        sampler.attend = self._attend

    def prompt(self, text: str, timeout_s: float, twin_answer: str = "") -> str:
        """Sample until a person answers, or the twin does."""
        self._prompts += 1
        prompt, record = _Prompt(self._prompts, text), self._record
        delay_s = record.ask(("run", "prompt", {"text": text}), self._twins_delay_s)
        start_s = self._journal.event("prompt", text, number=prompt.number)

        def is_answered() -> bool:
            prompt.answer = record.ask(("run", "answer", {}), lambda: self._show(prompt))
            return prompt.answer is not None

        try:
            self._prompt = prompt
            self._sampler.run_until(is_answered, start_s + min(timeout_s, delay_s or math.inf))
        finally:
            self._prompt = None
        if prompt.answer is None and delay_s is None:
            self._journal.event("answer", "no answer", answer=None)
            raise RunError(f"nobody answered within {minutes_and_seconds(timeout_s)}: {text}")
        answer = twin_answer if prompt.answer is None else prompt.answer
        self._journal.event("answer", f"answered: {answer}" if answer else "done", answer=answer)
        return answer

    def move_twins_hand(self, move: Callable[[], None]) -> None:
        """Do to a twin what the person did. A playback must not, as the twin may be served."""
        self._record.ask(("run", "by_hand", {}), move)

    def hold_if_paused(self) -> None:
        """Keep the script here while the run is paused. The sampling goes on."""
        if self._record.is_paused(self._must_hold):
            self._announce("paused until `resume`; sampling goes on", "held")
            self._sampler.run_until(
                lambda: self._record.ask(("run", "resumed", {}), self._is_released), math.inf
            )
            self._announce("resumed", None)

    def _twins_delay_s(self) -> float | None:
        if self._seam.is_hardware or self._seam.twin is None:
            return None
        chance = self._seam.twin.world.random(f"operator {self._prompts}")
        return float(chance.uniform(*_TWINS_DELAY_S))

    def _show(self, prompt: _Prompt) -> str | None:
        if self._seam.is_hardware and not prompt.is_shown:
            prompt.is_shown = True
            folder = shlex.quote(str(self._journal.writer.folder_as_given))
            self._journal.hint(
                f">>> {prompt.text}\n    Press Enter to go on, or use `benchtwin answer {folder}`."
            )
        return prompt.answer

    def _must_hold(self) -> bool:
        self._attend()
        return self._pause is not None and (self._pause.force or not self._journal.exposure)

    def _is_released(self) -> bool:
        if self._pause and not self._seam.is_real_time:  # Else a paused twin would fill the disk.
            time.sleep(LOOK_UP_S)
        return self._pause is None

    def _attend(self) -> bool:
        """Heed the requests that have come, and say whether there were any."""
        if time.monotonic() < self._next_look_s:
            return False
        self._next_look_s, has_news = time.monotonic() + LOOK_UP_S / 2, False
        for request in self._requests():
            self._heed(request)
            self._journal.writer.commit()
            has_news = True
        return has_news

    def _requests(self) -> Iterator[Request]:
        yield from take_requests(self._journal.writer.folder)
        prompt = self._prompt if self._prompt and self._prompt.answer is None else None
        question = prompt.text if prompt and prompt.is_shown else None
        if self._keyboard is None or (line := self._keyboard.line(question)) is None:
            return
        if line in _COMMANDS:
            yield _COMMANDS[line]
        elif line.startswith("note "):
            yield Request("note", line.removeprefix("note "))
        elif prompt:
            yield Request("answer", line, prompt=prompt.number)
        else:
            self._journal.hint(_HELP)

    def _heed(self, request: Request) -> None:
        match request.action:
            case "note":
                _note(self._journal, request.text)
            case "answer" if self._prompt and self._prompt.number == request.prompt:
                if self._prompt.answer is None:
                    self._prompt.answer = request.text
            case "pause" if self._pause is None:
                self._pause = request
                self._announce("pausing at the next safe point", "asked")
            case "pause" if request.force:
                self._pause = request
            case "resume" if self._pause is not None:
                self._pause = None
                self._announce("asked to resume", None)
            case "stop":
                _note(self._journal, "asked to stop")
                raise KeyboardInterrupt

    def _announce(self, text: str, state: str | None) -> None:
        self._journal.event("pause", text, state=state)
        self._journal.writer.commit()


def store_left_notes(journal: Journal) -> None:
    """Of the requests that no wait has seen, keep the notes and drop the rest."""
    for request in discard_requests(journal.writer.folder):
        if request.action == "note":
            _note(journal, request.text)


def _note(journal: Journal, text: str) -> None:
    journal.event("note", text.strip(), by="operator")
