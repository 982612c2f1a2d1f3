"""The twin: physics on a virtual clock, behind emulators of the instruments' wire protocols.

The names in `__init__.pyi` are for those who write an emulator.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
