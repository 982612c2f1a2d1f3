from benchtwin.simulator.backend import resource_manager
from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World


def emulated(model, termination="\n", **settings):
    """An emulator on its own, and a PyVISA resource that reaches it in virtual time."""
    world, wire = World(seed=0), Wire()
    emulator = model("it", world, wire, model.Settings(**settings))
    manager = resource_manager(world, {"GPIB0::1::INSTR": wire})
    resource = manager.open_resource(
        "GPIB0::1::INSTR", read_termination=termination, write_termination=termination
    )
    return emulator, resource
