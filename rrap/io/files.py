"""Bytes and text in, whole files out."""

import codecs
import json
import os
import re
import tomllib
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.diagnostics import setting
from rrap.base.errors import InputError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())
_CODE_PAGES = ("cp1252", "cp1250", "cp1251")
_ENDLESS_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{size_limits.NESTING.most}}}"""
)


@contextmanager
def confined_to(*folders: Path) -> Iterator[None]:
    """In a block, input is read from within these folders only, wherever a link or a name leads."""
    token = _folders.set(tuple(folder.resolve() for folder in folders))
    try:
        yield
    finally:
        _folders.reset(token)


def read_bytes(path: Path) -> bytes:
    """A file's content. Raises InputError if it cannot be read or is too large."""
    try:
        if (folders := _folders.get()) and not any(map(path.resolve().is_relative_to, folders)):
            raise PermissionError(0, "it is outside the folder where the app started. Upload it")
        with path.open("rb") as file:
            data = file.read(size_limits.FILE_BYTES.most + 1)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    size_limits.FILE_BYTES.check(len(data))
    if not data.strip():
        raise InputError("the file is empty")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text by its byte-order mark, as UTF-8, by `encoding`, or in the one code page that fits."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:200].count(0) > len(data[:200]) // 10:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"it is not text, or not whole {marked}. Save it again as UTF-8"
            ) from None
        text = _in_code_page(data, encoding, data.count(b"\n", 0, error.start) + 1)
    text = re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def _in_code_page(data: bytes, encoding: str | None, line: int) -> str:
    if encoding:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError):
            raise InputError(
                f"it cannot be read as {shown(encoding)}. Try {', '.join(_CODE_PAGES)}"
            ) from None
    readings = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[name] = data.decode(name)
    plausible = {text for text in readings.values() if _is_plausible(text)}
    if len(plausible) == 1:
        return plausible.pop()
    if not readings:
        raise InputError("it is not text in any encoding that rrap knows. Save it as UTF-8")
    words = (re.search(r"\w*[^\x00-\x7f]+\w*", text) for text in readings.values())
    options = ", ".join(f"{name} ({shown(word[0])})" for name, word in zip(readings, words) if word)
    raise InputError(
        f"it is not UTF-8, and its code page cannot be told. "
        f"Give {setting('encoding')} with one of {options}, or save it as UTF-8",
        f"line {line}",
    )


def _is_plausible(text: str) -> bool:
    """Words do not mix Cyrillic with Latin, nor hold four accented Latin letters in a row."""
    for word in set(re.findall(r"[^\W\d_]{2,}", text)):
        cyrillic = ["\u0400" <= letter <= "\u04ff" for letter in word]
        if any(a != b for a, b in pairwise(cyrillic)):
            return False
        if not cyrillic[0] and re.search(r"[^\x00-\x7f]{4}", word):
            return False
    return True


def read_keys(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A TOML or JSON file's table."""
    return parse_keys(decode(read_bytes(path), encoding), path.suffix)


def parse_keys(text: str, suffix: str = "") -> dict[str, Any]:
    """The table that a TOML or JSON text holds. `suffix` is that of its file."""
    as_json = suffix.lower() == ".json" or text.lstrip().startswith("{")
    if not as_json and _ENDLESS_KEY.search(text):  # tomllib needs the square of its length
        raise size_limits.NESTING.error()
    try:
        if as_json:
            keys = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            keys = tomllib.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"this is not valid JSON: {error.msg}. Correct it there", place) from None
    except tomllib.TOMLDecodeError as error:
        if suffix.lower() not in (".toml", ""):
            raise InputError(
                f"rrap does not know the format {shown(suffix)}. It reads problems as .toml "
                "or .json, tables as .csv, .tsv or .xlsx, networks as .gml or .graphml, and "
                "fault trees as .xml (Open-PSA) or .dft (Galileo)"
            ) from None
        last_line = f"line {text.rstrip().count(chr(10)) + 1}, the end of the file"
        detail = str(error).replace("end of document", last_line)
        raise InputError(f"this is not valid TOML: {detail}. Correct it there") from None
    except RecursionError:
        raise size_limits.NESTING.error() from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number in it has thousands of digits. Shorten it") from None
    if not isinstance(keys, dict):
        raise InputError("it holds no table of keys. Put the keys between { and }")
    check_nesting(keys)
    return keys


def parse_xml(data: bytes, encoding: str | None) -> Element:
    """The root of an XML file, with no namespaces in its tags. Entities are refused."""
    from defusedxml import DefusedXmlException, ElementTree

    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", data)
    if declared and not declared[1].lower().startswith(b"utf"):
        stated = declared[1].decode()
    else:
        stated = None
    text = decode(data, stated or encoding)
    blank_lines = "\n" * text[: len(text) - len(text.lstrip())].count("\n")
    try:
        root = ElementTree.fromstring(blank_lines + re.sub(r"^<\?xml[^>]*\?>", "", text.lstrip()))
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which are not read. Write their values in place"
        ) from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"this is not valid XML: {error}. Correct it there") from None
    if "xmlns" in text:
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root


def check_nesting(value: Any, depth: int = 0) -> None:
    size_limits.NESTING.check(depth)
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            check_nesting(item, depth + 1)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {shown(key)} is given twice in one table. Keep one")
        table[key] = value
    return table


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if any(path.exists() and source.exists() and path.samefile(source) for source in inputs):
        raise InputError("this file is an input. Choose another name for the output", str(path))
    if path.is_dir():
        raise InputError("this is a folder. Name a file", str(path))
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}. Create it first", str(path))


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only once it is complete."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".draft-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        os.replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file whole, or leave the old one as it was."""
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
