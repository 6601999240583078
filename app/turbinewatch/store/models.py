"""Every version of every model, and which of them is in use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model, document_of
from turbinewatch.store import messages
from turbinewatch.store.connection import Argument, script
from turbinewatch.store.database import Database
from turbinewatch.store.stream import APPEND_FUNCTION

Origin = Literal["file", "upload", "refit", "automatic"]
_STACK_DEPTH = 20

# The choice and the message that carries it out are written together, and only if nobody
# has chosen otherwise since the caller looked.
_ACTIVATE = f"""#!lua
{APPEND_FUNCTION}
for i = 3, #ARGV, 3 do
  if (redis.call('HGET', KEYS[3], ARGV[i]) or '') ~= ARGV[i + 1] then return 0 end
end
for i = 3, #ARGV, 3 do redis.call('HSET', KEYS[3], ARGV[i], ARGV[i + 2]) end
redis.call('HSETNX', KEYS[4], ARGV[1], '0 0')
append(KEYS[1], KEYS[2], {{ARGV[1], ARGV[2]}})
return 1
"""


@dataclass(frozen=True)
class ModelVersion:
    name: str
    version: str
    trained_from: str
    trained_until: str
    provisional: bool
    borrowed_from: str | None
    scores: dict[str, float | None]
    origin: Origin
    added_at: str

    @staticmethod
    def of(model: Model, origin: Origin, added_at: str) -> "ModelVersion":
        head = model.name, model.version, model.trained_from, model.trained_until
        return ModelVersion(
            *head, model.provisional, model.borrowed_from, model.scores, origin, added_at
        )


@dataclass(frozen=True)
class Choice:
    """The versions of one model that have been in use, the present one last."""

    versions: tuple[str, ...]
    # An operator's choice is never replaced automatically.
    automatic: bool


class ModelStore:
    """One turbine's models, as they were when this was made."""

    def __init__(self, database: Database, turbine: str) -> None:
        self._database = database
        self._turbine = turbine
        self._key = database.shard_of(turbine).models(turbine)
        self._refresh()

    def active(self) -> dict[str, str]:
        return {name: choice.versions[-1] for name, choice in self.choices.items()}

    def add(self, model: Model, origin: Origin, added_at: str) -> ModelVersion:
        """Store a version without using it. One that is there already stays as it is."""
        if model.version not in self.versions:
            about = ModelVersion.of(model, origin, added_at)
            file = f"file:{model.version}", model.to_stored()
            listing = f"about:{model.version}", msgspec.json.encode(about)
            self._database.redis.call("HSET", self._key, *file, *listing)
            self.versions[model.version] = about
        return self.versions[model.version]

    def activate(self, versions: Sequence[str], *, automatic: bool = False) -> bool:
        """False if another process changed the choice first."""
        wanted = {}
        for version in versions:
            name = self.versions[version].name
            before = self.choices[name].versions if name in self.choices else ()
            stack = before if before[-1:] == (version,) else (*before, version)
            wanted[name] = Choice(stack[-_STACK_DEPTH:], automatic)
        return self._choose(wanted)

    def previous(self, name: str) -> str:
        choice = self.choices.get(name)
        if choice is None or len(choice.versions) < 2:
            raise ModelError(f"{self._turbine} has no earlier {name} model to go back to")
        return choice.versions[-2]

    def roll_back(self, name: str) -> bool:
        self.previous(name)
        return self._choose({name: Choice(self.choices[name].versions[:-1], automatic=False)})

    def was_offered(self, version: str) -> bool:
        """Whether this version has come from the models folder before."""
        return version in self._offered

    def offer(self, versions: Sequence[str]) -> None:
        marks = [part for version in versions for part in (f"offered:{version}", "1")]
        self._database.redis.call("HSET", self._key, *marks)

    def _choose(self, wanted: Mapping[str, Choice]) -> bool:
        if not wanted:
            return True
        shard = self._database.shard_of(self._turbine)
        message = messages.Activated({name: c.versions[-1] for name, c in wanted.items()})
        arguments: list[Argument] = [self._turbine, messages.encode(message)]
        for name, choice in wanted.items():
            before = msgspec.json.encode(self.choices[name]) if name in self.choices else b""
            arguments += (f"active:{name}", before, msgspec.json.encode(choice))
        script_keys = [shard.stream, shard.shard, self._key, shard.row_arrivals]
        command = script(_ACTIVATE, script_keys, *arguments)
        [chosen] = self._database.redis.run([command], durable=True)
        self._refresh()
        return bool(chosen)

    def _refresh(self) -> None:
        redis = self._database.redis
        fields = [f for f in redis.call("HKEYS", self._key) if not f.startswith(b"file:")]
        self.versions: dict[str, ModelVersion] = {}
        self.choices: dict[str, Choice] = {}
        self._offered: set[str] = set()
        values = redis.call("HMGET", self._key, *fields) if fields else []
        for field, value in zip(fields, values, strict=True):
            kind, _, name = field.decode().partition(":")
            if kind == "about":
                self.versions[name] = msgspec.json.decode(value, type=ModelVersion)
            elif kind == "active":
                self.choices[name] = msgspec.json.decode(value, type=Choice)
            else:
                self._offered.add(name)


def files(database: Database, turbine: str, versions: Sequence[str]) -> list[bytes | None]:
    """For `Model.from_stored`."""
    key, fields = database.shard_of(turbine).models(turbine), [f"file:{v}" for v in versions]
    return list(database.redis.call("HMGET", key, *fields)) if fields else []


def documents(database: Database, turbine: str, versions: Sequence[str]) -> list[bytes | None]:
    return [file and document_of(file) for file in files(database, turbine, versions)]
