"""Gas from a point source in a turbulent draught, and its build-up in the room.

This is Gifford's fluctuating plume: a narrow Gaussian plume whose centre meanders. Eddies smaller
than the plume multiply it by log-normal whiffs. The wind carries the whole pattern along unchanged.

A source of flow Q and concentration c0 in a wind U gives, at x downwind and r from the centre,

    c = c0 (s0² / s²) exp(-r² / 2s²) w,    s² = s0² + (spread x)²,    s0² = Q / (2 pi U)

after the time x / U. The factor w is the whiffs, and the room adds a well-mixed background.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from pydantic import Field

from benchtwin.schema import Table
from benchtwin.simulator.physics.wander import Wander
from benchtwin.simulator.world import World

_M3_PER_S_PER_SCCM = 1e-6 / 60


class PlumeSettings(Table):
    wind_m_per_s: float = Field(0.05, ge=1e-4, le=100)
    spread: float = Field(0.03, ge=0, le=10)
    """How much the plume's own standard deviation grows, per distance downwind."""
    meander: float = Field(0.025, ge=0, le=10)
    """The standard deviation of its centre, sideways and upwards, per distance downwind."""
    meander_s: float = Field(15.0, ge=0.01)
    whiffs: float = Field(0.5, ge=0, le=100)
    """The relative standard deviation of the concentration inside the plume."""
    whiffs_s: float = Field(3.0, ge=0.01)
    room_m3: float = Field(50.0, ge=1e-3)
    air_changes_per_h: float = Field(0.5, ge=1e-3)


class Position(NamedTuple):
    """A place, as seen from the source."""

    downwind_m: float
    sideways_m: float = 0.0
    upwards_m: float = 0.0


class _Release(NamedTuple):
    start_s: float
    ppm: float
    m3_per_s: float
    room_ppm: float
    """When it starts."""
    final_room_ppm: float


class Plume:
    """The concentration of one gas downwind of its source."""

    def __init__(self, world: World, settings: PlumeSettings, name: str = "plume") -> None:
        self._world = world
        self._settings = settings
        self._sideways = Wander(world, f"{name} sideways", settings.meander_s)
        self._upwards = Wander(world, f"{name} upwards", settings.meander_s)
        self._whiffs = Wander(world, f"{name} whiffs", settings.whiffs_s)
        self._log_sd = math.sqrt(math.log1p(settings.whiffs**2))
        self._releases = [_Release(-math.inf, 0.0, 0.0, 0.0, 0.0)]
        self._starts_s = [-math.inf]
        self._changes_per_s = settings.air_changes_per_h / 3600
        self._draught = settings.wind_m_per_s, settings.spread, settings.meander

    def release(self, *, ppm: float, sccm: float) -> None:
        """From now on, the source gives off this flow at this concentration."""
        now_s, m3_per_s = self._world.now(), sccm * _M3_PER_S_PER_SCCM
        room_ppm = self._room_ppm(self._releases[-1], now_s)
        final_room_ppm = ppm * m3_per_s / (self._settings.room_m3 * self._changes_per_s)
        self._releases.append(_Release(now_s, ppm, m3_per_s, room_ppm, final_room_ppm))
        self._starts_s.append(now_s)

    def ppm(self, position: Position, time_s: float) -> float:
        """The concentration there, at any time up to now."""
        wind_m_per_s, spread, meander = self._draught
        downwind_m, sideways_m, upwards_m = position
        left_s = time_s - downwind_m / wind_m_per_s if downwind_m > 0 else time_s
        release = self._releases[bisect_right(self._starts_s, left_s) - 1]
        room_ppm = self._room_ppm(release, left_s)
        if not (release.ppm and release.m3_per_s) or downwind_m < 0:
            return room_ppm
        # The width at the source is that at which the wind carries off just what is released.
        source_m2 = release.m3_per_s / (math.tau * wind_m_per_s)
        width_m2 = source_m2 + (spread * downwind_m) ** 2
        off_centre_m = math.hypot(
            sideways_m - meander * downwind_m * self._sideways(left_s),
            upwards_m - meander * downwind_m * self._upwards(left_s),
        )
        whiff = self._log_sd * self._whiffs(left_s) - self._log_sd**2 / 2
        share = source_m2 / width_m2 * math.exp(whiff - off_centre_m**2 / (2 * width_m2))
        return room_ppm + share * release.ppm

    def _room_ppm(self, release: _Release, time_s: float) -> float:
        start_s, _, _, first_ppm, final_ppm = release
        kept = math.exp(self._changes_per_s * (start_s - time_s))
        return final_ppm + (first_ppm - final_ppm) * kept
