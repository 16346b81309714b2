"""Runs a program on one design, in that design's folder."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from designopt._contract.model import Model
from designopt._errors import DesignoptError, ModelError
from designopt._study.failure_text import LOG_FILE, ProgramFailed, describe_status, log_ending
from designopt._study.program.files import INPUTS_FILE, ProgramFiles, file_digest
from designopt._study.program.outputs import OutputPlace, read_outputs
from designopt._study.scripts import Script

_BATCH_SUFFIXES = (".bat", ".cmd")
_SPECIAL_TO_CMD = re.compile(r'[&|<>^%!"()\r\n]')


@dataclass(frozen=True, eq=False)
class Program:
    """All of it can travel to another machine."""

    files: ProgramFiles
    outputs: Mapping[str, OutputPlace]
    digests: Mapping[str, str]

    def __call__(self, /, workdir: Path, **given: Any) -> dict[str, Any]:
        # A template gets lists: an array has methods that write files.
        inputs = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in given.items()}
        texts = {name: template.render(inputs) for name, template in self.files.templates.items()}
        texts[INPUTS_FILE] = json.dumps(inputs, indent=2) + "\n"
        try:
            for name, content in (self.files.copies | texts).items():
                _write(workdir / name, content)
            status = self._run(workdir)
        except OSError as error:
            raise DesignoptError(f"cannot write to {workdir}: {error.strerror}. Make room, and run again.") from error
        try:
            if status:
                raise ProgramFailed(f"the program failed ({describe_status(status)})")
            return read_outputs(workdir, self.outputs)
        except ProgramFailed as error:
            raise ProgramFailed(f"{error}{log_ending(workdir / LOG_FILE)}") from None

    def _run(self, folder: Path) -> int:
        words = [
            _script_path(self.files.scripts[index], folder) if index in self.files.scripts else word
            for index, word in enumerate(self.files.command)
        ]
        words[0] = _executable(words[0], folder)
        if words[0].lower().endswith(_BATCH_SUFFIXES) and (found := _SPECIAL_TO_CMD.search(" ".join(words[1:]))):
            raise ModelError(
                f"[model] command: Windows runs {words[0]} through its shell, to which {found[0]!r} is an order. "
                "Leave that character out of the command."
            )
        with (folder / LOG_FILE).open("wb") as log:
            try:
                environment = os.environ | {"PWD": str(folder)}
                return subprocess.call(
                    words, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                raise ModelError(
                    f"[model] command: {words[0]} cannot be started: {error.strerror}. Make it executable, or put "
                    'the program that runs it first, as in ["python", "solve.py"].'
                ) from None


def program_digests(model: Model) -> dict[str, str]:
    """Of all that decides a program's outputs and that a study can show. Empty for any other model."""
    return dict(model.function.digests) if isinstance(model.function, Program) else {}


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.replace("\n", os.linesep).encode())
    if content[:2] in ("#!", b"#!"):
        path.chmod(path.stat().st_mode | 0o100)


def _script_path(script: Script, folder: Path) -> str:
    """The script itself, so that it finds what lies beside it. On a machine that lacks it, a copy."""
    if not (script.path.is_absolute() and script.path.is_file()):
        for name, content in script.files.items():
            _write(folder / name, content)
        return str(folder / script.path.name)
    for name, content in script.files.items():
        path = script.path.parent / name
        now = path.read_bytes() if path.is_file() else b""
        if now != content and file_digest(name, now) != file_digest(name, content):
            raise ModelError(
                f"{path} has changed during the run, which would mix the results of two models. "
                "Undo the change and the same command continues, or add --overwrite."
            )
    return str(script.path)


def _executable(word: str, folder: Path) -> str:
    if (folder / word).is_file():
        return str(folder / word)
    if found := shutil.which(word):
        return os.path.abspath(found)
    cure = "Write each word by itself" if " " in word else "Install it, or write its full path"
    raise ModelError(
        f'[model] command: there is no program \'{word}\' on this machine. {cure}, as in ["solver", "job.inp"].'
    )
