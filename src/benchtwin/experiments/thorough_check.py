"""Holds a bench's real instruments to the drivers' contract, and writes down all that happened."""

import json
import platform
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchtwin.bench.assumptions import Assumption, assumptions_of
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.contract import Amounts, clauses_for
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import hardware_seam
from benchtwin.errors import BenchtwinError, InputError, InstrumentError, RunError
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.traffic import TrafficLog
from benchtwin.files.text import write_text, writing
from benchtwin.instruments.driver import Driver

_FORMAT, _VERSION = "benchtwin check", 1
_PACKAGES = ("benchtwin", "pyvisa", "pyvisa-py", "pyserial")


def check_thoroughly(
    bench_file: BenchFile, out: Path, confirm: Callable[[list[str]], bool]
) -> dict[str, str | BenchtwinError]:
    """Check each instrument. However it ends, the bench is left safe and the file written."""
    _require_ours_or_new(out)
    log = TrafficLog(hardware_seam(bench_file))
    rack = InstrumentRack(bench_file, log.seam)
    if not confirm(_describe_moves(rack)):
        raise InputError("nothing was moved, as you did not agree.")
    findings: dict[str, dict[str, Any]] = {
        name: {
            "model": entry.model_name,
            "address": entry.address,
            "simulated": name in bench_file.simulated or bench_file.connection.served,
            "identity": None,
            "problems": [],
            "contract": {},
            "assumptions": [],
        }
        for name, entry in bench_file.instruments.items()
    }
    with rack.reserved(), stop_signals_interrupt() as disarm:
        with writing(out), tempfile.TemporaryFile(dir=out.parent):
            pass  # A folder that cannot be written to shows before anything moves.
        try:
            for name in rack.drivers:
                _check(rack, name, findings[name])
        finally:
            disarm()
            for name, failure in rack.make_safe().items():
                findings[name]["problems"].append(failure)
            _write(out, findings, log.take())
    return {name: _outcome(found) for name, found in findings.items()}


def _describe_moves(rack: InstrumentRack) -> list[str]:
    """Say what the check will do to each instrument."""
    lines = []
    for name, entry in rack.bench_file.instruments.items():
        amounts = Amounts.within_limits(rack, name)
        clauses = reversed(clauses_for(entry.model.driver, amounts).values())
        moves = [clause.moves.format(**vars(amounts)) for clause in clauses if clause.moves]
        lines.append(f"{entry.label} {'; then '.join(moves)}.")
    return lines


def _check(rack: InstrumentRack, name: str, found: dict[str, Any]) -> None:
    driver, notices = rack.drivers[name], list[str]()
    driver.link.notify = notices.append
    try:
        found["identity"] = rack.identify(name)
        driver.prepare()
    except BenchtwinError as error:
        found["problems"].append(str(error))
    else:
        amounts = Amounts.within_limits(rack, name)
        for key, clause in clauses_for(type(driver), amounts).items():
            notices.clear()
            problem = _failure(partial(clause.check, driver, amounts))
            found["contract"][key] = {
                "promise": clause.promise,
                "verdict": "broken" if problem else "kept",
                "remarks": [*notices, *filter(None, [problem])],
            }
            if problem:
                found["problems"].append(f"{clause.promise}: {problem}")
                with suppress(BenchtwinError):
                    driver.make_safe()
    found["assumptions"] = [
        {"statement": assumption.statement, **_judge(assumption, driver, found["contract"])}
        for assumption in assumptions_of(driver)
    ]


def _judge(assumption: Assumption, driver: Driver, contract: dict[str, Any]) -> dict[str, str]:
    if clause := contract.get(assumption.clause):
        verdict = "confirmed" if clause["verdict"] == "kept" else "refuted"
        return {"verdict": verdict, "remark": " ".join(clause["remarks"])}
    if not (assumption.probe and contract):
        return {"verdict": "open", "remark": assumption.by_hand or "It could not be tried."}
    try:
        return {"verdict": "confirmed" if assumption.probe(driver) else "refuted", "remark": ""}
    except InstrumentError as error:
        return {"verdict": "refuted", "remark": str(error)}


def _failure(check: Callable[[], None]) -> str | None:
    try:
        check()
    except BenchtwinError as error:
        return str(error)
    return None


def _outcome(found: dict[str, Any]) -> str | BenchtwinError:
    if found["problems"]:
        return RunError(" ".join(found["problems"]))
    verdicts = [assumption["verdict"] for assumption in found["assumptions"]]
    counts = ", ".join(f"{verdicts.count(v)} {v}" for v in ("confirmed", "refuted", "open"))
    return f"{len(found['contract'])} promises kept; assumptions: {counts}"


def _require_ours_or_new(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name a file.")
    with suppress(OSError), out.open("rb") as file:
        if (head := file.read(100)).strip() and _FORMAT not in head.decode("latin-1"):
            raise InputError(f"{out} exists and was not written by `check`. Name a new file.")


def _write(out: Path, findings: dict[str, dict[str, Any]], traffic: list[Any]) -> None:
    software = {"system": platform.platform(), "python": platform.python_version()}
    software |= {package: version(package) for package in _PACKAGES}
    document = {"format": _FORMAT, "version": _VERSION, "software": software}
    head = json.dumps({**document, "instruments": findings}, indent=2)
    calls = ",\n".join(f"    {json.dumps(e)}" for e in traffic if isinstance(e, list | tuple))
    write_text(out, f'{head.removesuffix("}").rstrip()},\n  "traffic": [\n{calls}\n  ]\n}}\n')
