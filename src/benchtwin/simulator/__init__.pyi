from .emulator import Emulator as Emulator
from .emulator import command as command
from .faults import fault as fault
from .physics.films import Film as Film
from .physics.own_vessel import Vessel as Vessel
from .physics.transducers import Transducer as Transducer
from .scpi_emulator import ScpiEmulator as ScpiEmulator
from .scpi_emulator import scpi as scpi
