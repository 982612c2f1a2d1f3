"""What `check` and `safe` print."""

from collections.abc import Mapping

from benchtwin.errors import BenchtwinError, RunError


def print_outcomes(outcomes: Mapping[str, str | BenchtwinError]) -> None:
    """Print a line for each instrument, and then fail if any of them did."""
    failed = [name for name, outcome in outcomes.items() if isinstance(outcome, BenchtwinError)]
    for name, outcome in outcomes.items():
        print(f"{'FAILED' if name in failed else 'ok':6}  {name:10}  {outcome}")
    if not outcomes:
        print("The bench file names no instruments.")
    if failed:
        raise RunError(f"{len(failed)} of {len(outcomes)} instruments failed: {', '.join(failed)}.")
