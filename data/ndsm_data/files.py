"""From paths, folders, globs and archives to streams of bytes."""

import glob
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from ndsm.errors import InputError, NdsmError
from ndsm_data import limits
from ndsm_data.series import excerpt

SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".p1", ".xml", ".nem12", ".gz", ".zip"}
SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq"}
# zipfile raises RuntimeError for a password and for a compression that it lacks.
_UNREADABLE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)


@dataclass(frozen=True)
class File:
    name: str
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    stored_bytes: int  # on disk, of the outermost archive
    named: bool  # by the user, as opposed to found in a folder or an archive
    kind: Literal["text", "xlsx", "workbook", "parquet"] = "text"
    most_bytes: int = limits.FILE_BYTES  # of text, after which a trial stops reading

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _UNREADABLE as error:
            cause = getattr(error, "strerror", None) or excerpt(str(error), 120)
            raise InputError(f"{self.name}: cannot be read ({cause}). Check it, or fetch it again.") from None

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Libraries pass on whatever a damaged part causes, even a panic of Rust's."""
        try:
            yield
        except (NdsmError, GeneratorExit, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:
            cause = excerpt(str(error), 120)
            raise InputError(f"{self.name}: damaged or locked ({cause}). Save it again.") from None

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def check_size(self, size: int) -> None:
        if size > limits.FILE_BYTES:
            raise InputError(f"{self.name}: over the limit of {limits.FILE_BYTES >> 30} GB. Split the file.")
        if size > max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * self.stored_bytes):
            problem = f"expands over {limits.EXPANSION} times, the limit for an archive"
            raise InputError(f"{self.name}: {problem}. If you trust it, unpack it first.")


def find_files(sources: Sequence[str], base: Path) -> Iterator[File]:
    """Every file that the sources name, once, with archives opened."""
    paths: dict[Path, tuple[Path, bool]] = {}
    for source in sources:
        for path, named in _paths(source, base):
            paths.setdefault(path.resolve(), (path, named))
    for path, named in paths.values():
        name = str(path.relative_to(base) if path.is_relative_to(base) else path)
        file = File(name, partial(_opened, path), path.stat().st_size, named)
        file.check_size(file.stored_bytes)
        yield from _unpacked(file, 0)


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


def _paths(source: str, base: Path) -> list[tuple[Path, bool]]:
    try:
        path = base / Path(source).expanduser()
        if path.is_file():
            return [(path, True)]
        if path.is_dir():
            return [(each, False) for each in _in_folder(path)]
        if path.exists():
            raise InputError(f"{source}: not a regular file. Save the readings to a file first.")
        pattern = str(Path(source).expanduser())
        matches = [base / each for each in sorted(glob.glob(pattern, root_dir=base, recursive=True))]  # noqa: PTH207
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{excerpt(source)}: cannot be opened ({error}). Check the path.") from None
    if files := [(each, False) for each in matches if each.is_file()]:
        return files
    if folders := [each for each in matches if each.is_dir()]:
        return [(each, False) for folder in folders for each in _in_folder(folder)]
    raise InputError(f"{source}: no such file or folder (looked for {path.absolute()}). Check the path.")


def _in_folder(folder: Path) -> list[Path]:
    found = [each for each in sorted(folder.rglob("*")) if _wanted(each.relative_to(folder).as_posix())]
    if files := [each for each in found if each.is_file()]:
        return files
    raise InputError(f"{folder}: the folder has no meter file ({' '.join(sorted(SUFFIXES))}). Name one.")


def _wanted(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return not hidden and path.suffix.lower() in SUFFIXES | {""}


def _unpacked(file: File, depth: int) -> Iterator[File]:
    magic = file.head(4)
    if magic in (b"PAR1", b"\xd0\xcf\x11\xe0"):
        yield replace(file, kind="parquet" if magic == b"PAR1" else "workbook")
    elif not magic.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield file
    elif depth >= limits.ARCHIVE_DEPTH:
        raise InputError(f"{file.name}: archives nest over the limit of {limits.ARCHIVE_DEPTH}. Unpack it.")
    elif magic.startswith(b"PK"):
        yield from _members(file, depth)
    else:
        yield from _unpacked(replace(file, opener=partial(_gunzipped, file)), depth + 1)


def _members(file: File, depth: int) -> Iterator[File]:
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise InputError(f"{file.name}: over the limit of {limits.ARCHIVE_MEMBERS:,} files. Unpack it.")
        size = sum(member.file_size for member in members)
        file.check_size(size)
        names = set(archive.namelist())
        if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
            if size > limits.WORKBOOK_BYTES:
                raise InputError(f"{file.name}: over the limit of 1 GB for a workbook. Save it as CSV.")
            yield replace(file, kind="xlsx" if "xl/workbook.xml" in names else "workbook")
            return
        wanted = [each for each in members if not each.is_dir() and _wanted(each.filename)]
        if not wanted:
            raise InputError(f"{file.name}: the archive holds no meter file. Check the download.")
        for member in sorted(wanted, key=lambda each: each.filename):
            name = f"{file.name}/{excerpt(member.filename, 200)}"
            named = file.named and len(wanted) == 1
            inner = File(name, partial(archive.open, member), file.stored_bytes, named)
            yield from _unpacked(inner, depth + 1)


class _Bounded(gzip.GzipFile):
    """A gzip stream states no size that can be trusted, so it is checked as it grows."""

    file: File

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.file.check_size(self.tell())
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            while self.read(limits.MB):
                pass
        return super().seek(offset, whence)


@contextmanager
def _gunzipped(file: File) -> Iterator[Any]:
    with file.open() as stream, _Bounded(fileobj=stream, mode="rb") as expanded:
        expanded.file = file
        yield expanded
