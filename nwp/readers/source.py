"""Get a file's bytes or text, and word the messages that all readers share."""

import io
import json
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from zipfile import ZipFile, ZipInfo

from bs4.dammit import UnicodeDammit
from xopen import xopen

from nwp.errors import InputError, prefix_errors
from nwp.files import require_local
from nwp.terminal import one_line

MAX_BYTES = 256 * 2**20  # for a file that is read whole, before and after decompression
PICKLED = "it holds pickled objects, which could run any code. Use numpy.savez(file, *arrays)."
NPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"  # Files of these formats start with these bytes.


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Silence a library, and turn its errors, which may be of any type, into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    except InputError:
        raise
    except Exception as error:
        if "allow_pickle" in str(error):
            raise InputError(PICKLED) from None
        raise InputError(
            f"it cannot be read as {kind} ({one_line(str(error.__cause__ or error)[:200])}). It "
            "may be damaged or cut short: copy or save it again."
        ) from None


def require_size(size: int, limit: int, when: str = "") -> None:
    if size > limit:
        raise InputError(f"it is too large{when}: the limit is {limit // 2**20} MiB.")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Read and decompress a file or a pipe, which may have `limit` bytes before and after."""
    try:
        with require_local(path).open("rb") as file, prefix_errors(path):
            require_size(path.stat().st_size, limit)
            require_size(len(data := file.read(limit + 1)), limit)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    with prefix_errors(path), reading_as("a compressed file"):
        data = xopen(io.BytesIO(data), "rb", threads=0).read(limit + 1)
        require_size(len(data), limit, " after decompression")
    return data


def as_utf8(data: bytes, notes: list[str]) -> bytes:
    """Convert text to UTF-8 whose lines end in a newline. A string could take twice the memory."""
    with reading_as("text"):
        decoded = UnicodeDammit(data, user_encodings=[json.detect_encoding(data), "cp1252"])
    text = decoded.unicode_markup or ""
    if "\0" in text or data.startswith(ZIP) or (text and decoded.contains_replacement_characters):
        raise InputError(
            "it is neither text nor in a format that this command reads, or it is damaged. Save a "
            "workbook as CSV, and unpack an archive."
        )
    if decoded.original_encoding == "cp1252":
        if not data.decode(errors="ignore").isascii():
            raise InputError("only a part of it is UTF-8. Save it all as UTF-8.")
        notes.append("The file is taken as Windows-1252. If it is not, save it as UTF-8.")
    # Python's csv module ends lines with \r\r\n on Windows. Files that were joined may each have
    # brought a byte-order mark.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").encode()


def numpy_members(archive: ZipFile) -> dict[str, ZipInfo]:
    """Return the members of an .npz file by their arrays' names."""
    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise InputError("it is a workbook or zip archive. Save it as CSV, or unpack it.")
    return {member.filename.removesuffix(".npy"): member for member in archive.infolist()}


def require_distinct(paths: Sequence[Path]) -> None:
    """Refuse a file that is named twice, even by different paths."""
    resolved = [path.resolve() for path in paths]
    if len(set(resolved)) < len(paths):
        twice = Counter(resolved).most_common(1)[0][0]
        raise InputError(f"{twice} is named twice. Its curves would count double: name it once.")


def count_with_noun(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def join_names(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas for a message, shortening long names and long lists."""
    texts = [one_line(str(name)[:60]) for name in names]
    return ", ".join(texts[:most]) + ", ..." * (len(texts) > most)


def name_files(paths: Sequence[Path]) -> str:
    """Name the first file for a message, and say how many more there are."""
    return f"{paths[0]}" + f" and {count_with_noun(len(paths) - 1, 'more file')}" * (len(paths) > 1)


def gather_notes(notes_by_file: Mapping[Path, list[str]]) -> list[str]:
    """Return each note once, with the files that it is about. There may be thousands of files."""
    files: dict[str, list[Path]] = {}
    for path, notes in notes_by_file.items():
        for note in dict.fromkeys(notes):
            files.setdefault(note, []).append(path)
    messages = [f"{name_files(paths)}: {note}" for note, paths in files.items()]
    if len(notes_by_file) > 1 and len(messages) > 12:
        messages[10:] = [f"There are {len(messages) - 10:,} more remarks on these files."]
    return messages
