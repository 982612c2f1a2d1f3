import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from benchtwin import InputError, export_run, load_run
from support.commands import benchtwin_in_process

AWKWARD = ["end", "2nd", "R (kΩ)", "R [kΩ]", "_x", "温度", "=1+1", "a/b:\x07", "é" * 70, "é" * 71]
AWKWARD += ["columns", "Events", "History"]


@pytest.fixture
def awkward(writer):
    for number, name in enumerate(AWKWARD):
        series = writer.add_series("readings", name, dict.fromkeys(AWKWARD, "µg/L"), signals=[])
        writer.append(series, number, [np.nan, *range(1, len(AWKWARD))])
    writer.add_event(0, "note", "=SUM(A1) at 5 °C", {})
    return load_run(writer.folder)


def test_scipy_reads_every_number_back_from_the_mat_file(btex_run):
    benchtwin_in_process("export", btex_run.folder, "--out", "btex.MAT")
    read = loadmat("btex.MAT", simplify_cells=True)
    for name, table in (btex_run.readings | btex_run.estimates).items():
        pd.testing.assert_frame_equal(pd.DataFrame(read[name]), table)
    assert list(read["results"]["name"]) == list(btex_run.results)
    assert read["exposures"]["start_s"] == btex_run.exposures[0].start_s
    assert dict(zip(*read["run"].values(), strict=True))["simulated"] == "true"


def test_matlab_accepts_every_name_and_the_originals_are_kept(awkward):
    read = loadmat(*export_run(awkward, "run.mat"), simplify_cells=True)
    structs = {name: struct for name, struct in read.items() if not name.startswith("__")}
    for name in [*structs, *(field for struct in structs.values() for field in struct)]:
        assert re.fullmatch(r"(?!end$)[A-Za-z][A-Za-z0-9_]{0,62}", name)
    columns = pd.DataFrame(read["columns"])
    assert columns["name"].tolist() == AWKWARD * len(AWKWARD)
    for table, field, name, unit in columns.itertuples(index=False):
        np.testing.assert_equal((read[table][field], unit), (AWKWARD.index(name) or np.nan, "µg/L"))


def test_another_library_reads_the_workbook_back(btex_run, awkward):
    sheets = pd.read_excel(*export_run(btex_run, "btex.xlsx"), None, engine="calamine")
    for name, table in (btex_run.readings | btex_run.estimates).items():
        np.testing.assert_allclose(sheets[name], table, rtol=1e-15)
    sheets = pd.read_excel(*export_run(awkward, "awkward.xlsx"), None, engine="calamine")
    assert len({name.lower() for name in sheets if len(name) <= 31}) == len(AWKWARD) + 4
    assert sheets["events"]["text"].tolist() == ["=SUM(A1) at 5 °C"], "text, and no formula"


def test_what_cannot_be_written_is_refused_and_leaves_nothing(awkward, monkeypatch):
    monkeypatch.setattr("benchtwin.store.workbook._MOST_ROWS", 2)
    with pytest.raises(InputError, match="a sheet holds 2"):
        export_run(awkward, "long.xlsx")
    with pytest.raises(InputError, match=r"Name a \.mat or \.xlsx"):
        export_run(awkward, "old.xls")
    assert [path.name for path in Path().iterdir()] == ["run"]
