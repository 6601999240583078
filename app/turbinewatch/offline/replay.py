"""Runs the live engine over files, and writes what it found."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import msgspec
import polars as pl

from turbinewatch.alerting.alert import Alert
from turbinewatch.config import Config
from turbinewatch.data import Batch, Repair, Table
from turbinewatch.engine.output import CSV_COLUMNS, INDICATOR_FIELDS, Failure
from turbinewatch.engine.series import INDICATOR, RECORD, merge, series_of
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.monitors import ledgers
from turbinewatch.offline.recordings import ReplayedRecordings, write_recordings
from turbinewatch.offline.run import FleetRun
from turbinewatch.status_messages import StatusMessage, once_each
from turbinewatch.times import parse_time

_PIECES_BEFORE_MERGING = 512


@dataclass
class ReplayedTurbine:
    """One turbine after a replay."""

    engine: Turbine
    # What the service would have in its history, by series, records aside but for ledgers.
    tables: dict[str, Table]
    failures: list[Failure]
    events: list[StatusMessage] = field(default_factory=list)

    def messages(self, since: int, until: int) -> list[StatusMessage]:
        return once_each(message for message in self.events if since <= message.time < until)


@dataclass
class Replay:
    turbines: dict[str, ReplayedTurbine]
    # Newest first.
    alerts: list[Alert]
    config: Config
    repairs: Mapping[str, Sequence[Repair]]
    recordings: Mapping[str, ReplayedRecordings] = field(default_factory=dict)


@dataclass
class _SeriesPieces:
    """Pieces are merged as they pile up: a million one-row arrays would take far more memory."""

    pieces: defaultdict[str, list[Table]] = field(default_factory=lambda: defaultdict(list))
    merged: defaultdict[str, list[Table]] = field(default_factory=lambda: defaultdict(list))

    def add(self, series: str, table: Table) -> None:
        self.pieces[series].append(table)
        if len(self.pieces[series]) >= _PIECES_BEFORE_MERGING:
            self.merged[series].append(merge(self.pieces.pop(series)))

    def tables(self) -> dict[str, Table]:
        names = sorted({*self.pieces, *self.merged})
        return {name: merge(self.merged[name] + self.pieces[name]) for name in names}


def replay(
    batches: Iterable[Batch],
    config: Config,
    models: Iterable[Model] = (),
    repairs: Mapping[str, Sequence[Repair]] | None = None,
) -> Replay:
    run = FleetRun(batches, config, models, repairs)
    gathered: defaultdict[str, _SeriesPieces] = defaultdict(_SeriesPieces)
    failures: defaultdict[str, list[Failure]] = defaultdict(list)
    events: defaultdict[str, list[StatusMessage]] = defaultdict(list)
    recordings: defaultdict[str, ReplayedRecordings] = defaultdict(ReplayedRecordings)
    alerts: dict[str, Alert] = {}
    kept_records = ledgers()
    for turbine, results in run:
        for series, table in series_of(results):
            if not series.startswith(RECORD) or series in kept_records:
                gathered[turbine].add(series, table)
        for transition in results.transitions:
            alerts[transition.alert.id] = transition.alert
        recordings[turbine].add(results.recordings, run.engines[turbine])
        failures[turbine] += results.failures
        events[turbine] += results.events
    turbines = {
        name: ReplayedTurbine(
            engine, gathered.pop(name, _SeriesPieces()).tables(), failures[name], events[name]
        )
        for name, engine in sorted(run.engines.items())
    }
    in_order = sorted(alerts.values(), key=lambda alert: (parse_time(alert.started_at), alert.id))
    return Replay(turbines, in_order[::-1], config, repairs or {}, recordings)


def write_results(replayed: Replay, folder: Path) -> None:
    write_recordings(replayed.recordings, folder)
    (folder / "alerts.json").write_bytes(msgspec.json.format(msgspec.json.encode(replayed.alerts)))
    with (folder / "indicators.csv").open("wb") as file:
        file.write(",".join(CSV_COLUMNS).encode() + b"\n")
        for turbine, each in replayed.turbines.items():
            _write_indicators(file, turbine, each.tables)


def _write_indicators(file: BinaryIO, turbine: str, tables: dict[str, Table]) -> None:
    frames = [
        pl.DataFrame(table.values, INDICATOR_FIELDS, orient="row").with_columns(
            turbine=pl.lit(turbine),
            time=pl.Series(table.times).cast(pl.Datetime("ns")),
            indicator=pl.lit(series.removeprefix(INDICATOR)),
        )
        for series, table in tables.items()
        if series.startswith(INDICATOR)
    ]
    if frames:
        ordered = pl.concat(frames).sort("time", "indicator").select(CSV_COLUMNS).fill_nan(None)
        ordered.write_csv(file, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
