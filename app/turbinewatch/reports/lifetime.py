"""What monitors have added up over turbines' lives, as plain data and as a report's tables."""

from collections.abc import Mapping
from typing import Any

from turbinewatch.drawing.source import Source
from turbinewatch.monitors import SPECS
from turbinewatch.offline.text_table import TextTable


def describe(source: Source) -> dict[str, Any]:
    """By monitor, with None for one that has counted nothing."""
    return {spec.name: spec.lifetime.describe(source) for spec in SPECS if spec.lifetime}


def tables(described: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, str, TextTable]]:
    """Each with its title and note, from what `describe` gave by turbine. No column is empty."""
    found = []
    for spec in SPECS:
        own = {name: each[spec.name] for name, each in described.items() if each.get(spec.name)}
        if spec.lifetime and own:
            rows = [{"Turbine": name} | spec.lifetime.table_row(own[name]) for name in own]
            columns = max(rows, key=len) | {column: "" for row in rows for column in row}
            header = [column for column in columns if any(row.get(column) for row in rows)]
            cells = [[row.get(column) or "–" for column in header] for row in rows]
            found.append((spec.section, spec.lifetime.table_note, TextTable(header, cells)))
    return found
