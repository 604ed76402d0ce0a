"""The errors of servers, and the messages that several kinds of storage share."""

import socket
from enum import Enum

from engine.errors import NotWritable, RepositoryExists, StorageError, StorageFull, Unreachable, reason
from engine.translation import tr, translatable


class Interrupted(Unreachable):
    """A failure that may be temporary. The call is retried if the server has answered before."""

    advice = translatable(
        "Earlier snapshots are safe. Check the network connection and the server, and try again."
    )


class UnknownHost(Interrupted):
    advice = translatable("Check the spelling of the server's name, and that this computer is online.")


class ConnectionRefused(Interrupted):
    advice = translatable("Check the address and the port, and that the server is running.")


class ServerBusy(Interrupted):
    """The server says that it is busy. Even a first call is retried."""

    advice = translatable("Earlier snapshots are safe. Try again later.")


class RepositoryGone(Unreachable):
    advice = translatable(
        "The server itself is reachable. Check the path, and that the server's drive is connected."
    )


class ServerError(StorageError):
    advice = translatable("Earlier snapshots are safe. Check the location and the server's settings.")


class ServerFull(StorageFull):
    advice = translatable(
        "Earlier snapshots are safe. Free some space on the server or raise your quota, and try again."
    )


class WriteFailed(ServerError):
    advice = translatable(
        "Earlier snapshots are safe. The server does not say why. Often the account is over its quota, or "
        "the server's drive is full or read-only."
    )


class Archived(StorageError):
    """Files are in a storage class that cannot be read. That is no sign of damage."""

    advice = translatable(
        "The files are not damaged, but backups that need them cannot be restored now. Have your provider "
        "restore them from the archive, and remove the bucket's lifecycle rule that moves them there."
    )


class WrongCredentials(StorageError):
    advice = translatable(
        "Check the login details for the server. They are not the password that encrypts your backups."
    )


class SignInNeeded(StorageError):
    """The sign-in to a cloud drive has expired, or this computer does not have it."""

    advice = translatable("Earlier snapshots are safe. Sign in again, and backups continue.")

    def __init__(self, message: str, location: str = "") -> None:
        super().__init__(message)
        self.location = location  # since a copy uses two storages


class AccessDenied(NotWritable):
    advice = translatable(
        "Earlier snapshots are safe. Check the permissions and limits of your account on the server."
    )


class AppendOnly(AccessDenied):
    advice = translatable(
        "Backups still work. To forget snapshots or clean up, use an account that may delete "
        "files, or do it on the server itself."
    )


class MissingBucket(StorageError):
    advice = translatable("Check the spelling of the bucket's name, or create the bucket with your provider.")


class BadCertificate(StorageError):
    advice = translatable(
        "Check the server's name. If the server uses a self-made certificate, give the CA "
        "file that belongs to it."
    )


class CertificateWanted(StorageError):
    advice = translatable(
        "Ask the server's owner for a client certificate, and give the file that holds it and its key."
    )


class RcloneFailed(Unreachable):
    """rclone failed for a cause that may be either an unreachable remote or one that is set up wrongly."""

    advice = translatable("Check that rclone is installed, and that “rclone lsd” can list the remote.")


class ChangedHostKey(StorageError):
    advice = translatable(
        "Someone may be impersonating the server. Ask its owner whether the key was replaced. "
        "Only if it was, remove the old key with “ssh-keygen -R”."
    )


class UnknownHostKey(StorageError):
    advice = translatable(
        "Trust the key only if its fingerprint matches the one that the server's owner gave you."
    )

    def __init__(self, host: str, key_type: str, fingerprint: str, key: str, known_hosts: str) -> None:
        super().__init__(host, key_type, fingerprint, key, known_hosts)
        self.host = host  # as known_hosts spells it: `[name]:port` unless the port is 22
        self.key_type = key_type
        self.fingerprint = fingerprint
        self.key = key
        self.known_hosts = known_hosts

    def __str__(self) -> str:
        return tr(
            "This computer has not connected to {server} before. The fingerprint of the server's "
            "{type} key is {fingerprint}.",
            server=self.host,
            type=self.key_type,
            fingerprint=self.fingerprint,
        )


class Action(Enum):
    """What a storage was doing when it failed."""

    CREATE = translatable("Cannot set up storage in {location}: {reason}.")
    READ = translatable("Cannot read from {location}: {reason}.")
    WRITE = translatable("Cannot write to {location}: {reason}.")
    DELETE = translatable("Cannot delete from {location}: {reason}.")

    def failed(self, location: str, cause: str) -> str:
        return tr(self.value, location=location, reason=cause)


def storage_gone(location: str, error: type[Unreachable] = Unreachable) -> Unreachable:
    return error(tr("The storage at {location} was not found.", location=location))


def already_exists(location: str) -> RepositoryExists:
    return RepositoryExists(tr("There already are backups at {location}.", location=location))


def append_only(location: str, message: str = "") -> AppendOnly:
    text = tr(
        "{location} is append-only: it accepts new backups, but does not allow deleting.", location=location
    )
    return AppendOnly(quoting(text, message))


def quoting(text: str, message: str) -> str:
    """An error's text, followed by the server's own message if there is one."""
    return tr("{error} The server says: “{message}”", error=text, message=message) if message else text


def not_listed(server: str, folder: str) -> Interrupted:
    return Interrupted(
        tr("{server} could not list the storage's folder “{folder}”.", server=server, folder=folder)
    )


def network_failure(server: str, error: BaseException) -> Interrupted:
    """The error to raise for a failed connection."""
    if isinstance(error, socket.gaierror):
        return UnknownHost(tr("The server {server} was not found.", server=server))
    if isinstance(error, ConnectionRefusedError):
        return ConnectionRefused(tr("{server} refused the connection.", server=server))
    if isinstance(error, TimeoutError):
        return Interrupted(tr("{server} did not answer in time.", server=server))
    if not (cause := reason(error).rstrip(".")):
        return Interrupted(tr("{server} closed the connection.", server=server))
    return Interrupted(tr("The connection to {server} failed: {reason}.", server=server, reason=cause))


def incomplete_listing(server: str, kind: type[StorageError] = Interrupted) -> StorageError:
    return kind(tr("{server} sent an incomplete list of files.", server=server))
