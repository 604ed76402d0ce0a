"""The ways in which a server fails, beyond those of a drive."""

import socket

from engine.errors import NotWritable, StorageError, StorageFull, Unreachable, reason


class Interrupted(Unreachable):
    """May pass by itself, so it is worth another try if the server has answered before."""

    advice = "Earlier snapshots are safe. Check the network connection and the server, and try again."


class UnknownHost(Interrupted):
    advice = "Check the spelling of the server's name, and that this computer is online."


class ConnectionRefused(Interrupted):
    advice = "Check the address and the port, and that the server is running."


class ServerBusy(Interrupted):
    """The server itself asks for patience, so even a first call is tried again."""

    advice = "Earlier snapshots are safe. Try again later."


class RepositoryGone(Unreachable):
    advice = "The server answers. Check the path, and that the server's drive is mounted."


class ServerError(StorageError):
    advice = "Earlier snapshots are safe. Check the location and the server's settings."


class ServerFull(StorageFull):
    advice = "Earlier snapshots are safe. Make room on the server, or raise the quota, and try again."


class WrongCredentials(StorageError):
    advice = "Check the user name or key, and its secret. That is not the repository's password."


class AccessDenied(NotWritable):
    advice = "Check what this account may do on the server."


class AppendOnly(AccessDenied):
    advice = (
        "Backups still work. Forget and clean up on the server itself, or with an account that may delete."
    )


class MissingBucket(StorageError):
    advice = "Check the spelling of the bucket's name, or create the bucket with your provider."


class BadCertificate(StorageError):
    advice = "Check the server's name. If it has a certificate authority of its own, give that one's file."


class CertificateWanted(StorageError):
    advice = "Give the file with this computer's certificate and key, which the server's owner issues."


class RcloneFailed(Unreachable):
    """rclone does not say whether its remote is out of reach or set up wrongly."""

    advice = "Check that rclone is installed, and that “rclone lsd” can list the remote."


class ChangedHostKey(StorageError):
    advice = (
        "Someone may be posing as the server. If its owner confirms that the key was replaced, "
        "remove the old one with “ssh-keygen -R”."
    )


class UnknownHostKey(StorageError):
    advice = "Approve the key only if its fingerprint is the one that the server's owner gave you."

    def __init__(self, host: str, key_type: str, fingerprint: str, key: str, known_hosts: str) -> None:
        super().__init__(host, key_type, fingerprint, key, known_hosts)
        self.host = host  # as known_hosts spells it: `[name]:port` unless the port is 22
        self.key_type = key_type
        self.fingerprint = fingerprint
        self.key = key
        self.known_hosts = known_hosts

    def __str__(self) -> str:
        return f"The server {self.host} is not known yet. Its {self.key_type} key is {self.fingerprint}."


def network_failure(server: str, error: BaseException) -> Interrupted:
    if isinstance(error, socket.gaierror):
        return UnknownHost(f"No server by the name {server} was found.")
    if isinstance(error, ConnectionRefusedError):
        return ConnectionRefused(f"{server} refused the connection.")
    if isinstance(error, TimeoutError):
        return Interrupted(f"{server} did not answer in time.")
    return Interrupted(f"The connection to {server} failed: {reason(error).rstrip('.') or 'it was closed'}.")
