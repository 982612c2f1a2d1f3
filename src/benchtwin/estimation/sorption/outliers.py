"""Decides which of the latest readings are outliers, and changes its mind when later ones tell."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption import constants

Rows = frozenset[int]


def off_the_line(values: Floats) -> Rows:
    """A first guess that needs no noise level: the rows far from a line through medians."""
    rows = np.arange(len(values))[:, np.newaxis]
    others = (rows + np.arange(1, len(values))) % len(values)
    slopes = (values[others] - values[rows]) / (others - rows)[..., np.newaxis]
    trend = rows * np.median(np.median(slopes, axis=1), axis=0)
    misses = np.abs(values - trend - np.median(values - trend, axis=0))
    is_far = misses > constants.FIRST_GUESS_DEVIATIONS * np.median(misses, axis=0)
    return frozenset(np.flatnonzero(is_far.any(axis=1)).tolist())


def most_likely(
    log_odds_without: Callable[[Rows], float], outliers: Rows, unproven: range, most: int
) -> Rows:
    """At most so many rows to leave out, by a search that starts from `outliers`.

    Of the other rows only the `unproven` are suspected.
    """

    @cache
    def score(candidate: Rows) -> float:
        return log_odds_without(candidate) if len(candidate) <= most else -math.inf

    while (better := max(_neighbours(outliers, unproven), key=score)) != outliers:
        outliers = better
    return outliers


def _neighbours(outliers: Rows, unproven: range) -> Iterator[Rows]:
    """The sets that one step of the search may go to. The first wins a tie."""
    yield outliers
    yield frozenset()
    for row in sorted(outliers.union(unproven)):
        yield outliers ^ {row}
    # Outliers vouch for each other, so no search one at a time would find them.
    proven = outliers.difference(unproven)
    for first, last in combinations(unproven, 2):
        yield proven | {first, last}
        if last - first < constants.LONGEST_RUN:
            yield proven.union(range(first, last + 1))
