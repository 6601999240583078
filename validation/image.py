"""Carries out a Dockerfile's own instructions in a folder, where no container engine runs.

A folder stands for the image's root, and a local Python for the base image's.
"""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

from dockerfile_parse import DockerfileParser

_IMAGE_PATH = re.compile(r"(?<![\w./])/(?=opt/|var/lib/|usr/local/bin/|tmp\b)")
_DESCRIPTIVE = ("COMMENT", "EXPOSE")


class Image:
    """Every stage is built at `root`, since some paths must be the same in both."""

    def __init__(self, context: Path, root: Path, python: str) -> None:
        self.root, self._context, self._python = root, context, python
        self.env: dict[str, str] = {}
        # The last USER, WORKDIR, VOLUME, HEALTHCHECK, ENTRYPOINT and CMD.
        self.settings: dict[str, str] = {}
        self._stage = ""

    def build(self) -> None:
        for step in DockerfileParser(str(self._context)).structure:
            instruction, text = step["instruction"], step["value"]
            inside = _IMAGE_PATH.sub(f"{self.root}/", text)
            if instruction == "FROM":
                self._begin_stage(text.partition(" AS ")[2])
            elif instruction == "ENV":
                self.env |= dict(pair.split("=", 1) for pair in inside.split())
            elif instruction == "COPY":
                self._copy(*inside.split())
            elif instruction == "RUN":
                self._run(inside)
            elif instruction in ("USER", "WORKDIR", "VOLUME", "HEALTHCHECK", "ENTRYPOINT", "CMD"):
                self.settings[instruction] = inside
            else:
                assert instruction in _DESCRIPTIVE, f"{instruction} is not carried out"

    def array(self, instruction: str) -> list[str]:
        text = self.settings[instruction]
        return json.loads(text[text.index("[") :])

    def make_read_only(self) -> None:
        """All but its volumes."""
        volumes = self.array("VOLUME")
        modes = {volume: Path(volume).stat().st_mode for volume in volumes}
        subprocess.run(["chmod", "-R", "a-w", self.root], check=True)
        for volume, mode in modes.items():
            Path(volume).chmod(mode)

    def as_its_user(self, *command: str, **env: str) -> list[str]:
        """With the image's environment alone. Only root can become the image's own user."""
        user, _, group = self.settings["USER"].partition(":")
        assert int(user) != 0
        drop = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups"]
        own = self.env | {"HOME": str(self.root), "TMPDIR": f"{self.root}/tmp"} | env
        variables = [f"{name}={value}" for name, value in own.items()]
        place = f"--chdir={self.settings['WORKDIR']}"
        return [*(drop if os.geteuid() == 0 else []), "env", "-i", place, *variables, *command]

    def _begin_stage(self, name: str) -> None:
        if self._stage:
            self.root.rename(self.root.with_name(self._stage))
        self._stage, self.settings = name, {"WORKDIR": str(self.root)}
        self.env = {"PATH": f"{self.root}/usr/local/bin:/usr/bin:/bin"}
        for folder in ("usr/local/bin", "var/lib", "tmp"):
            (self.root / folder).mkdir(parents=True)
        (self.root / "tmp").chmod(0o1777)
        launcher = self.root / "usr/local/bin/python"
        launcher.write_text(f'#!/bin/sh\nexec {self._python} "$@"\n')
        launcher.chmod(0o755)

    def _copy(self, *words: str) -> None:
        if words[0].startswith("--from="):
            stage = self.root.with_name(words[0].removeprefix("--from="))
            source = stage / Path(words[1]).relative_to(self.root)
            pairs = [(source, Path(words[2]))]
        else:
            assert words == (".", "."), "only the whole context can be copied"
            rules = (self._context / ".dockerignore").read_text().splitlines()
            assert "*" in rules, ".dockerignore must list what is let in"
            allowed = [rule[1:] for rule in rules if rule.startswith("!")]
            pairs = [(self._context / n, Path(self.settings["WORKDIR"], n)) for n in allowed]
        for source, target in pairs:
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                ignore = shutil.ignore_patterns("__pycache__") if len(words) == 2 else None
                shutil.copytree(source, target, symlinks=True, ignore=ignore)
            else:
                shutil.copy2(source, target)

    def _run(self, script: str) -> None:
        if os.geteuid() != 0:
            script = re.sub(r" -([og]) \d+", "", script)
        # The caller's settings for pip and its proxy hold; those for the product do not.
        own = re.compile("NUMBA|TURBINEWATCH|PYTHONPATH")
        outside = {name: value for name, value in os.environ.items() if not own.match(name)}
        folder, env = self.settings["WORKDIR"], outside | self.env
        done = subprocess.run(["sh", "-c", script], cwd=folder, env=env, capture_output=True)
        assert done.returncode == 0, f"{script}\n{(done.stdout + done.stderr).decode()[-3000:]}"
