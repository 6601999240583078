"""Opens a turbine's state as the second release saved it."""

from typing import Any

import msgspec

from turbinewatch.packing import pack


def upgrade(saved: bytes) -> bytes:
    """The same state in format 3."""
    state = msgspec.msgpack.decode(saved)
    for windows in state["alerting"]["thresholds"]["windows"].values():
        for window in windows.values():
            if "decision" not in window:
                _split(window)
    return pack(state | {"format": 3})


def _split(window: dict[str, Any]) -> None:
    """Its scores and its decision were one record, from which each now reads its own fields."""
    # Only the rules that mark a model as stale quote their value before their next score. Both
    # take the value that three quarters of the window reach.
    values = sorted(value for _, _, value, _ in window["scores"]) or [0.0]
    window |= {"recent": dict(window), "decision": window | {"value": values[len(values) // 4]}}
