"""No error in one turbine ends the worker: what failed is set aside with its cause."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from turbinewatch.engine.output import Failure
from turbinewatch.service.worker.schedules import SaveSchedule
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.shards import Changes
from turbinewatch.store.stream import EntryId
from turbinewatch.store.turbines import SetAside, write_set_aside

log = logging.getLogger(__name__)


class SetAsideLog:
    def __init__(self, turbine: str, position: Callable[[], EntryId], saves: SaveSchedule) -> None:
        self._turbine, self._position, self._saves = turbine, position, saves
        self._unwritten: list[SetAside] = []
        # By part of the publishing: why it failed the last time that it was tried.
        self.failing: dict[str, str] = {}

    @contextmanager
    def catching(self, what: str, payload: bytes = b"") -> Iterator[None]:
        try:
            yield
        except StoreUnavailableError:
            raise
        except Exception as error:
            self.add_error(what, error, payload)

    @contextmanager
    def publishing(self, what: str, changes: Changes) -> Iterator[Changes]:
        """A part that is written whole or not at all. A failure that lasts is set aside once."""
        part = Changes(changes.keys)
        try:
            yield part
        except StoreUnavailableError:
            raise
        except Exception as error:
            if self.failing.get(what) != repr(error):
                self.failing[what] = repr(error)
                self.add_error(what, error)
        else:
            self.failing.pop(what, None)
            for command, key, arguments in part.steps:
                changes.add(command, key, *arguments)

    def add_error(self, what: str, error: Exception, payload: bytes = b"") -> None:
        log.debug("%s failed on %s", self._turbine, what, exc_info=error)
        self.add(Failure.of("engine", what, error), payload)
        self._saves.is_forced = True

    def add(self, failure: Failure, payload: bytes = b"") -> None:
        place = self._turbine, str(self._position())
        self._unwritten.append(SetAside(*place, *failure, payload))

    def write(self, changes: Changes) -> None:
        for item in self._unwritten:
            message = "%s: %s set aside %s: %s"
            log.warning(message, item.turbine, item.monitor, item.what, item.error)
            write_set_aside(changes, item)
        self._unwritten = []
