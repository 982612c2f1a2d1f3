"""Octet result files (.frd): XML that holds one sensor's response, step by step."""

import base64
import math
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns
from benchtwin.store.results import Exposure

_CONCENTRATIONS = {"MolarConcentration": "MolarConcUnits", "Concentration": "ConcentrationUnits"}


def is_octet(data: bytes) -> bool:
    return b"<ExperimentResults" in data[:1000].replace(b"\0", b"")


def read_octet(data: bytes) -> Columns:
    """Read `response_nm` and the name of each reading's `step`. Associations are the exposures."""
    try:
        steps = list(ElementTree.fromstring(data).iter("Step"))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"is an Octet file that is damaged or cut short: {error}.") from None
    tables, exposures = [], []
    for number, step in enumerate(steps, 1):
        time_s, response_nm = (_array(step, tag, number) for tag in ("AssayXData", "AssayYData"))
        if len(time_s) != len(response_nm):
            raise InputError(
                f"step {number} has {len(time_s)} times for {len(response_nm)} readings."
            )
        if len(time_s) == 0:
            continue
        name = _text(step, "StepName") or _text(step, "StepType") or None
        tables.append(pd.DataFrame({"time_s": time_s, "response_nm": response_nm, "step": name}))
        if _text(step, "StepType") == "ASSOC":
            exposures.append(_exposure(step, time_s))
    if not tables:
        raise InputError("is an Octet file without readings.")
    cells = pd.concat(tables, ignore_index=True).dropna(axis="columns", how="all")
    units = {"time_s": "s", "response_nm": "nm", "step": ""}
    cells.index += 1
    return Columns(cells, {name: units[name] for name in cells.columns}, exposures=exposures)


def _array(step: ElementTree.Element, tag: str, number: int) -> NDArray[np.float64]:
    try:
        values = np.frombuffer(base64.b64decode(_text(step, tag)), "<f4")
    except ValueError:
        raise InputError(f"the {tag} of step {number} is damaged.") from None
    stated = next((element.get("Points") for element in step.iter(tag)), None)
    if stated not in (None, str(len(values))):
        raise InputError(f"the {tag} of step {number} has {len(values)} of its {stated} points.")
    with np.errstate(invalid="ignore"):
        return values.astype(np.float64)


def _exposure(step: ElementTree.Element, time_s: NDArray[np.float64]) -> Exposure:
    sample = _text(step, "SampleID") or "sample"
    # The file writes -1 for a concentration that was not given.
    amounts = [
        Amount(_number(step, tag), _text(step, unit)) for tag, unit in _CONCENTRATIONS.items()
    ]
    stated = next((amount for amount in amounts if amount.value > 0), None)
    is_blank = any(amount.value == 0 for amount in amounts)
    delivered = {sample: stated} if stated else {} if is_blank else None
    end_s = np.fmax(time_s[0] + _number(step, "ActualTime"), time_s[-1])
    return Exposure(sample, float(time_s[0]), float(end_s), delivered=delivered)


def _text(step: ElementTree.Element, tag: str) -> str:
    return step.findtext(f".//{tag}", "").strip()


def _number(step: ElementTree.Element, tag: str) -> float:
    try:
        return float(_text(step, tag).replace(",", "."))
    except ValueError:
        return math.nan
