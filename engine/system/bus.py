"""Calls to the desktop's services over D-Bus, and their signals.

A missing bus or service counts as "not there", since no desktop has them all. Every wait has a time limit.
In what is received, variants are replaced by their values. To send one, write `(signature, value)`.
"""

import os
import time
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

Bus = Literal["SESSION", "SYSTEM"]
CALL_SECONDS = 5.0
PROPERTIES = "org.freedesktop.DBus.Properties"
_DAEMON = "org.freedesktop.DBus"
_NO_REPLY = f"{_DAEMON}.Error.NoReply"
_ABSENT = tuple(f"{_DAEMON}.Error.{each}" for each in ("ServiceUnknown", "NameHasNoOwner", "Spawn."))


class Service(NamedTuple):
    """One interface of one object. `_replace` gives its neighbours."""

    bus: Bus
    name: str
    path: str
    interface: str


class BusError(Exception):
    """A service refused a call or did not answer in time. `name` is D-Bus's name for the error."""

    def __init__(self, name: str, message: str = "") -> None:
        super().__init__(name, message)
        self.name, self.message = name, message

    def __str__(self) -> str:
        return self.message or self.name


class BusSignal(NamedTuple):
    path: str
    interface: str
    member: str
    arguments: tuple[Any, ...]


class BusReply(NamedTuple):
    """The answer to `BusConnection.send`: its values, or an error."""

    serial: int
    values: tuple[Any, ...]
    error: BusError | None


def signals_of(sender: str, **fields: str) -> str:
    """A match rule for a service's signals, narrowed by `interface`, `member`, `path` or `arg0`."""
    return ",".join(f"{k}='{v}'" for k, v in {"type": "signal", "sender": sender, **fields}.items())


def owner_changes(name: str) -> str:
    """A match rule for a service's starts and ends. The signal's last argument is empty at an end."""
    return signals_of(_DAEMON, member="NameOwnerChanged", arg0=name)


def bus_daemon(bus: Bus) -> Service:
    return Service(bus, _DAEMON, "/org/freedesktop/DBus", _DAEMON)


class BusConnection:
    """A connection for one thread. Its methods raise OSError once the bus is gone."""

    def __init__(self, bus: Bus, seconds: float = CALL_SECONDS) -> None:
        """Raises OSError if there is no such bus."""
        from jeepney.bus import get_bus
        from jeepney.io.blocking import DBusConnection, prep_socket

        class Connection(DBusConnection):  # type: ignore[misc]
            def send_and_get_reply(self, message: Any, *, timeout: float | None = None) -> Any:
                """Limits the greeting, for which jeepney would wait for ever."""
                return super().send_and_get_reply(message, timeout=seconds)

        self.bus: Bus = bus
        self._unread: list[BusSignal | BusReply] = []
        try:
            stream = prep_socket(get_bus(_address(bus)), enable_fds=True, timeout=seconds)
        except (ValueError, RuntimeError) as error:
            raise ConnectionError(str(error)) from error
        try:
            stream.settimeout(seconds)
            self._connection = Connection(stream, enable_fds=True)
        except Exception as error:
            stream.close()
            raise ConnectionError(str(error)) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def fileno(self) -> int:
        """Becomes readable when `receive` has something."""
        return int(self._connection.sock.fileno())

    def send(self, service: Service, method: str, signature: str = "", arguments: Sequence[Any] = ()) -> int:
        """Starts a call without waiting. Returns the serial that its reply will have."""
        from jeepney import DBusAddress, new_method_call

        address = DBusAddress(service.path, service.name, service.interface)
        serial: int = next(self._connection.outgoing_serial)
        self._connection.send(new_method_call(address, method, signature or None, tuple(arguments)), serial)
        return serial

    def call(
        self,
        service: Service,
        method: str,
        signature: str = "",
        arguments: Sequence[Any] = (),
        seconds: float = CALL_SECONDS,
    ) -> tuple[Any, ...] | None:
        """The reply's values, or None if the service is not there. Raises BusError."""
        serial, deadline = self.send(service, method, signature, arguments), time.monotonic() + seconds
        while received := self._read(deadline - time.monotonic()):
            if not isinstance(received, BusReply) or received.serial != serial:
                self._unread.append(received)
            elif not received.error:
                return received.values
            elif received.error.name.startswith(_ABSENT):
                return None
            else:
                raise received.error
        raise BusError(_NO_REPLY)

    def subscribe(self, rule: str) -> None:
        """Asks for the signals that a rule from `signals_of` or `owner_changes` matches."""
        self.send(bus_daemon(self.bus), "AddMatch", "s", [rule])

    def receive(self, seconds: float = 0) -> BusSignal | BusReply | None:
        """The next signal or reply, or None if there is none within that time."""
        return self._unread.pop(0) if self._unread else self._read(seconds)

    def _read(self, seconds: float) -> BusSignal | BusReply | None:
        from jeepney import HeaderFields, MessageType

        deadline = time.monotonic() + seconds
        while True:
            try:
                message = self._connection.receive(timeout=max(0, deadline - time.monotonic()))
            except TimeoutError:
                return None
            kind = message.header.message_type
            if kind == MessageType.method_call:
                continue
            fields = {HeaderFields(code).name: value for code, value in message.header.fields.items()}
            values = _plain_body(fields.get("signature", ""), message.body)
            if kind == MessageType.method_return:
                return BusReply(fields["reply_serial"], values, None)
            if kind == MessageType.error:
                error = BusError(fields["error_name"], str(values[0]) if values else "")
                return BusReply(fields["reply_serial"], (), error)
            if fields["member"] != "NameAcquired":
                return BusSignal(fields["path"], fields["interface"], fields["member"], values)


def call_service(
    service: Service,
    method: str,
    signature: str = "",
    arguments: Sequence[Any] = (),
    seconds: float = CALL_SECONDS,
) -> tuple[Any, ...] | None:
    """One call, from any thread. Returns None if the bus or the service is not there. Raises BusError.

    A file descriptor in the reply is a number that the caller must close.
    """
    try:
        with BusConnection(service.bus, min(seconds, CALL_SECONDS)) as connection:
            return connection.call(service, method, signature, arguments, seconds)
    except OSError:
        return None


def read_properties(service: Service, seconds: float = CALL_SECONDS) -> dict[str, Any]:
    """All properties of the interface. There are none if the service is absent, refuses or is silent."""
    try:
        reply = call_service(
            service._replace(interface=PROPERTIES), "GetAll", "s", [service.interface], seconds
        )
    except BusError:
        return {}
    return dict(reply[0]) if reply else {}


def _address(bus: Bus) -> str:
    """A job from cron has no address in its environment, so the usual socket is tried."""
    from urllib.parse import quote

    if bus == "SYSTEM":
        return bus
    runtime = os.environ.get("XDG_RUNTIME_DIR") or f"/run/user/{os.getuid()}"
    return os.environ.get("DBUS_SESSION_BUS_ADDRESS") or f"unix:path={quote(runtime)}/bus"


def _plain_body(signature: str, body: tuple[Any, ...]) -> tuple[Any, ...]:
    from jeepney import FileDescriptor, low_level

    def plain(kind: Any, value: Any) -> Any:
        if isinstance(kind, low_level.Variant):
            return plain(low_level.parse_signature(list(value[0])), value[1])
        if isinstance(kind, low_level.Struct):
            return tuple(map(plain, kind.fields, value))
        if isinstance(value, dict):
            return {key: plain(kind.elt_type.fields[1], each) for key, each in value.items()}
        if isinstance(value, list):
            return [plain(kind.elt_type, each) for each in value]
        return value.to_raw_fd() if isinstance(value, FileDescriptor) else value

    return tuple(plain(low_level.parse_signature(list(f"({signature})")), body)) if signature else ()
