"""The versioned envelope of everything that we write as JSON, and safe writing of files."""

import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1

Document = dict[str, Any]
"""The content of a JSON or TOML file."""


def stamped(kind: str, content: Mapping[str, object]) -> Document:
    return {"format": f"lfbloqs.{kind}", "version": FORMAT_VERSION, **content}


def unstamped(kind: str, data: object, fields: Collection[str]) -> Document:
    """The given fields of a stored document, once its format and version are checked."""
    if not isinstance(data, Mapping) or data.get("format") != f"lfbloqs.{kind}":
        raise ValueError(f'the data must be a mapping with "format": "lfbloqs.{kind}"')
    if data.get("version") != FORMAT_VERSION:
        raise ValueError(
            f"the data has format version {data.get('version')!r}, and this release reads version "
            f"{FORMAT_VERSION}; a later release may open it"
        )
    if missing := [name for name in fields if name not in data]:
        raise ValueError(f"the data lacks the fields {missing}")
    return {name: data[name] for name in fields}


def check_writable(path: str | Path) -> Path:
    path = Path(path)
    if path.is_dir() or not path.parent.is_dir():
        reason = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise ValueError(f"cannot write {path}: {reason}")
    return path


def write_whole(path: str | Path, write: Callable[[Path], object]) -> None:
    """Have `write` fill a scratch file that then replaces `path`, so none is half-written."""
    path = check_writable(path)
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        write(path)
        return
    target = path.resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            write(scratch := Path(folder, path.name))
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from None
