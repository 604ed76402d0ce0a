"""Turns what rclone says about a failure into the error that names its kind."""

import re

from engine.errors import StorageError
from engine.storage.errors import (
    AccessDenied,
    Action,
    Interrupted,
    RcloneFailed,
    ServerError,
    ServerFull,
    SignInNeeded,
    WrongCredentials,
)
from engine.storage.rclone.target import Target
from engine.translation import tr, translatable


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


# Google reports its rate limits with the status 403 and the word "quota".
_BUSY = _any_of("rate ?limit", "too.many.(requests|write)", "quota metric", "activityLimitReached")
_SIGNED_OUT = _any_of(
    "rclone config reconnect",
    "invalid_grant|invalid_client|unauthorized_client|deleted_client|disabled_client",
    "(expired|invalid)_access_token|InvalidAuthenticationToken|unauthenticated|Invalid Credentials",
    "401 Unauthorized|(Error|StatusCode:) 401|unable to authenticate|530 Login",
    "SignatureDoesNotMatch|InvalidAccessKeyId|ExpiredToken|bad_auth_token",
)
_FULL = _any_of(
    "no space left|not enough space|insufficient.?(space|storage)|quota ?(exceeded|LimitReached)",
    "quota has been exceeded|cap.exceeded|over ?quota",
)
_DENIED = _any_of(
    "permission denied|read.?only|access.?(is )?denied|forbidden|operation not permitted|method not allowed",
    "insufficient.?(file)?permissions|no_write_permission|(Error|StatusCode:) 403",
)
_NO_CONFIG = _any_of("didn't find section in config file")
_LOCKED_CONFIG = _any_of("unable to decrypt configuration", "failed to load config file")
_MISSING = _any_of("not.?found", "no.?such.?(file|key|bucket)", "(not|n't) exist", r"\b404\b", "a directory")


class RemoteLoginRefused(SignInNeeded):
    """The same for one of the user's own remotes, whose configuration Backstay never changes."""

    advice = translatable(
        "Earlier snapshots are safe. Renew the remote's login with “rclone config”, and try again."
    )


def not_signed_in(target: Target) -> SignInNeeded:
    return SignInNeeded(
        tr("Backstay is not signed in to {service} on this computer.", service=target.title), target.location
    )


def means_missing(said: str) -> bool:
    """Whether rclone's "not found" is true. It gives that reply for some other failures too."""
    return not said or bool(_MISSING.search(said))


def lacks_remote(said: str) -> bool:
    return bool(_NO_CONFIG.search(said))


def failure(target: Target, said: str, *, is_write: bool = False, has_worked: bool = False) -> StorageError:
    """The error for rclone's own words. It is an `Interrupted` only where trying again might help."""
    cause = target.without_secrets(" ".join(said.split()))[:500].rstrip(".")
    values = {"location": target.location, "reason": cause}
    if target.service and (lacks_remote(said) or _LOCKED_CONFIG.search(said)):
        return not_signed_in(target)
    if "unable to decrypt configuration" in said:
        return WrongCredentials(
            tr("rclone's configuration is encrypted, and its password is missing or wrong.")
        )
    if not _BUSY.search(said):
        if _SIGNED_OUT.search(said) and target.private_config:
            return SignInNeeded(
                tr("Your sign-in to {service} has expired.", service=target.title), target.location
            )
        if _SIGNED_OUT.search(said):
            return RemoteLoginRefused(
                tr("The login for {location} no longer works: {reason}.", **values), target.location
            )
        if is_write and _FULL.search(said):
            return ServerFull(tr("{location} has no space left: {reason}.", **values))
        # A proxy or a firewall that refuses the connection uses the same words.
        if _DENIED.search(said) and not said.endswith('": Forbidden') and "dial tcp" not in said:
            if is_write:
                return AccessDenied(Action.WRITE.failed(target.location, cause))
            return ServerError(Action.READ.failed(target.location, cause))
    # Until it has worked, a failure is far more likely a mistake in the remote's settings.
    kind = Interrupted if has_worked or target.private_config else RcloneFailed
    return kind(tr("rclone could not use {location}: {reason}.", **values))
