"""A filter for each channel of a node."""

from collections import Counter
from collections.abc import Callable, Sequence
from inspect import signature

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.estimator import Estimator
from benchtwin.nodes.message import split_unit


def filter_for(channel: str, new_filter: Callable[..., Estimator]) -> Estimator:
    """Make a channel's filter. If `new_filter` has an argument `channel`, it is given that name."""
    is_told = "channel" in signature(new_filter).parameters
    return new_filter(channel=channel) if is_told else new_filter()


def compile_filter(new_filter: Callable[..., Estimator]) -> None:
    """Have the filter compiled now, and not while messages wait."""
    filter_for("", new_filter).update(0.0, 0.0)


class ChannelFilters(Estimator):
    """Independent filters as one estimator, so that a node's estimates share a table.

    A filter's finding takes its channel's name, and its other columns follow that name.
    """

    def __init__(self, channels: Sequence[str], new_filter: Callable[..., Estimator]) -> None:
        self._filters = [filter_for(channel, new_filter) for channel in channels]
        columns: dict[str, str | None] = {}
        findings = {}
        stems = Counter(split_unit(channel)[0] for channel in channels)
        for channel, each in zip(channels, self._filters, strict=True):
            stem, signal_unit = split_unit(channel)
            finding = next(iter(each.findings.values()))
            for column, unit in each.columns.items():
                is_finding = column.startswith(finding)
                name = channel + (column.removeprefix(finding) if is_finding else f"_{column}")
                if name in columns:
                    raise InputError(f"the channel name {name} is that of a filter's column")
                columns[name] = signal_unit if unit is None else unit
            findings[stem if stems[stem] == 1 else channel] = channel
        super().__init__(columns, findings, channels)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        first = 0
        for index, each in enumerate(self._filters):
            last = first + len(each.columns)
            for row in range(len(time_s)):
                out[row, first:last] = tuple(
                    each.update(time_s[row], readings[row, index]).values()
                )
            first = last

    def remarks(self) -> list[str]:
        named = zip(self.findings, self._filters, strict=True)
        return [f"{name}: {remark}" for name, each in named for remark in each.remarks()]
