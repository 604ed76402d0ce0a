"""Finds the server's own explanation in a refusal, and makes it safe to show and to log."""

import base64
import contextlib
import html
import http.client
import re
from collections.abc import Iterator, Mapping

import msgspec

MAX_LENGTH = 300
_SEARCHED = 16 << 10
_SECRET_HEADERS = ("authorization", "proxy-authorization", "x-amz-security-token", "cookie")
# S3's <Message>, a WebDAV server's <s:message>, and the heading of an error page.
_ELEMENTS = (r"<(?:\w+:)?message>([^<]*)<", r"<h1[^<>]*>([^<]*)<", r"<title>([^<]*)<")


def message_in(status: int, body: bytes, request_headers: Mapping[str, str]) -> str:
    """One line of plain text, or nothing if the body only repeats the status.

    A server may echo the request, so the secrets in its headers are masked.
    """
    text = _text_of(body[:_SEARCHED].decode("utf-8", "replace").strip())
    for secret in sorted(filter(None, _secrets_in(request_headers)), key=len, reverse=True):
        text = text.replace(secret, "…")
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    obvious = http.client.responses.get(status, "").lower()
    if "\N{REPLACEMENT CHARACTER}" in text or text.lower().removeprefix(str(status)).strip(" .:") == obvious:
        return ""
    return text if len(text) <= MAX_LENGTH else text[:MAX_LENGTH] + "…"


def _text_of(body: str) -> str:
    if body.startswith("<"):
        found = (re.search(element, body, re.IGNORECASE) for element in _ELEMENTS)
        return next((html.unescape(match[1]) for match in found if match), "")
    if body.startswith("{"):
        with contextlib.suppress(msgspec.DecodeError, RecursionError):
            fields = msgspec.json.decode(body)
            found_texts = (fields.get(name) for name in ("message", "Message", "error", "detail"))
            return next((text for text in found_texts if isinstance(text, str)), "")
        return ""
    return body


def _secrets_in(headers: Mapping[str, str]) -> Iterator[str]:
    for name, value in headers.items():
        if name.lower() in _SECRET_HEADERS:
            scheme, _, token = value.rpartition(" ")
            yield token
            if scheme == "Basic":
                yield base64.b64decode(token).decode("utf-8", "replace").partition(":")[2]
