"""Whether what was read can be a turbine's: its clock, its units and its columns.

This runs once, on all files of a turbine together, so it does not matter how they are split. What
the data proves is put right, with a remark. What it only suggests gets a remark alone.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from turbinewatch.sources.files.plausibility.clocks import drop_stray_days
from turbinewatch.sources.files.plausibility.columns import (
    lost_columns,
    succeeded_columns,
    unmapped_columns,
)
from turbinewatch.sources.files.plausibility.overview import read_overview
from turbinewatch.sources.files.plausibility.power_changes import correct_power
from turbinewatch.sources.files.plausibility.temperature_changes import correct_temperatures
from turbinewatch.sources.files.plausibility.units import UnitDoubt, doubt_units
from turbinewatch.sources.files.plausibility.wind import doubt_wind
from turbinewatch.sources.files.spool import Spool
from turbinewatch.sources.files.streams import Stream


@dataclass
class Findings:
    # Of columns, clocks and changes of unit.
    remarks: list[str] = field(default_factory=list)
    unit_doubts: list[UnitDoubt] = field(default_factory=list)
    # The signals whose unit changes part-way.
    converted: set[str] = field(default_factory=set)


def check_streams(streams: list[Stream], spool: Spool) -> Findings:
    """Changes the streams' `days` and `corrections`."""
    by_turbine = defaultdict(list)
    for stream in streams:
        by_turbine[stream.turbine].append(stream)
    found = Findings(list(unmapped_columns(streams)))
    for own in by_turbine.values():
        found.remarks += drop_stray_days(own)
        own = sorted((stream for stream in own if stream.days), key=lambda stream: min(stream.days))
        overview = read_overview(own, spool)
        found.remarks += [
            *lost_columns(own),
            *succeeded_columns(overview),
            *correct_power(overview),
            *doubt_wind(overview),
            *correct_temperatures(overview),
        ]
        found.unit_doubts += doubt_units(overview)
    found.converted = {one.signals[fix.column] for one in streams for fix in one.corrections}
    return found
