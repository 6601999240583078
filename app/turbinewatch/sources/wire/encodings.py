"""JSON and MessagePack, decoded a level at a time so that sizes are known before they cost."""

import codecs
import json
import re
from functools import cache
from typing import Any, Protocol, TypeVar

import msgspec
from msgspec import Raw

from turbinewatch.errors import InputError

T = TypeVar("T")

_COMPLAINT = re.compile(r"(.*?)(?: - at (?:`key` in )?`\$(.*)`)?", re.DOTALL)
_WORDS = {
    "`float | null`": "a number or null",
    "`float`": "a number",
    "`int`": "a number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array | null`": "a list",
    "`array`": "a list",
    "`object`": "an object",
    "`bytes`": "packed float32 bytes",
    "`null`": "null",
    "Object contains unknown field": "unknown key",
    "Object missing required field": "missing key",
    "Expected": "expected",
    "Number out of range": "not a finite number",
}
_LONGEST_CAUSE = 120
# A name may hold colons of its own, as OPC UA's do.
_COLONS_PER_KEY = 8


class Malformed(InputError):
    """`path` leads from what was being decoded to the fault."""

    def __init__(self, path: str, cause: str) -> None:
        super().__init__(cause)
        self.path = path


class Encoding(Protocol):
    def decode(self, encoded: bytes | Raw, kind: type[T]) -> T: ...

    def has_more_keys(self, encoded: Raw, limit: int) -> bool:
        """True only if the object is certain to have too many keys, or names that are absurd."""

    def count_samples(self, encoded: Raw) -> int:
        """The length of one channel. Raises `Malformed` if it is anything but samples."""


def as_utf8(body: bytes) -> bytes:
    """A body of text without its byte-order mark, or an error that says what it is instead."""
    if body.startswith(b'{"'):
        return body
    if body.startswith(b"\x1f\x8b"):
        raise InputError("body: it is gzip, but has no header `Content-Encoding: gzip`")
    # This goes by a byte-order mark or the zero bytes of the first characters, for any text.
    found = json.detect_encoding(body[:4])
    if not found.startswith("utf-8"):
        raise InputError(
            f"body: it is {found[:6].upper()} text, as Windows PowerShell writes by default; "
            "send it as UTF-8"
        )
    return body.removeprefix(codecs.BOM_UTF8)


@cache
def _decoder(module: Any, kind: Any) -> Any:
    return module.Decoder(kind)


def _decode(module: Any, name: str, encoded: bytes | Raw, kind: type[T]) -> T:
    try:
        decoded: T = _decoder(module, kind).decode(encoded)  # type: ignore[arg-type]
    except msgspec.ValidationError as error:
        match = _COMPLAINT.fullmatch(str(error))
        assert match
        cause = match[1][:_LONGEST_CAUSE]
        for theirs, ours in _WORDS.items():
            cause = cause.replace(theirs, ours)
        raise Malformed(match[2] or "", cause) from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix(f"{name} is malformed: ")
        if module is msgspec.json and _stopped_at_non_finite(encoded, cause):
            cause += "; JSON has no NaN or Infinity, so use null"
        raise Malformed("", f"not valid {name}: {cause}") from None
    except UnicodeDecodeError:
        raise Malformed("", "text that is not UTF-8") from None
    except RecursionError:
        raise Malformed("", "nested too deeply") from None
    return decoded


def _stopped_at_non_finite(encoded: bytes | Raw, cause: str) -> bool:
    byte = re.search(r"\(byte (\d+)\)", cause)
    near = memoryview(encoded)[max(0, int(byte[1]) - 4) : int(byte[1]) + 4] if byte else b""
    return re.search(rb"(?i)nan|inf", near) is not None


class JsonEncoding:
    def decode(self, encoded: bytes | Raw, kind: type[T]) -> T:
        return _decode(msgspec.json, "JSON", encoded, kind)

    def has_more_keys(self, encoded: Raw, limit: int) -> bool:
        most = _COLONS_PER_KEY * limit
        return len(encoded) > most and bytes(encoded).count(b":") > most

    def count_samples(self, encoded: Raw) -> int:
        return len(self.decode(encoded, list[float | None]))


class MessagePackEncoding:
    def decode(self, encoded: bytes | Raw, kind: type[T]) -> T:
        return _decode(msgspec.msgpack, "MessagePack", encoded, kind)

    def has_more_keys(self, encoded: Raw, limit: int) -> bool:
        header = memoryview(encoded)
        length_bytes = {0xDE: 2, 0xDF: 4}.get(header[0], 0)
        return int.from_bytes(header[1 : 1 + length_bytes]) > limit

    def count_samples(self, encoded: Raw) -> int:
        size = len(self.decode(encoded, memoryview))
        if size % 4:
            raise Malformed("", f"{size} bytes are not a whole number of float32 samples")
        return size // 4
