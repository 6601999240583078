"""Follows a turbine's status messages."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from turbinewatch.status_messages import StatusMessage


@dataclass(slots=True)
class MessageWatch:
    # The two newest times of any message, the earlier first.
    newest: list[int] = field(default_factory=list)

    @property
    def head(self) -> int:
        """How far the log has got. The newest time alone may be a wrong one."""
        return self.newest[0] if len(self.newest) > 1 else 0

    def take(self, messages: Sequence[StatusMessage]) -> None:
        self.newest = sorted({*self.newest, *(message.time for message in messages)})[-2:]
