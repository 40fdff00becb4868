"""Reading a TOML file, however an editor has saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from lfbloqs.physics.language.expression import shortened

_LARGEST_FILE = 1 << 21


def _decoded(raw: bytes) -> str:
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = next((name for mark, name in marks.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:  # UTF-16 without its mark
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def read_file(path: str | Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > _LARGEST_FILE:
        raise ValueError(f"a theory file has at most {_LARGEST_FILE >> 20} MB")
    text = re.sub("\r\n?", "\n", _decoded(raw)).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"\(at line (\d+),", str(error))
        line = ": " + shortened(text.split("\n")[int(place[1]) - 1]) if place else ""
        raise ValueError(f"it is not valid TOML: {error}{line}") from None
