"""Files and folders on a share. Paths start below the share, and have slashes between their names."""

import contextlib
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from smbprotocol import exceptions
from smbprotocol.file_info import FileAttributes, FileInformationClass, FileSystemInformationClass, InfoType
from smbprotocol.open import (
    CreateAction,
    CreateDisposition,
    CreateOptions,
    ImpersonationLevel,
    Open,
    ShareAccess,
    SMB2QueryInfoRequest,
    SMB2SetInfoRequest,
)
from smbprotocol.open import FilePipePrinterAccessMask as Access

from engine.storage.backend import Upload
from engine.storage.smb.session import Session
from engine.storage.throttle import download_piece_size, pace_download

ABSENT = (
    exceptions.ObjectNameNotFound,
    exceptions.ObjectPathNotFound,
    exceptions.NoSuchFile,
    exceptions.DeletePending,
)
# So that a handle which a lost connection left open stands in nobody's way.
_SHARED = ShareAccess.FILE_SHARE_READ | ShareAccess.FILE_SHARE_WRITE | ShareAccess.FILE_SHARE_DELETE
# Of FileDirectoryInformation: the offset of the next entry, the size, the attributes, the name's length.
_ENTRY = struct.Struct("<I36xQ8xII")


class DirectoryEntry(NamedTuple):
    name: str
    size: int
    is_folder: bool


@contextlib.contextmanager
def opened(
    session: Session,
    path: str,
    access: int,
    options: int = CreateOptions.FILE_NON_DIRECTORY_FILE,
    disposition: int = CreateDisposition.FILE_OPEN,
) -> Iterator[Any]:
    file = Open(session.tree, path.replace("/", "\\"))
    file.create(ImpersonationLevel.Impersonation, access, 0, _SHARED, disposition, options)
    try:
        yield file
    except exceptions.SMBResponseException:
        with contextlib.suppress(exceptions.SMBResponseException):
            file.close()
        raise
    # After any other error the whole session is closed.
    file.close()


def size(session: Session, path: str) -> int | None:
    """None if there is no such file."""
    try:
        with opened(session, path, Access.FILE_READ_ATTRIBUTES) as file:
            return int(file.end_of_file)
    except (*ABSENT, exceptions.FileIsADirectory):
        return None


def read(session: Session, file: Any, start: int, end: int) -> bytes:
    pieces = []
    most = download_piece_size() or end
    with contextlib.suppress(exceptions.EndOfFile):
        while start < end and (piece := file.read(start, min(session.piece_size(), most, end - start))):
            pace_download(len(piece))
            pieces.append(piece)
            start += len(piece)
    return b"".join(pieces)


def write_new(session: Session, temporary: str, path: str, upload: Upload) -> None:
    """Writes a temporary file, flushes it, and gives it its name."""
    access = Access.GENERIC_WRITE | Access.DELETE
    with opened(session, temporary, access, disposition=CreateDisposition.FILE_CREATE) as file:
        try:
            offset = 0
            for piece in upload.pieces():
                while piece:
                    if not (written := file.write(piece[: session.piece_size()], offset)):
                        raise exceptions.DiskFull
                    piece, offset = piece[written:], offset + written
            file.flush()
            name = path.replace("/", "\\").encode("utf-16-le")
            replacing = struct.pack("<?15xI", True, len(name)) + name
            _set(session, file, FileInformationClass.FILE_RENAME_INFORMATION, replacing)
        except exceptions.SMBResponseException:
            with contextlib.suppress(exceptions.SMBResponseException):
                _set(session, file, FileInformationClass.FILE_DISPOSITION_INFORMATION, b"\1")
            raise
        # Windows keeps the new name with the file, and Samba with the folder.
        file.flush()
    _flush_folder_of(session, path)


def delete(session: Session, path: str) -> None:
    with opened(session, path, Access.DELETE) as file:
        # restic on Windows marks its files as read-only.
        if file.file_attributes & FileAttributes.FILE_ATTRIBUTE_READONLY:
            with opened(session, path, Access.FILE_WRITE_ATTRIBUTES) as same:
                normal = struct.pack("<32xI4x", FileAttributes.FILE_ATTRIBUTE_NORMAL)
                _set(session, same, FileInformationClass.FILE_BASIC_INFORMATION, normal)
        _set(session, file, FileInformationClass.FILE_DISPOSITION_INFORMATION, b"\1")


def make_folder(session: Session, path: str) -> None:
    """Makes a folder in one that exists. It is no error if it is there already."""
    with _opened_folder(session, path, Access.FILE_READ_ATTRIBUTES, CreateDisposition.FILE_OPEN_IF) as folder:
        is_new = folder.create_action == CreateAction.FILE_CREATED
    if is_new:
        _flush_folder_of(session, path)


def children(session: Session, path: str) -> tuple[DirectoryEntry, ...] | None:
    """All that a folder holds, or None if there is no such folder."""
    entries: list[DirectoryEntry] = []
    with contextlib.ExitStack() as stack:
        try:
            folder = stack.enter_context(_opened_folder(session, path, Access.FILE_READ_DATA))
        except ABSENT:
            return None
        query, _ = folder.query_directory("*", FileInformationClass.FILE_DIRECTORY_INFORMATION, send=False)
        try:
            while True:
                entries += _entries(_payload(session.ask(query)))
        except exceptions.NoMoreFiles:
            pass
        except exceptions.NoSuchFile:
            # This is how a folder without even "." and ".." is listed.
            if entries:
                raise
    return tuple(entry for entry in entries if entry.name not in (".", ".."))


def free_space(session: Session, path: str) -> int:
    """The bytes that this user may still write to a folder."""
    with _opened_folder(session, path, Access.FILE_READ_ATTRIBUTES) as folder:
        query = SMB2QueryInfoRequest()
        query["info_type"] = InfoType.SMB2_0_INFO_FILESYSTEM
        query["file_info_class"] = FileSystemInformationClass.FILE_FS_FULL_SIZE_INFORMATION
        query["output_buffer_length"] = 32
        query["file_id"] = folder.file_id
        free, sectors, sector_size = struct.unpack("<8xQ8xII", _payload(session.ask(query)))
    return int(free * sectors * sector_size)


def _opened_folder(
    session: Session, path: str, access: int, disposition: int = CreateDisposition.FILE_OPEN
) -> contextlib.AbstractContextManager[Any]:
    return opened(session, path, access, CreateOptions.FILE_DIRECTORY_FILE, disposition)


def _flush_folder_of(session: Session, path: str) -> None:
    refusals = (
        exceptions.AccessDenied,
        exceptions.FileIsADirectory,
        exceptions.InvalidDeviceRequest,
        exceptions.InvalidParameter,
        exceptions.NotSupported,
        exceptions.SharingViolation,
    )
    parent = path.rpartition("/")[0]
    with contextlib.suppress(*refusals), _opened_folder(session, parent, Access.FILE_WRITE_DATA) as folder:
        folder.flush()


def _set(session: Session, file: Any, kind: int, value: bytes) -> None:
    request = SMB2SetInfoRequest()
    request["info_type"] = InfoType.SMB2_0_INFO_FILE
    request["file_info_class"] = kind
    request["file_id"] = file.file_id
    request["buffer"] = value
    session.ask(request)


def _payload(reply: bytes) -> bytes:
    """The data in the reply to a query. Its offset counts from the start of the 64-byte header."""
    offset, length = struct.unpack_from("<2xHI", reply)
    return reply[offset - 64 :][:length]


def _entries(data: bytes) -> Iterator[DirectoryEntry]:
    """Parses a listing. The library's parser is far slower, and fails on a time that is out of range."""
    start = 0
    while True:
        step, size, attributes, length = _ENTRY.unpack_from(data, start)
        name: bytes = struct.unpack_from(f"{length}s", data, start + _ENTRY.size)[0]
        is_folder = bool(attributes & FileAttributes.FILE_ATTRIBUTE_DIRECTORY)
        yield DirectoryEntry(name.decode("utf-16-le", "replace"), size, is_folder)
        if not step:
            return
        start += step
