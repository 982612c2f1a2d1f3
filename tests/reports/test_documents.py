import re
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from benchtwin import InputError
from benchtwin.reports.chart import Axis, Chart
from benchtwin.reports.document import Document, Heading, Notice, TextTable
from support.browser import drawn, visit

PPM = np.array([0.1, 1, 10, 100])


@pytest.fixture
def document():
    curve = Chart("Response", Axis("Ethanol (ppm)", is_log=True), Axis("$R$ (Ω)", is_log=True))
    curve.add_band(PPM, -PPM, 3 * PPM, "95 % interval")
    curve.add("points", PPM, 2 * PPM, "standards", interval=(PPM, 4 * PPM))
    curve.add_reference("x", 0.3, "detection limit")
    curves = Chart("Standards", Axis.of_time(0, 900), Axis("Signal (Hz)"), note="RMS 0.3 Hz")
    time_s = np.linspace(0, 900, 50)
    for level, colour in curves.colour_levels([0, *PPM], "ppm").items():
        curves.add("dots", time_s, level * np.sqrt(time_s), "measured", colour)
        curves.add("dashes", time_s, level * np.sqrt(time_s), "model", colour)
    curves.add_reference("y", 0)
    table = TextTable(["Level", "Error"], [["1 ppm", "<b>7 %"]])
    parts = ["A paragraph.", Notice("Few standards."), Heading("Fit"), table, curve, curves]
    return Document("Ethanol", parts, footnote="Simulated")


def test_the_page_has_every_part_and_the_charts_numbers(browser, document):
    with visit(browser, document.write(Path("page.html"))) as page:
        text = page.inner_text("body")
        assert drawn(page, "0.1", "high") == list(4 * PPM)
        assert drawn(page, "1.0", "x")[-1] == 15, "minutes"
        assert np.nanmin(drawn(page, "0.0")) > 0, "a log axis cuts the band off"
    for expected in ("A paragraph.", "Few standards.", "<b>7 %", "blank", "100 ppm", "model"):
        assert expected in text


def test_the_figure_has_the_same_numbers_on_the_same_axes(document):
    curve, curves = document.figure().axes
    assert (curve.get_xscale(), curve.get_yscale(), curves.get_yscale()) == ("log", "log", "linear")
    np.testing.assert_array_equal(curve.lines[0].get_xydata(), np.c_[PPM, 2 * PPM])
    assert curve.get_ylim()[0] < 0.1 < 400 < curve.get_ylim()[1]
    assert curves.get_xlabel() == "Time (min)"


def test_a_file_is_what_its_extension_says_and_as_wide_as_a_journals_page(document):
    png, pdf, svg = (document.write(Path(f"a.{e}")).read_bytes() for e in ("PNG", "pdf", "svg"))
    assert png.startswith(b"\x89PNG")
    assert struct.unpack(">I", png[16:20])[0] == pytest.approx(175 / 25.4 * 300, abs=1)
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(175 / 25.4 * 72)
    assert {"$R$ (Ω)", "Simulated", "0.1 ppm"} <= set(ElementTree.fromstring(svg).itertext())
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        document.write(Path("a.docx"))


def test_a_higher_level_is_darker():
    colours = Chart("", Axis(""), Axis("")).colour_levels([5, 1, 20, 2, 10, 1, 50], "ppm")
    luma = [np.dot(list(bytes.fromhex(colours[c][1:])), [0.3, 0.59, 0.11]) for c in sorted(colours)]
    assert len(luma) == 6
    assert (np.diff(luma) < -10).all()
