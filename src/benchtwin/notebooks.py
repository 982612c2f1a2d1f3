"""What any layer may need in a Jupyter notebook."""

import sys
from pkgutil import resolve_name


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class DisplaysAsReport:
    """A notebook shows an object of this class as its report."""

    def _repr_html_(self) -> str:
        # Found by name when a notebook asks, so that what is stored does not depend on reports.
        return str(resolve_name("benchtwin.reports.page:framed")(self))
