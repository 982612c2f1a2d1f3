"""Roles, clock, link, and one driver per instrument model.

The names in `__init__.pyi` are for those who write a driver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
