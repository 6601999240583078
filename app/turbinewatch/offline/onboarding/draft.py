"""`init`: the guess from the names, tried on the values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame
from turbinewatch.errors import InputError
from turbinewatch.offline.onboarding.guess import ColumnChoice, Guess
from turbinewatch.offline.onboarding.survey import Survey, Values, survey_batches
from turbinewatch.signals import is_only_in_scada, is_temperature
from turbinewatch.sources.files.plan import Plan
from turbinewatch.sources.files.plausibility.units import LARGEST_TURBINE_MW, UNIT_WORDS, UnitDoubt
from turbinewatch.sources.status_log import DataFiles
from turbinewatch.times import DAY, WINDOW, WINDOW_S

# Any start will do for files that count from zero: nothing that is drafted depends on it.
_ANY_START = 10_000 * DAY
_MOST_WINDOWS = 6
_MOST_REMARKS = 10
# In m/s². A running tower has about a twentieth of this.
_LARGEST_USUAL_ACCELERATION = 2.0


@dataclass
class Draft:
    guess: Guess
    plans: list[Plan]
    bands: list[tuple[float, float, int]] = field(default_factory=list)
    # What the files need before they can be read.
    notes: list[str] = field(default_factory=list)
    # What reading them showed, which the reader has already said.
    remarks: list[str] = field(default_factory=list)
    # By column: why it is not mapped, although its name fits.
    left_out: dict[str, str] = field(default_factory=dict)


def draft_config(
    guess: Guess,
    paths: Sequence[Path],
    turbine: str | None,
    start: int | None,
    progress: Callable[[float], None],
    logs: Sequence[Path] = (),
) -> Draft:
    """A file that needs a setting still gets its draft, which then says so."""
    config = Config(guess.tables())
    files = DataFiles(paths, config, turbine, _ANY_START if start is None else start)
    files.log_paths = logs
    draft = Draft(guess, files.plans, notes=list(guess.notes))
    record = _LongestFrames(config.defaults.tower.modal_channels)
    try:
        surveys = survey_batches(record.watch(files.batches(progress)))
        files.messages()
    except InputError as error:
        # Only an error that a `[source]` setting can fix becomes a note in the draft.
        if "under [source]" not in str(error):
            raise
        draft.notes.append(str(error))
        return draft
    draft.remarks = files.findings.remarks[:_MOST_REMARKS]
    for signal, choice in list(guess.signals.items()):
        values = [s.signals[signal] for s in surveys.values() if signal in s.signals]
        if why := _why_no_measurement(signal, values):
            draft.left_out[guess.signals.pop(signal).columns[0]] = why
        doubts = [doubt for doubt in files.findings.unit_doubts if doubt.signal == signal]
        _check_values(choice, values, doubts)
        if signal in files.findings.converted:
            choice.doubts.append("its unit changes part-way, and is converted")
    fast = {name for s in surveys.values() for name, values in s.signals.items() if values.rate_hz}
    for sensor in guess.sensors:
        if sensor.channel not in fast:
            guess.signals[sensor.channel] = ColumnChoice(
                [sensor.channel], None, ["too slow for [tower]"]
            )
    guess.sensors = [sensor for sensor in guess.sensors if sensor.channel in fast]
    if guess.sensors:
        draft.bands = record.bands(surveys)
        draft.notes += record.doubts()
    return draft


def _why_no_measurement(signal: str, values: list[Values]) -> str | None:
    """Of a pressure or a current, if every turbine with a day of it shows the same."""
    if not is_only_in_scada(signal) or is_temperature(signal):
        return None
    enough = (own for own in values if own.count >= DAY // WINDOW and not own.rate_hz)
    reasons = [own.movement.why_left_out for own in enough]
    return reasons[0] if reasons and all(reasons) else None


def _check_values(choice: ColumnChoice, values: list[Values], doubts: list[UnitDoubt]) -> None:
    """`values` and `doubts` have an item for each turbine."""
    turbines = sum(own.count > 0 for own in values)
    if not turbines:
        choice.doubts.append("it has no values in these files")
    highest = max((own.most for own in values), default=0)
    if choice.unit == "W" and 0.1 < highest < LARGEST_TURBINE_MW:
        choice.unit = "kW"
        choice.doubts.append("the values are too small for watts")
        return
    for unit in dict.fromkeys(doubt.unit for doubt in doubts):
        alike = [doubt for doubt in doubts if doubt.unit == unit]
        everywhere = len(alike) >= turbines
        which = "" if everywhere else f" of {', '.join(d.turbine for d in alike[:3])}"
        stated = f", though the file says {choice.unit}" if choice.unit else ""
        choice.doubts.append(f"the values{which} look like {UNIT_WORDS[unit]}{stated}")
        # The values overrule the file's stated unit only for watts and kelvin, where the difference
        # is too large to be anything else.
        overrules = (choice.unit, unit) in (("kW", "W"), ("°C", "K"))
        is_sure = everywhere and not any(doubt.contradicted for doubt in alike)
        if is_sure and (choice.unit is None or overrules):
            choice.unit = unit


@dataclass
class _LongestFrames:
    """The longest few frames of the first turbine's accelerations."""

    channels: tuple[str, ...]
    turbine: str | None = None
    frames: list[Frame] = field(default_factory=list)

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            for frame in batch.frames:
                is_acceleration = not set(frame.channels).isdisjoint(self.channels)
                if is_acceleration and self.turbine in (None, batch.turbine):
                    self.turbine = batch.turbine
                    self._keep(frame)
            yield batch

    def _keep(self, frame: Frame) -> None:
        first = self.frames[0] if self.frames else frame
        if (frame.channels, frame.rate_hz) == (first.channels, first.rate_hz):
            longest = sorted([*self.frames, frame], key=lambda kept: -kept.samples.shape[1])
            self.frames = longest[:_MOST_WINDOWS]

    def doubts(self) -> Iterator[str]:
        """By the median size, which flags and spikes do not move."""
        frame = self.frames[0]
        for channel, samples in zip(frame.channels, frame.samples, strict=True):
            known = samples[np.isfinite(samples)]
            if channel in self.channels and len(known):
                size = np.median(np.abs(known - np.median(known)))
                if size > _LARGEST_USUAL_ACCELERATION:
                    yield (
                        f"{channel} is usually {size:.0f} m/s² from its middle, which no tower is."
                        ' If it is in counts, give its sensor a scale; or a unit, such as "mg".'
                    )

    def bands(self, surveys: dict[str, Survey]) -> list[tuple[float, float, int]]:
        from turbinewatch.methods.modal import propose_bands

        frames = sorted(self.frames, key=lambda frame: frame.start)
        rows = [row for row, name in enumerate(frames[0].channels) if name in self.channels]
        samples = np.concatenate([frame.samples[rows] for frame in frames], axis=1)
        if samples.shape[1] < frames[0].rate_hz * WINDOW_S / 5:
            return []
        rotor = surveys[self.turbine or ""].signals.get("rotor_speed")
        steady = rotor is not None and rotor.count and rotor.least > 0.7 * rotor.most
        return propose_bands(samples, frames[0].rate_hz, rotor.mean if rotor and steady else None)
