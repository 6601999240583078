"""Formats 1 and 2 gathered the tower's windows from `top` alone, and not from all of its level."""

from typing import Any

import msgspec

from turbinewatch.config.tower import Tower
from turbinewatch.engine.late.journal import Journal
from turbinewatch.packing import pack


def upgrade(saved: bytes, tower: Tower, journal: Journal | None) -> bytes:
    """With the open windows and the journal of `top` handed on to the level's channels."""
    top = tower.with_default_top().top
    old, new = [top], list(tower.top_channels)
    if old == new:
        return saved
    state = msgspec.msgpack.decode(saved)
    gatherings, journals = state["sequencer"]["gatherings"], state["rescoring"]["windows"]
    if any(each["channels"] == new for each in gatherings):
        # The modal monitor reads just these. Its checkpoints lack the tower monitor, which would
        # go back to nothing. Without them, frames for an earlier gap are scored apart.
        for each in (each for each in journals if each["channels"] == new):
            if journal:
                for key in _checkpoint_keys(each):
                    journal.remove(" ".join([key, *new]))
            each["gaps"] = []
        return pack(state)
    for each in (each for each in journals if each["channels"] == old):
        for key in [*_checkpoint_keys(each), *(f"window {start}" for start in each["kept"])]:
            if journal and (blob := journal.get(f"{key} {top}")):
                journal.put(" ".join([key, *new]), blob)
                journal.remove(f"{key} {top}")
    for each in (each for each in (*gatherings, *journals) if each["channels"] == old):
        each["channels"] = new
    return pack(state)


def _checkpoint_keys(windows: dict[str, Any]) -> list[str]:
    positions = (gap["before"] for gap in windows["gaps"])
    return [f"checkpoint {at['windows_until']} {at['conditions_until']}" for at in positions]
