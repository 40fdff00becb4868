"""Reading a theory from a TOML or JSON file, however an editor has saved it."""

import codecs
import json
import re
import tomllib
from collections import Counter
from pathlib import Path

from lfbloqs.physics.language.expression import shortened
from lfbloqs.stored import Document, unstamped

_LARGEST_FILE = 1 << 21
_SMART_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"

# A string that is never closed still matches, so that no text is searched twice.
_STRING_COMMENT_OR_KEY = re.compile(
    r"""
      "{3} (?: \\. | [^\\] )*? (?: "{3,5} | \Z )
    | '{3} .*? (?: '{3,5} | \Z )
    | " (?: \\. | [^"\\\n] )* "?
    | ' [^'\n]* '?
    | \# [^\n]*
    | (?<![\w-]) (?P<key> [\w-]++ ) (?= [ \t]* = )
    """,
    re.VERBOSE | re.DOTALL,
)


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


def _with_quoted_keys(text: str) -> str:
    """TOML 1.0 wants quotes around a key such as λ."""

    def quoted(found: re.Match[str]) -> str:
        key = found["key"]
        return f'"{key}"' if key and not key.isascii() else found[0]

    return _STRING_COMMENT_OR_KEY.sub(quoted, text)


def _hint(line: str) -> str:
    """What a word processor or a keyboard may have done to a line."""
    bare = _STRING_COMMENT_OR_KEY.sub(lambda found: found["key"] or "", line)
    if re.search(f"[{_SMART_QUOTES}]", line.partition("#")[0]):
        return '. It has curly quotes: type plain ones, as in "this"'
    if comma := re.search(r"=\s*([-+]?\d+),(\d+)", bare):
        return f". Write a decimal point: {comma[1]}.{comma[2]}"
    if re.search(r"[\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}]", bare):
        return ". It has a dash: type a plain minus, -"
    return ""


def _from_toml(text: str) -> Document:
    try:
        return tomllib.loads(_with_quoted_keys(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        lines = text.split("\n")
        place = re.search(r"\(at line (\d+),", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]  # else it is at the very end
        shown = f": {shortened(line)}" if line else ""
        raise ValueError(f"it is not valid TOML: {error}{shown}{_hint(line)}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> Document:
    """Python's reader would silently keep the last of two values."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"it gives the key {shortened(key)} twice")
    return dict(pairs)


def _from_json(text: str) -> Document:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        hint = _hint(text.split("\n")[error.lineno - 1])
        raise ValueError(f"it is not valid JSON: {error}{hint}") from None
    except RecursionError:
        raise ValueError("it is not valid JSON: it is nested too deeply") from None


def read_document(path: str | Path) -> Document:
    """All of a TOML or JSON file. No TOML begins with a brace, so the name does not matter."""
    try:
        with open(path, "rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > _LARGEST_FILE:
        raise ValueError(f"a theory file has at most {_LARGEST_FILE >> 20} MB")
    text = re.sub("\r\n?", "\n", _decoded(raw)).replace("\N{NO-BREAK SPACE}", " ")
    return _from_json(text) if text.lstrip().startswith("{") else _from_toml(text)


def is_report(document: Document) -> bool:
    """Whether a command printed it."""
    return str(document.get("format")).startswith("lfbloqs.")


def theory_in(document: Document) -> Document:
    """A theory file's content, or what a command's JSON records of its theory."""
    if not is_report(document):
        return document
    kind = document["format"].removeprefix("lfbloqs.")
    if not isinstance(document.get("theory"), dict):
        raise ValueError(f"this {shortened(kind)} document records no theory")
    return unstamped(kind, document, ["theory"])["theory"]


def read_file(path: str | Path) -> Document:
    return theory_in(read_document(path))
