"""The contract between the engine and a monitor."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

from turbinewatch.alerting.scores import Subject
from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.events import Conditions, Reference, Window
from turbinewatch.engine.limits.limit import Quantity
from turbinewatch.engine.output import Output, Queued
from turbinewatch.engine.past import Shortfall, Training
from turbinewatch.modelfile import Model


class Monitor(ABC):
    """Watches one turbine. No I/O, no clock, no unseeded randomness, and bounded state.

    It measures, and decides nothing: it gives scores for its subjects, and says of each row or
    window whether it was judged. The alerting layer turns those into states and alerts.

    Results must not depend on how rows are split into blocks, on a save and restore between
    any two calls, or on how long `on_conditions` and `on_reference` take to follow.
    """

    name: ClassVar[str]
    # A slow monitor runs when the worker has time, so that it delays nothing else.
    slow: ClassVar[bool] = False
    # False for one that works on conditions alone. Its repairs then keep in step with those.
    reads_samples: ClassVar[bool] = True
    # The frame channels that make up its windows.
    channels: tuple[str, ...] = ()
    # Signals that its `Conditions` must have, beside the common ones.
    operating_signals: tuple[str, ...] = ()
    # Whether its windows are of little use without SCADA, which is then kept longer for them.
    needs_conditions: bool = False
    # Whether it judges rows as well as windows, and must see both again when frames are late.
    judges_rows_too: bool = False
    # A dataclass with all the state that `on_reference` and `after_peers` change, which no other
    # hook may use. It can be years behind the rest, so the engine saves and restores it apart.
    peer_memory: Any = None
    # What a limit on one of its indicators needs to know. Set it to the spec's `quantity_of`.
    describe_indicator: ClassVar[Callable[..., Quantity]] = Quantity.of_signal

    @abstractmethod
    def __init__(self, settings: Settings, models: Mapping[str, Model], saved: bytes | None):
        """Start, or go on from `saved`, which other settings and models may have made.

        `models` holds this monitor's, by name. Raises `ModelError` for one that is damaged or
        does not match the settings: kernels check no bounds, so shapes are checked here.
        """

    @abstractmethod
    def save(self) -> bytes:
        """All state but the models and `peer_memory`, through `packing.pack`."""

    def screen(self, rows: Rows, out: Output) -> Rows:
        """The rows as every monitor should see them. The arrays given stay unchanged."""
        return rows

    def on_rows(self, rows: Rows, out: Output) -> None:
        """Rows of one UTC day, at most one for each 10-minute slot, after all earlier ones."""

    def on_day_end(self, day: int, out: Output) -> None:
        """A day that had rows is over. This is the one place for `out.share`."""

    def on_reference(self, kept: Queued, reference: Reference, out: Output) -> None:
        """Comes once for each shared day, in order: at once, or many days of rows later."""

    def after_peers(self, kept: Queued, out: Output) -> None:
        """Brings back what was given to `out.after_peers`, in order among the shared days."""

    def on_window(self, window: Window, out: Output) -> None:
        """A window of `channels` has closed. Windows come in order, with gaps."""

    def on_conditions(self, conditions: Conditions, out: Output) -> None:
        """Comes once for each window, in order: at once, or some windows later."""

    def on_repair(self, repair: Repair, out: Output) -> None:
        """Comes before the first data after the repair, or as soon as it is recorded."""

    def without_repair(self, repair: Repair, before: bytes | None) -> bytes | None:
        """The state to go on from when a repair is withdrawn. `before` is the one that it met.

        A monitor that learns about several components takes only the repaired one's from it.
        """
        return before

    def unconfirmed(self, awaited_days: list[int]) -> dict[str, int]:
        """For each signal that it checks against the peers', the time from which it may be wrong.

        This only delays scores, so it may use `peer_memory` as well as the other state.
        """
        return {}

    def stop_waiting(self) -> None:
        """The open day may never end, so none of it is to stay `unconfirmed`."""

    def subjects(self) -> list[Subject]:
        """All that it can judge under its settings. Called often, so it is cheap."""
        return []

    def details(self) -> dict[str, Any]:
        """Plain data for plots that are not series in time, computed on request."""
        return {}

    @classmethod
    def train(cls, training: Training) -> Iterator[Model | Shortfall]:
        """A model, or why not, for each thing that a turbine has any data for."""
        yield from ()

    @classmethod
    def warm_up(cls) -> None:
        """Call each of its kernels, so that none is compiled under load."""
