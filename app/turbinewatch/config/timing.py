"""`[timing]`: how long data is waited for."""

from turbinewatch.config.table import ConfigTable, Duration
from turbinewatch.times import DAY, HOUR, MINUTE


class Timing(ConfigTable):
    # In data time.
    frame_reorder: Duration = 10 * MINUTE
    scada_reorder: Duration = HOUR
    join_wait: Duration = 30 * MINUTE
    backfill: Duration = 7 * DAY
    unwatched: Duration = DAY
    # On the wall clock.
    silence: Duration = 90 * MINUTE
