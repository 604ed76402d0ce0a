"""restic's location syntax. No error repeats a location, since a mistyped one may hold a password."""

import re
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from engine.errors import InvalidInput


class StorageKind(StrEnum):
    LOCAL = "local"
    SFTP = "sftp"
    REST = "rest"
    S3 = "s3"
    RCLONE = "rclone"


class SftpAddress(NamedTuple):
    user: str
    host: str
    port: int | None
    path: str


class Endpoint(NamedTuple):
    """With the scheme `http+unix`, the host is the path of a socket."""

    scheme: str
    host: str
    port: int | None = None

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return (
            host
            if self.port in (None, {"http": 80, "https": 443}.get(self.scheme))
            else f"{host}:{self.port}"
        )


class RestAddress(NamedTuple):
    endpoint: Endpoint
    path: str  # percent-encoded, with a slash at both ends


class S3Address(NamedTuple):
    endpoint: Endpoint
    bucket: str
    prefix: str  # empty, or with a final slash


_FORMS = {
    StorageKind.LOCAL: "local:/path",
    StorageKind.SFTP: "sftp:user@host:path or sftp://user@host:port/path",
    StorageKind.REST: "rest:https://host:port/path",
    StorageKind.S3: "s3:host/bucket/prefix or s3:https://host:port/bucket/prefix",
    StorageKind.RCLONE: "rclone:remote:path",
}
_HINTS = {
    **dict.fromkeys(("http", "https"), "Put “rest:” or “s3:” in front, to say what kind of server it is."),
    **dict.fromkeys(("b2", "gs"), "Reach that service through “s3:” or “rclone:”."),
    **dict.fromkeys(("azure", "swift"), "Reach that service through “rclone:”."),
    "ssh": "Start with “sftp:”.",
}
_LOGIN = re.compile(r"(rest:https?://)([^/]*)@(.*)", re.IGNORECASE)
_RCLONE_VALUE = r"""(?:"[^"]*")+|(?:'[^']*')+|[^,:"']*"""
_RCLONE_REMOTE = re.compile(rf"(:?[^,:/]+)((?:,[\w-]+(?:=(?:{_RCLONE_VALUE}))?)*)(:.*)")


def kind_of_text(text: str) -> StorageKind:
    if not text or "\0" in text:
        raise InvalidInput("The repository's location is empty or not a valid path.")
    scheme, colon, rest = text.partition(":")
    if not colon or "/" in scheme:
        return StorageKind.LOCAL
    if scheme not in _FORMS:
        hint = _HINTS.get(scheme, "For a folder with a colon in its name, start with “local:”.")
        raise InvalidInput(f"Backstay cannot use “{scheme}:” locations. {hint}")
    if not rest or (scheme != StorageKind.LOCAL and re.search("[\0-\x1f\ud800-\udfff]", rest)):
        raise _mistyped(StorageKind(scheme))
    return StorageKind(scheme)


def split_login(text: str) -> tuple[str, str, str]:
    """A `rest:` location without its user and password, and then those two."""
    if re.match(r"rest:https?://[^/]*:[^/]*/.*@", text, re.IGNORECASE):
        # There is no telling where the password ends.
        raise InvalidInput(
            "In a “rest:” location, write %2F for “/” in a password and %40 for “@” in a path."
        )
    if not (match := _LOGIN.fullmatch(text)):
        return text, "", ""
    user, _, password = match[2].partition(":")
    return match[1] + match[3], unquote(user), unquote(password)


def parse_rest(text: str) -> RestAddress:
    url = text.removeprefix("rest:")
    if match := re.fullmatch(r"http\+unix://([^:]+):(/.*)", url):
        endpoint, path = Endpoint("http+unix", match[1]), match[2]
    else:
        endpoint, path = _split_url(StorageKind.REST, url)
    return RestAddress(endpoint, quote(path.rstrip("/"), safe="/%@:+,=") + "/")


def parse_s3(text: str) -> S3Address:
    url = text.removeprefix("s3:")
    if "://" in url:
        endpoint, path = _split_url(StorageKind.S3, url)
        path = unquote(path)
    else:
        # Only a URL has escapes.
        host, _, path = url.removeprefix("//").partition("/")
        endpoint, _ = _split_url(StorageKind.S3, f"https://{host}")
    bucket, *prefix = [part for part in path.split("/") if part not in ("", ".")] or [""]
    if not re.fullmatch(r"[\w.:-]+", bucket, re.ASCII) or ".." in (bucket, *prefix):
        raise _mistyped(StorageKind.S3)
    return S3Address(endpoint, bucket, "".join(f"{part}/" for part in prefix))


def parse_sftp(text: str) -> SftpAddress:
    if match := re.fullmatch(r"sftp://(?:([^/:]+)@)?([^/@]+)/(.+)", text):
        _, host, port = _split_url(StorageKind.SFTP, f"https://{match[2]}")[0]
        address = SftpAddress(unquote(match[1] or ""), host, port, unquote(match[3]))
    elif match := re.fullmatch(r"sftp:(?:([^/:]+)@)?([\w.-]+):(?![^/]*@.*:)(.+)", text):
        address = SftpAddress(match[1] or "", match[2], None, match[3])
    else:
        raise _mistyped(StorageKind.SFTP)
    if address.path.startswith("~"):
        raise InvalidInput("SFTP does not know “~”. A path without a leading “/” starts in the home folder.")
    return address


def mask_rclone(text: str) -> tuple[str, list[str]]:
    """The location without the parameters of its remote, which may be secrets, and then their values."""
    remote = text.removeprefix("rclone:")
    if match := _RCLONE_REMOTE.fullmatch(remote):
        values = [value.strip("\"'") for value in re.findall(f"=({_RCLONE_VALUE})", match[2])]
        return f"rclone:{match[1]}{',…' if match[2] else ''}{match[3]}", list(filter(None, values))
    if not remote.startswith(("/", "./", "../")):
        raise _mistyped(StorageKind.RCLONE)
    return text, []


def _split_url(kind: StorageKind, url: str) -> tuple[Endpoint, str]:
    try:
        parts = urlsplit(url)
        endpoint = Endpoint(parts.scheme, (parts.hostname or "").encode("idna").decode(), parts.port)
    except ValueError:
        raise _mistyped(kind) from None
    has_extras = "@" in parts.netloc or parts.query or parts.fragment
    if has_extras or parts.scheme not in ("http", "https") or not re.fullmatch(r"[\w.:%-]+", endpoint.host):
        raise _mistyped(kind)
    return endpoint, parts.path


def _mistyped(kind: StorageKind) -> InvalidInput:
    return InvalidInput(f"That is not a valid “{kind}:” location. Write it as {_FORMS[kind]}.")
