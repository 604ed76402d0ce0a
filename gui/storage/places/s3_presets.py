"""The forms of providers that rent out S3 buckets."""

import re
from abc import abstractmethod

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.storage import s3
from engine.translation import tr
from gui.storage.places.place import Field, Values
from gui.storage.places.presets import Preset, with_caveat
from gui.storage.places.s3 import S3Form, bucket_field


class _S3Preset(Preset):
    kind = s3.KIND

    @abstractmethod
    def _server(self, values: Values) -> tuple[str, str]:
        """The endpoint and the region."""

    @abstractmethod
    def _own_values(self, host: str) -> Values:
        """The reverse of `_server`."""

    def to_storage(self, values: Values) -> StorageLocation:
        return S3Form().to_storage(self._general(values))

    def top(self, values: Values) -> StorageLocation:
        return S3Form().top(self._general(values))

    def to_values(self, storage: StorageLocation) -> Values:
        general = S3Form().to_values(storage)
        return {**general, **self._own_values(general["host"].removeprefix("https://"))}

    def _general(self, values: Values) -> Values:
        host, region = self._server(values)
        # A key is pasted, often with a space or a line break at its end.
        return {**values, "host": host, "region": region, "ca_file": "", "secret": values["secret"].strip()}


class BackblazeForm(_S3Preset):
    def title(self) -> str:
        return tr("Backblaze B2")

    def help(self) -> str:
        return with_caveat(
            tr(
                "The endpoint is shown with your bucket, under Buckets. Add a new key under Application "
                "Keys: the master key does not work."
            )
        )

    def fields(self) -> list[Field]:
        return [
            Field("key_id", tr("keyID"), is_required=True),
            Field("secret", tr("applicationKey"), is_required=True),
            Field("host", tr("Endpoint"), tr("ends in backblazeb2.com"), True),
            bucket_field(),
        ]

    def recognizes(self, storage: StorageLocation) -> bool:
        return super().recognizes(storage) and self.to_values(storage)["host"].endswith(".backblazeb2.com")

    def _server(self, values: Values) -> tuple[str, str]:
        return values["host"].removeprefix("https://"), ""  # the region is part of the name

    def _own_values(self, host: str) -> Values:
        return {"host": host}


class CloudflareForm(_S3Preset):
    _HOST = re.compile(
        r"(?:https://)?([0-9a-f]{32})(?:(?:\.(eu|fedramp))?\.r2\.cloudflarestorage\.com(?:/.*)?)?"
    )

    def title(self) -> str:
        return tr("Cloudflare R2")

    def help(self) -> str:
        return with_caveat(
            tr(
                "The R2 page of the dashboard shows your account ID. There, create an API token that may "
                "read and write objects, and copy its two keys."
            )
        )

    def fields(self) -> list[Field]:
        jurisdictions = {"": tr("None"), "eu": tr("European Union (EU)"), "fedramp": tr("FedRAMP")}
        return [
            Field("key_id", tr("Access Key ID"), is_required=True),
            Field("secret", tr("Secret Access Key"), is_required=True),
            Field("account", tr("Account ID"), tr("or the endpoint's address"), True),
            bucket_field(),
            Field("jurisdiction", tr("Jurisdiction"), is_rare=True, choices=jurisdictions),
        ]

    def _server(self, values: Values) -> tuple[str, str]:
        if not (match := self._HOST.fullmatch(values["account"].lower())):
            raise InvalidInput(
                tr("An account ID has 32 characters, which are digits and the letters a to f.")
            )
        parts = (match[1], match[2] or values["jurisdiction"], "r2.cloudflarestorage.com")
        return ".".join(filter(None, parts)), "auto"

    def _own_values(self, host: str) -> Values:
        match = self._HOST.fullmatch(host)
        return {"account": match[1] if match else "", "jurisdiction": (match and match[2]) or ""}


class WasabiForm(_S3Preset):
    def title(self) -> str:
        return tr("Wasabi")

    def help(self) -> str:
        return with_caveat(
            tr("Create a key under Access Keys in the Wasabi console. Its bucket list shows the regions.")
        )

    def fields(self) -> list[Field]:
        regions = {
            "us-east-1": tr("N. Virginia (us-east-1)"),
            "us-east-2": tr("N. Virginia (us-east-2)"),
            "us-central-1": tr("Texas (us-central-1)"),
            "us-west-1": tr("Oregon (us-west-1)"),
            "us-west-2": tr("San Jose (us-west-2)"),
            "ca-central-1": tr("Toronto (ca-central-1)"),
            "eu-central-1": tr("Amsterdam (eu-central-1)"),
            "eu-central-2": tr("Frankfurt (eu-central-2)"),
            "eu-west-1": tr("United Kingdom (eu-west-1)"),
            "eu-west-2": tr("Paris (eu-west-2)"),
            "eu-west-3": tr("United Kingdom (eu-west-3)"),
            "eu-south-1": tr("Milan (eu-south-1)"),
            "ap-northeast-1": tr("Tokyo (ap-northeast-1)"),
            "ap-northeast-2": tr("Osaka (ap-northeast-2)"),
            "ap-southeast-1": tr("Singapore (ap-southeast-1)"),
            "ap-southeast-2": tr("Sydney (ap-southeast-2)"),
        }
        return [
            Field("key_id", tr("Access Key"), is_required=True),
            Field("secret", tr("Secret Key"), is_required=True),
            Field("region", tr("Region"), tr("Choose the bucket's region"), True, choices=regions),
            bucket_field(),
        ]

    def _server(self, values: Values) -> tuple[str, str]:
        return f"s3.{values['region']}.wasabisys.com", ""

    def _own_values(self, host: str) -> Values:
        return {"region": host.removeprefix("s3.").partition(".")[0]}


class HetznerObjectsForm(_S3Preset):
    def title(self) -> str:
        return tr("Hetzner Object Storage")

    def help(self) -> str:
        return with_caveat(
            tr("Generate S3 credentials in your project in Hetzner Console, and copy both keys.")
        )

    def fields(self) -> list[Field]:
        locations = {
            "fsn1": tr("Falkenstein (fsn1)"),
            "nbg1": tr("Nuremberg (nbg1)"),
            "hel1": tr("Helsinki (hel1)"),
        }
        return [
            Field("key_id", tr("Access key"), is_required=True),
            Field("secret", tr("Secret key"), is_required=True),
            Field("region", tr("Location"), tr("Choose the bucket's location"), True, choices=locations),
            bucket_field(),
        ]

    def _server(self, values: Values) -> tuple[str, str]:
        return f"{values['region']}.your-objectstorage.com", values["region"]

    def _own_values(self, host: str) -> Values:
        return {"region": host.partition(".")[0]}
