"""The embedded Redis's append-only log: a snapshot, then files of the commands since.

A write is acknowledged only once it is whole and on disk. So an unfinished write at the very end
can be cut off, and anything else that cannot be read is damage, which is left to the operator.
"""

import logging
import mmap
import os
import re
import shlex
import time
from pathlib import Path

from turbinewatch.errors import ServiceError

log = logging.getLogger(__name__)
FOLDER = "appendonlydir"
_BLOCK_BYTES = 1 << 20
# A command is `*` and its number of parts. A part is `$` and its length, then its bytes.
_COMMAND = re.compile(rb"\*(\d{1,10})\r\n")
_PART = re.compile(rb"\$(\d{1,10})\r\n")
_UNFINISHED_HEADER = re.compile(rb"(?:[*$]\d{0,10}\r?)?")
_ANOTHER_COMMAND = re.compile(rb"\r\n\*\d+\r\n\$\d+\r\n[A-Za-z]+\r\n")


def ends_unfinished(data_dir: Path) -> bool:
    """A quick look, for a last value that ends in zeros: Redis would load it as it is."""
    for path in _command_files(data_dir)[-1:]:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 1))
            return file.read() not in (b"", b"\n")
    return False


def cut_unfinished_write(data_dir: Path) -> None:
    """Move it to a file beside the log. If the log is damaged, raise and change nothing."""
    paths = _command_files(data_dir)
    for index, path in enumerate(paths):
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
            whole, is_damaged = _read_writes(content)
            if whole == len(content):
                continue
            if is_damaged or paths[index + 1 :]:
                raise ServiceError(_describe_damage(data_dir, paths[index:], whole))
            unfinished = content[whole:]
        kept = path.with_name(f"{path.name}.cut-{time.time_ns()}")
        with kept.open("xb") as copy:
            copy.write(unfinished)
            copy.flush()
            os.fsync(copy.fileno())
        os.truncate(path, whole)
        log.warning(
            "the embedded Redis's log ended in a write that was never finished or acknowledged, "
            "as after a power cut; its %d bytes were moved to %s", len(unfinished), kept,
        )  # fmt: skip


def _command_files(data_dir: Path) -> list[Path]:
    """Those that are not empty, oldest first. There are several during a rewrite."""
    manifest = data_dir / FOLDER / "appendonly.aof.manifest"
    listing = manifest.read_text(errors="replace") if manifest.exists() else ""
    paths = [manifest.with_name(n) for n in re.findall(r"file (\S+) seq \d+ type i", listing)]
    return [path for path in paths if path.exists() and path.stat().st_size]


def _read_writes(content: mmap.mmap) -> tuple[int, bool]:
    """Where the whole writes end, and whether more follows than one unfinished write and zeros."""
    end = len(content)
    while end and not content[end - 1]:
        start = max(0, end - _BLOCK_BYTES)
        end = start + len(content[start:end].rstrip(b"\0"))
    whole = at = 0
    in_transaction = False
    while command := _COMMAND.match(content, at, end):
        at, name = command.end(), b""
        for _ in range(int(command[1])):
            if not (part := _PART.match(content, at, end)):
                return whole, not _UNFINISHED_HEADER.fullmatch(content, at, end)
            at = part.end() + int(part[1]) + 2
            if at > end:
                # A damaged length also points past the end, but over commands that are whole.
                return whole, bool(_ANOTHER_COMMAND.search(content, part.end(), end))
            if content[at - 2 : at] != b"\r\n":
                return whole, True
            name = name or content[part.end() : at - 2].upper()
        in_transaction = name == b"MULTI" or (in_transaction and name != b"EXEC")
        if not in_transaction:
            whole = at
    return whole, not _UNFINISHED_HEADER.fullmatch(content, at, end)


def _describe_damage(data_dir: Path, paths: list[Path], whole: int) -> str:
    """`paths` are the damaged file and those after it."""
    folder = shlex.quote(str(data_dir / FOLDER))
    lost = sum(path.stat().st_size for path in paths) - whole
    cuts = "".join(
        f"\n  truncate -s {size} {shlex.quote(str(path))}"
        for path, size in zip(paths, [whole, *[0] * len(paths)], strict=False)
    )
    return (
        f"the embedded Redis's log {paths[0]} is damaged after byte {whole}, and accepted data "
        "may follow. Nothing was changed.\nEither `turbinewatch restore` a backup into a new "
        f"--data-dir, or keep a copy of the log and give up its last {lost:,} bytes:\n"
        f"  cp -R {folder} {folder}.damaged{cuts}\n"
        "Then start again, and resend the data that came after each turbine's `data_until`."
    )
