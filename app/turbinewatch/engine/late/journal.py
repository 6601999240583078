"""Where checkpoints and recent data are kept, apart from the state that is saved all the time."""

from turbinewatch.data import Rows


class Journal:
    """Named blobs, in memory. The service stores `changes` together with the engine's state."""

    def __init__(self) -> None:
        # None is a blob that was removed.
        self.changes: dict[str, bytes | None] = {}

    def get(self, key: str) -> bytes | None:
        return self.changes[key] if key in self.changes else self.load(key)

    def put(self, key: str, blob: bytes) -> None:
        self.changes[key] = blob

    def remove(self, key: str) -> None:
        self.changes[key] = None

    def load(self, key: str) -> bytes | None:
        """A blob that was stored earlier."""
        return None

    def stored_rows(self, since: int, until: int) -> Rows:
        """SCADA from history, for frames that are older than the journal's rows."""
        return Rows.empty()
