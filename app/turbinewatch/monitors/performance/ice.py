"""Scores the production that ice costs, row by row, and keeps iced rows from the other rules."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from turbinewatch.alerting.scores import Score
from turbinewatch.data import Rows
from turbinewatch.engine.output import Output
from turbinewatch.methods import icing
from turbinewatch.monitors.performance.days import LIGHT_WIND, RowStates
from turbinewatch.monitors.performance.parameters import CurveModel
from turbinewatch.monitors.performance.spec import ICE
from turbinewatch.times import DAY, HOUR, WINDOW

ICE_SUBJECT = "performance.ice"


def without_ice(rows: Rows, iced: NDArray[np.int8]) -> Rows:
    power = np.where(iced, np.nan, rows.column("power"))
    wind = np.where(iced == icing.ANEMOMETER, np.nan, rows.column("wind_speed"))
    return Rows(rows.times, rows.columns | {"power": power, "wind_speed": wind})


@dataclass
class IcingSpell:
    """Events with only short pauses between them, which are told as one."""

    since: int
    iced: int = 0
    free_for: int = 0
    expected_kwh: float = 0.0
    lost_kwh: float = 0.0


@dataclass
class IceWatch:
    events: icing.IceEvents = field(default_factory=icing.IceEvents)
    spell: IcingSpell | None = None
    lost_today_kwh: float | None = None
    has_scored: bool = False

    def follow(
        self, rows: Rows, operation: RowStates, parameters: CurveModel, out: Output
    ) -> NDArray[np.int8]:
        spans = np.minimum(np.diff(rows.times, prepend=self.events.last_time), HOUR)
        air_c = rows.column("ambient_temp")
        power = np.where(operation.curtailed | operation.wild, np.nan, rows.column("power"))
        band = parameters.ice_free or icing.IceFreeBand.around(parameters.curve)
        iced = self.events.follow(rows.times, operation.wind, power, air_c, band)
        # A day of frost always has a figure, so that one from late data replaces any earlier one.
        if (air_c < icing.FROST_C).any():
            self.lost_today_kwh = self.lost_today_kwh or 0.0
        if self.spell or (iced == icing.ROTOR).any():
            lost_kw = operation.expected - np.maximum(power, 0)
            tells = operation.expected >= LIGHT_WIND * parameters.curve.rated
            for row in np.flatnonzero(tells & np.isfinite(lost_kw)):
                end, span = (int(rows.slots[row]) + 1) * WINDOW, max(int(spans[row]), WINDOW)
                if iced[row] == icing.ROTOR:
                    figures = operation.expected[row], lost_kw[row], air_c[row]
                    out.score(self._iced(end, span, *map(float, figures)))
                elif spell := self.spell:
                    out.score(Score(end, span, ICE_SUBJECT, ICE.measure, 0.0))
                    spell.free_for += span
                    # Healthy rows leave the band for half an hour now and then.
                    if spell.free_for >= min(spell.iced, ICE.recovery):
                        self.spell = None
        return iced

    def end_day(self, day: int, out: Output) -> None:
        if self.lost_today_kwh is not None:
            out.indicator(ICE_SUBJECT, day * DAY, self.lost_today_kwh / 1000)
        if self.has_scored and not self.spell:
            # One score for a day with no ice, by which an alert can recover.
            span = HOUR if self.lost_today_kwh else DAY
            out.score(Score((day + 1) * DAY, span, ICE_SUBJECT, ICE.measure, 0.0))
        self.lost_today_kwh = None

    def _iced(self, end: int, span: int, expected_kw: float, lost_kw: float, air_c: float) -> Score:
        spell = self.spell = self.spell or IcingSpell(end - span)
        spell.iced, spell.free_for, self.has_scored = spell.iced + span, 0, True
        spell.expected_kwh += expected_kw * span / HOUR
        spell.lost_kwh += lost_kw * span / HOUR
        self.lost_today_kwh = (self.lost_today_kwh or 0.0) + lost_kw * span / HOUR
        facts = {
            "since": spell.since,
            "loss_percent": round(100 * spell.lost_kwh / spell.expected_kwh, 1),
            "lost_mwh": round(spell.lost_kwh / 1000, 1),
            "iced_hours": round(spell.iced / HOUR, 1),
            "air_c": None if np.isnan(air_c) else round(air_c, 1),
        }
        return Score(end, span, ICE_SUBJECT, ICE.measure, 100 * lost_kw / expected_kw, facts=facts)
