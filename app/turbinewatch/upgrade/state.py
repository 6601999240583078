"""The one way in for a turbine's saved state, whichever release saved it."""

from turbinewatch.config import Config
from turbinewatch.engine.late.journal import Journal
from turbinewatch.engine.state import format_of
from turbinewatch.upgrade import format_1, format_2, top_channels


def upgraded_state(
    saved: bytes, turbine: str, config: Config, journal: Journal | None = None, first: int = 0
) -> bytes:
    """What the engine can open. `journal` must be the one that the engine will get.

    `first` is the time of the turbine's first data, which format 1 kept beside its state.
    """
    found = format_of(saved) if saved else None
    if found not in (1, 2):
        return saved
    settings = config.settings(turbine)
    if found == 1:
        saved = format_1.upgrade(saved, turbine, settings, first, config.service.retention)
    return top_channels.upgrade(format_2.upgrade(saved, journal), settings.tower, journal)
