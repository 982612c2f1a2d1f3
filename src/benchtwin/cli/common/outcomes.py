"""A line for each instrument."""

from collections.abc import Mapping

from benchtwin.errors import BenchtwinError, RunError


def print_outcomes(outcomes: Mapping[str, str | BenchtwinError]) -> None:
    """Fail at the end if any outcome is an error."""
    failed = [name for name, outcome in outcomes.items() if isinstance(outcome, BenchtwinError)]
    for name, outcome in outcomes.items():
        print(f"{'FAILED' if name in failed else 'ok':6}  {name:10}  {outcome}")
    if not outcomes:
        print("The bench file names no instruments.")
    if failed:
        raise RunError(f"{len(failed)} of {len(outcomes)} instruments failed: {', '.join(failed)}.")
