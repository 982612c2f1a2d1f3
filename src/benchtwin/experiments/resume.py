"""Takes an interrupted run through its record, and carries it on in the same folder."""

import copy
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import Seam, hardware_seam, twin_seam
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.experiments.handover import Handover
from benchtwin.experiments.journal import Journal, Observer, journal_of
from benchtwin.experiments.plan import Plan
from benchtwin.experiments.playback import Divergence, Playback, played_entries
from benchtwin.experiments.record import Record, Recorder
from benchtwin.experiments.replay import compare_results, stored_script
from benchtwin.experiments.runner import Execution, default_observer, execute, follow_script
from benchtwin.experiments.sampler import Sampler
from benchtwin.experiments.script import Script, find_bench_file
from benchtwin.experiments.standing_orders import StandingOrders
from benchtwin.experiments.steering import store_left_notes
from benchtwin.files.text import AnyPath
from benchtwin.store.reader import StoredRun, format_of, load_run
from benchtwin.store.results import minutes_and_seconds
from benchtwin.store.stand_in import StandIn
from benchtwin.store.writer import claim_folder

_KEYS_OF_A_PLACE = ("address", "usb_serial_number")
_STRAYS = "the script strays from the record"


def resume_run(
    folder: AnyPath,
    experiment: AnyPath | Callable[..., object] | None = None,
    *,
    bench: AnyPath | None = None,
    confirm: Callable[[str], bool] = lambda summary: True,
    observer: Observer | None = None,
) -> StoredRun:
    """Carry an interrupted run on to its end, on the hardware or the twin that it began on.

    `confirm` is told what will be restored, before anything is sent, and may decline. If the run
    was of a function, pass it as `experiment`. If the instruments' addresses have changed, `bench`
    is a file with the new ones. A run that is refused stays as it was.
    """
    run = load_run(folder)
    _require_resumable(run)
    script = _unchanged_script(run, experiment)
    document = run.info["bench"] if bench is None else _readdressed(run, script, bench)
    plan = Plan.from_document(script, document, run.info["settings"])
    with closing(played_entries(run.folder)) as entries:
        playback = Playback(entries, run)
        return execute(_Resumption(plan, run, playback, confirm, observer or default_observer()))


class _Refusal(Divergence):
    """Passes through the script, which cannot catch it, with the error to report."""

    def __init__(self, kind: type[BenchtwinError], reason: object) -> None:
        super().__init__(reason)
        self.kind = kind


class _Resumption(Execution):
    def __init__(
        self,
        plan: Plan,
        run: StoredRun,
        playback: Playback,
        confirm: Callable[[str], bool],
        observer: Observer,
    ) -> None:
        super().__init__(plan, not run.info["simulated"], run.info["seed"], run.info, observer)
        self._run = run
        self._playback = playback
        self._confirm = confirm
        # Read now: once the script is playing, the folder's name leads to its stand-in.
        self._exposures, self._last_s = len(run.exposures), run.duration_s
        self._is_live = self._has_script_ended = False

    def seam(self) -> Seam:
        bench_file = self.plan.bench_file
        if not self.hardware:
            return twin_seam(bench_file, self.seed)
        since_start = datetime.now(UTC) - datetime.fromisoformat(self.info["started"])
        time_s = since_start.total_seconds() * bench_file.connection.speed
        return hardware_seam(bench_file, self.seed, start_s=max(time_s, self._last_s))

    def record(self, recorder: Recorder, seam: Seam) -> Record:
        self._handover = Handover(self._playback, recorder, seam)
        return self._handover

    @contextmanager
    def open_journal(self, record: Record, seam: Seam) -> Iterator[Journal]:
        with TemporaryDirectory(ignore_cleanup_errors=True) as name:
            scratch = claim_folder(Path(name), "")
            self._writer = StandIn(self._run.folder, scratch, self.info | {"status": "running"})
            with journal_of(self._writer, record, seam.twin, Observer()) as journal:
                try:
                    yield journal
                finally:
                    self._handover.stop_playing()

    def follow(
        self, rack: InstrumentRack, record: Record, journal: Journal, sampler: Sampler
    ) -> None:
        orders = StandingOrders(rack.drivers)
        self._playback.on_resume = sampler.carry_on
        self._handover.on_answer = orders.note
        self._handover.go_live = partial(self._go_live, rack, journal, sampler, orders)
        try:
            follow_script(self.plan, rack, record, journal, sampler)
            if not self._is_live:
                self._playback.require_end()
                self._has_script_ended = True
                record.now()  # This goes live, so that the run is marked as finished.
        except (Divergence, BenchtwinError) as error:
            if self._is_live:
                raise
            kind = error.kind if isinstance(error, _Refusal) else InputError
            reason = error if isinstance(error, _Refusal) else f"{_STRAYS}: {error}"
            raise kind(f"{self._run.folder} was not resumed, and is as it was: {reason}") from None
        finally:
            self._handover.stop_playing()

    def finish(self, journal: Journal) -> None:
        if self._is_live:
            super().finish(journal)

    def _go_live(
        self, rack: InstrumentRack, journal: Journal, sampler: Sampler, orders: StandingOrders
    ) -> None:
        if self._has_script_ended:
            orders = StandingOrders({})
        if differences := self._differences(load_run(self._run.folder)):
            raise _Refusal(InputError, "\n".join([f"{_STRAYS}:", *differences]))
        if not self._confirm(self._summary(journal, orders)):
            raise _Refusal(InputError, "you declined.")
        try:
            if self.hardware:
                rack.expect(self.info.get("instruments", {}))
                rack.connect()
                for order in orders.in_order():
                    order.send()
            self._writer.take_over()
        except Exception as error:
            raise _Refusal(RunError, error) from None
        self._is_live = True
        rack.seam.clock.sleep_until(self._last_s)
        with self._writer.transaction():
            self._writer.note(status="running", error="", instruments=rack.identities)
            self._writer.note(bench=self.plan.bench_file.document)
            journal.reserve_result_names(self._run.results)
            store_left_notes(journal)
        journal.show_to(self.observer)
        with self._writer.transaction():
            since_s = self._playback.time_s
            sampler.carry_on(since_s, self._handover.recorder.mark_resumption(since_s))

    def _differences(self, played: StoredRun) -> list[str]:
        """List how the run that the script has now made again differs from the stored one."""
        stored, common = self._run, self._run.results.keys() & played.results.keys()
        now, then = ({name: run.results[name] for name in common} for run in (played, stored))
        lines = [f"  {text}" for text in self._playback.departures.values()]
        lines += compare_results(now, then)
        layouts = [[(each.name, each.units) for each in run.series] for run in (played, stored)]
        if layouts[0][: len(stored.series)] != layouts[1]:
            lines.append("  its streams or estimates are not the stored ones")
        if len(played.exposures) != self._exposures:
            lines.append("  it made further exposures after a Ctrl-C, and would repeat them")
        return lines

    def _summary(self, journal: Journal, orders: StandingOrders) -> str:
        place = "the instruments" if self.hardware else "the twin"
        lines = [
            f"{self._run.folder} was interrupted after {minutes_and_seconds(self._last_s)}."
            f" It will go on from there, on {place}."
        ]
        if (exposure := journal.exposure) and not exposure.is_concluded:
            lines.append(f"The exposure to {exposure.sample} is spoilt, and will give no result.")
        if restored := orders.in_order():
            lines += ["These orders will be given again:", *(f"  {each.text}" for each in restored)]
        if orders.not_repeated:
            lines.append(f"These will not, so check them: {', '.join(orders.not_repeated)}.")
        if orders.last_prompt and self.hardware:
            lines.append(f"Check that this still holds: {orders.last_prompt}.")
        return "\n".join(lines)


def _require_resumable(run: StoredRun) -> None:
    if run.info["status"] != "interrupted":
        reason = f"its status is {run.info['status']}, not interrupted"
    elif format_of(run.folder) == 1:
        reason = "it was stored by an earlier release, without a record"
    elif "script" not in run.info:
        reason = "it has no script"
    elif not (reason := run.info.get("not_replayable", "")):
        return
    raise InputError(f"{run.folder} cannot be resumed: {reason}.")


def _unchanged_script(run: StoredRun, experiment: AnyPath | Callable[..., object] | None) -> Script:
    """Find the stored script, and refuse if its file was edited: that edit would be lost."""
    info = run.info
    if experiment is None and info["script_path"] is not None:
        path = Path(info.get("working_folder", ""), info["script_path"])
        experiment = path if path.is_file() else None
    script = stored_script(run) if experiment is None else Script.find(experiment)
    modules = info.get("modules", {})
    changed = [str(script.path)] * (script.source != info["script"]) + [
        str(path)
        for name, (path, text) in script.sources.items()
        if name in modules and modules[name][1] != text
    ]
    if changed:
        raise InputError(
            f"{run.folder} cannot be resumed: {', '.join(changed)} has changed since it began."
            " Undo the change; the run's report shows the script as it was."
        )
    script.adopt_modules(modules)
    return script


def _readdressed(run: StoredRun, script: Script, bench: AnyPath) -> dict[str, Any]:
    """The stored bench, with the instruments where another file says that they are."""
    with script.own_modules():
        other = BenchFile.load(find_bench_file(bench)).document
    document: dict[str, Any] = copy.deepcopy(run.info["bench"])
    for name, table in document.get("instruments", {}).items():
        if (new := other.get("instruments", {}).get(name)) is None:
            raise InputError(f"{bench} lacks the run's instrument {name}.")
        for key in _KEYS_OF_A_PLACE:
            table.pop(key, None)
        table |= {key: new[key] for key in _KEYS_OF_A_PLACE if key in new}
    if served_at := other.get("wiring", {}).get("by_hand", {}).get("served_at"):
        document.get("wiring", {}).get("by_hand", {})["served_at"] = served_at
    return document
