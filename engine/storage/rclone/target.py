"""A folder on a remote, and the configuration that rclone needs to reach it."""

import os
import re
from dataclasses import dataclass, field

from engine.storage.rclone.private_config import PrivateConfig
from engine.storage.rclone.services import Service, service_of

# rclone is given the remote under this name, since it may hold secrets and a command line is public.
ALIAS = "backstayalias:"
# Variables that would hide the log, where the port is announced, or change who may connect.
_WITHHELD = re.compile(
    "RESTIC_.*|RCLONE_(LOG_.*|USE_JSON_LOG|SYSLOG|VERBOSE|QUIET|DUMP.*|ADDR|BASEURL|HTPASSWD|USER_FROM_HEADER"
    "|CERT|KEY|CLIENT_CA|STDIO|RC|RC_.*)"
)
_VALUE = r"""(?:"[^"]*")+|(?:'[^']*')+|[^,:"']*"""
_REMOTE = re.compile(rf"(:?[^,:/]+)((?:,[\w-]+(?:=(?:{_VALUE}))?)*):(.*)")


def split_remote(remote: str) -> tuple[str, str, str] | None:
    """The remote's name, its parameters and the path. None for a plain path."""
    return (match[1], match[2], match[3]) if (match := _REMOTE.fullmatch(remote)) else None


@dataclass(frozen=True)
class Target:
    remote: str = field(repr=False)  # as rclone writes it, such as "name:path"
    secret: str = field(default="", repr=False)  # the password of the configuration

    @property
    def location(self) -> str:
        """The location without the remote's parameters."""
        if not (parts := split_remote(self.remote)):
            return f"rclone:{self.remote}"
        return f"rclone:{parts[0]}{',…' if parts[1] else ''}:{parts[2]}"

    @property
    def name(self) -> str:
        return parts[0] if (parts := split_remote(self.remote)) else ""

    @property
    def path(self) -> str:
        return parts[2] if (parts := split_remote(self.remote)) else self.remote

    @property
    def title(self) -> str:
        return self.service.title if self.service else self.name.lstrip(":") or "rclone"

    @property
    def parameter_values(self) -> list[str]:
        parts = split_remote(self.remote)
        values = (value.strip("\"'") for value in re.findall(f"=({_VALUE})", parts[1] if parts else ""))
        return list(filter(None, values))

    @property
    def service(self) -> Service | None:
        return service_of(f"rclone:{self.remote}")

    @property
    def private_config(self) -> PrivateConfig | None:
        """None if the user's own configuration applies."""
        return PrivateConfig(self.secret) if self.service and self.secret else None

    def environment(self) -> dict[str, str]:
        environment = {name: value for name, value in os.environ.items() if not _WITHHELD.fullmatch(name)}
        if config := self.private_config:
            # The user's variables are meant for their own remotes, and could redirect this one.
            environment = {
                name: value for name, value in environment.items() if not name.startswith("RCLONE_")
            }
            environment["RCLONE_CONFIG"] = str(config.path)
        environment |= {"RCLONE_CONFIG_BACKSTAYALIAS_TYPE": "alias"}
        environment |= {"RCLONE_CONFIG_BACKSTAYALIAS_REMOTE": self.remote}
        return environment | ({"RCLONE_CONFIG_PASS": self.secret} if self.secret else {})

    def without_secrets(self, text: str) -> str:
        """The text without the remote's parameters, and without the query of any address in it."""
        for secret in sorted(filter(None, [*self.parameter_values, self.secret]), key=len, reverse=True):
            text = text.replace(secret, "…")
        return re.sub(r"(https?://)(?:[^\s/\"]*@)?([^\s\"?]*)(?:\?[^\s\"]*)?", r"\1\2", text)
