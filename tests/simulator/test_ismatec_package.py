import os
import select
from types import SimpleNamespace

import pytest
from ismatec.peristaltic_pump import RegloICC

from support.racks import bench_of, serving


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_the_public_package_starts_and_stops_the_served_icc(tmp_path, monkeypatch):
    with serving(bench_of("icc", twin={"icc": {"second_start": "-"}}), tmp_path) as (served, _):
        device = served.addresses["icc"][0].removeprefix("ASRL").removesuffix("::INSTR")
        # It allows 55 ms for each reply, which a busy computer can miss.
        watched = os.open(device, os.O_RDONLY | os.O_NOCTTY)
        patient = SimpleNamespace(sleep=lambda _: select.select([watched], [], [], 60))
        monkeypatch.setattr("ismatec.peristaltic_pump.time", patient)
        terminals, pump = served._twin.world.terminals["icc"], RegloICC(device)
        pump.set_mode_pump_flow_rate(1, flow_rate=1.5)
        pump.start(1)
        assert (pump.running(), terminals.output) == (True, pytest.approx(1.5))
        assert pump.get_flow_rate_ml_min(1) == pytest.approx(1.5)
        pump.stop(1)
        assert (pump.running(), terminals.output) == (False, 0)
        pump.disconnect()
        os.close(watched)
