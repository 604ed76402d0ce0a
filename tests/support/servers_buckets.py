"""Ways of S3 providers that rclone's server lacks, scripted for a `Gateway` in front of it."""

import re

from tests.support.servers_proxies import Response


def refusal(status, code, more="", headers=None):
    return Response(status, headers or {}, f"<Error><Code>{code}</Code>{more}</Error>".encode())


def keeping_versions(rule=""):
    """An `intercept` for a bucket with versioning, and perhaps the content of one lifecycle rule."""

    def intercept(request):
        if request.target.endswith("?versioning="):
            return Response(
                200, {}, b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
            )
        if not request.target.endswith("?lifecycle="):
            return None
        if not rule:
            return refusal(404, "NoSuchLifecycleConfiguration")
        return Response(
            200, {}, f"<LifecycleConfiguration><Rule>{rule}</Rule></LifecycleConfiguration>".encode()
        )

    return intercept


def move_to_class(gateway, names, storage_class, headers=None, *, is_readable=False):
    """Lists these files in a storage class, and adds `headers` to what is said of them."""

    def relabel(entry):
        if not any(name.encode() in entry[0] for name in names):
            return entry[0]
        rest = re.sub(b"<StorageClass>.*</StorageClass>|</Contents>", b"", entry[0])
        return rest + f"<StorageClass>{storage_class}</StorageClass></Contents>".encode()

    def rewrite(request, response):
        if "list-type" in request.target:
            return response._replace(body=re.sub(b"(?s)<Contents>.*?</Contents>", relabel, response.body))
        if not request.target.endswith(tuple(names)):
            return response
        if request.method == "GET" and not is_readable:
            return refusal(403, "InvalidObjectState")
        return response._replace(headers=response.headers | (headers or {}))

    gateway.rewrite = rewrite
