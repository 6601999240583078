"""Resolved alerts as the rows of the archive's table."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from datetime import datetime

import polars as pl

from turbinewatch.archive import layout, parquet


@dataclass(frozen=True)
class AlertRow:
    turbine: str
    id: str
    kind: str
    component: str
    severity: str
    started_at: datetime
    resolved_at: datetime
    resolution: str | None
    summary: str
    # JSON, as the routes give them.
    evidence: str
    timeline: str
    # JSON too: the alert and its notes exactly as Redis held them, which is what is read back.
    stored: str
    stored_notes: str


_SCHEMA = {f.name: parquet.TIME if f.type is datetime else pl.String() for f in fields(AlertRow)}


def encode(rows: Iterable[AlertRow]) -> bytes:
    frame = pl.DataFrame([asdict(row) for row in rows], schema=_SCHEMA)
    return parquet.to_bytes(frame.sort("started_at", "id"), layout.ALERT_TABLE)


def decode(content: bytes, place: str) -> dict[str, AlertRow]:
    """By id."""
    with parquet.opened(content, place) as frame:
        return {row["id"]: AlertRow(**row) for row in frame.select(*_SCHEMA).to_dicts()}
