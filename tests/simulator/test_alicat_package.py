import asyncio

import pytest
from alicat import FlowController

from support.racks import bench_of, serving


@pytest.mark.parametrize("transport", [0, -1], ids=["pseudo-terminal", "socket"])
def test_the_public_package_reads_and_sets_the_served_emulators(tmp_path, transport):
    async def use(address, unit, sccm):
        async with FlowController(address, unit, timeout=5) as controller:
            await controller.set_gas("Ar")
            await controller.set_flow_rate(sccm)
            await asyncio.sleep(0.1)
            return await controller.get()

    with serving(bench_of("air", "gas"), tmp_path) as (served, _):
        fields = served.addresses["air"][transport].split("::")
        address = ":".join(fields[1:3]) if fields[0] == "TCPIP" else fields[0].removeprefix("ASRL")
        for unit, sccm in (("A", 250), ("B", 12.5)):
            state = asyncio.run(use(address, unit, sccm))
            assert (state["setpoint"], state["gas"]) == (sccm, "Ar")
            assert state["control_point"] == "mass flow"
            assert state["mass_flow"] == pytest.approx(sccm, rel=0.01)
