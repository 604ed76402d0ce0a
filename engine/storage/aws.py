"""Credentials for S3, and signing a request with them (Signature Version 4).

Amazon's own library is not used, because it would ask a metadata service when it finds no credentials.
"""

import hashlib
import hmac
import os
import re
from dataclasses import dataclass, field
from datetime import datetime

from engine.errors import InvalidInput
from engine.storage.errors import WrongCredentials
from engine.storage.protocol import StorageOptions
from engine.textfile import read_text
from engine.translation import tr

_QUOTED = re.compile(r"""["'\u201c\u2018](.*?)["'\u201d\u2019]\s*+(?:[#;]|$)""")


@dataclass(frozen=True)
class Credentials:
    key_id: str
    secret: str = field(repr=False)
    token: str = field(default="", repr=False)


def find_credentials(options: StorageOptions, secret: str) -> Credentials:
    variable = options.variable
    key_id = options.key_id or variable("AWS_ACCESS_KEY_ID", "AWS_ACCESS_KEY")
    if key_id:
        token = "" if options.key_id else variable("AWS_SESSION_TOKEN")
        found = (key_id, secret or variable("AWS_SECRET_ACCESS_KEY", "AWS_SECRET_KEY"), token)
    elif key_id := variable("MINIO_ROOT_USER", "MINIO_ACCESS_KEY"):
        found = (key_id, variable("MINIO_ROOT_PASSWORD", "MINIO_SECRET_KEY"), "")
    else:
        found = _from_file(options) if options.use_environment else ("", "", "")
    # Pasted keys often bring a space or a line break along.
    credentials = Credentials(*(part.strip() for part in found))
    if not credentials.key_id or not credentials.secret:
        hint = " Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY." if options.use_environment else ""
        raise WrongCredentials(tr("S3 needs an access key ID and its secret key.") + hint)
    if not re.fullmatch("[!-~]+", credentials.key_id + credentials.token):
        raise WrongCredentials(
            tr("The access key ID or session token contains a character that is not allowed.")
        )
    return credentials


def sign(
    credentials: Credentials, region: str, now: datetime, method: str, target: str, headers: dict[str, str]
) -> dict[str, str]:
    """Returns the headers with a signature added. They must include `host` and `x-amz-content-sha256`.

    `now` is in UTC, and the target is already encoded, with its query in order.
    """
    stamp = f"{now:%Y%m%dT%H%M%SZ}"
    headers = {name.lower(): value for name, value in headers.items()} | {"x-amz-date": stamp}
    if credentials.token:
        headers["x-amz-security-token"] = credentials.token
    names = sorted(headers)
    path, _, query = target.partition("?")
    lines = [f"{name}:{headers[name]}" for name in names]
    request = "\n".join([method, path, query, *lines, "", ";".join(names), headers["x-amz-content-sha256"]])
    scope = [stamp[:8], region, "s3", "aws4_request"]
    statement = ["AWS4-HMAC-SHA256", stamp, "/".join(scope), hashlib.sha256(request.encode()).hexdigest()]
    key = f"AWS4{credentials.secret}".encode("utf-8", "surrogateescape")
    for part in (*scope, "\n".join(statement)):
        key = hmac.digest(key, part.encode(), "sha256")
    fields = f"Credential={credentials.key_id}/{'/'.join(scope)}, SignedHeaders={';'.join(names)}"
    return headers | {"authorization": f"AWS4-HMAC-SHA256 {fields}, Signature={key.hex()}"}


def _from_file(options: StorageOptions) -> tuple[str, str, str]:
    path = os.path.expanduser(options.variable("AWS_SHARED_CREDENTIALS_FILE") or "~/.aws/credentials")
    if not os.access(path, os.R_OK):
        return "", "", ""
    profile = options.variable("AWS_PROFILE") or "default"
    try:
        profiles = _parse_profiles(read_text(path), path)
    except InvalidInput as error:
        raise WrongCredentials(str(error)) from None
    key_id, secret, token = (
        profiles.get(profile, {}).get(name, "")
        for name in ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
    )
    if not key_id or not secret:
        raise WrongCredentials(
            tr(
                "{path} has no profile [{profile}] with aws_access_key_id and aws_secret_access_key. Add "
                "one, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.",
                path=path,
                profile=profile,
            )
        )
    return key_id, secret, token


def _parse_profiles(text: str, path: str) -> dict[str, dict[str, str]]:
    """Not `configparser`, which keeps quotes, joins indented lines and puts secrets into its errors."""
    profiles: dict[str, dict[str, str]] = {}
    values = None
    for number, line in enumerate(map(str.strip, re.split("\r\n?|\n", text)), 1):
        if not line or line[0] in "#;":
            continue
        if heading := re.match(r"\[([^\]]*)\]", line):
            values = profiles.setdefault(heading[1].strip().removeprefix("profile "), {})
        elif values is not None and (setting := re.match("([^=:]*)[=:](.*)", line)):
            quoted = _QUOTED.match(setting[2].strip())
            value = quoted[1] if quoted else re.split(r"\s[#;]", setting[2])[0]
            values[setting[1].strip().lower()] = value.strip()
        else:
            raise InvalidInput(
                tr(
                    "{path} is not a valid AWS credentials file. Line {number} is neither a [profile] nor a "
                    "name = value below one.",
                    path=path,
                    number=number,
                )
            )
    return profiles
