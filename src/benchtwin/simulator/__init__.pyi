from .emulator import Emulator as Emulator
from .emulator import command as command
from .faults import fault as fault
from .scpi_emulator import ScpiEmulator as ScpiEmulator
from .scpi_emulator import scpi as scpi
