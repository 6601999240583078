"""A replay's recordings, held to the same budget as the service's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec
import polars as pl

from turbinewatch.archive import recording_file
from turbinewatch.engine.recording.recording import Clip, Recording, newest_first, over_budget
from turbinewatch.engine.turbine import Turbine


@dataclass
class ReplayedRecordings:
    """One turbine's."""

    by_id: dict[str, Recording] = field(default_factory=dict)
    clips: dict[str, list[Clip]] = field(default_factory=dict)

    def add(self, new: Iterable[tuple[Recording, list[Clip]]], engine: Turbine) -> None:
        for recording, clips in new:
            if self.by_id.get(recording.id, recording).dropped is None or recording.dropped:
                self.by_id[recording.id] = recording
                # Copies, since a view would keep its whole window in memory.
                copies = (replace(clip, samples=clip.samples.copy()) for clip in clips)
                self.clips.setdefault(recording.id, []).extend(copies)
                budget_mb = engine.settings.recordings.budget_mb
                for surplus in over_budget(self.kept, budget_mb, engine.head):
                    surplus.dropped, self.clips[surplus.id] = "budget", []

    @property
    def kept(self) -> list[Recording]:
        return newest_first(each for each in self.by_id.values() if not each.dropped)

    def samples(self, recording_id: str) -> pl.DataFrame:
        return recording_file.joined(self.clips[recording_id])


def write_recordings(fleet: Mapping[str, ReplayedRecordings], folder: Path) -> None:
    """`recordings.json` lists the dropped ones too."""
    # An earlier replay's would be taken for this one's.
    for earlier in folder.glob("recordings/*/[0-9]*T[0-9]*Z*.csv"):
        earlier.unlink()
    listed = []
    for turbine, own in fleet.items():
        listed += [{"turbine": turbine} | r.document() for r in newest_first(own.by_id.values())]
        for recording in own.kept:
            path = folder / "recordings" / turbine / f"{recording.id}.csv"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(recording_file.to_csv(own.samples(recording.id)))
    (folder / "recordings.json").write_bytes(msgspec.json.format(msgspec.json.encode(listed)))
