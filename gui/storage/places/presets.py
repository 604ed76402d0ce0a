"""What the presets of the S3 and SFTP forms have in common."""

import contextlib
from dataclasses import replace

from engine.errors import InvalidInput
from engine.plans.locations import StorageLocation
from engine.translation import tr
from gui.storage.places.place import Group, PlaceForm


class Preset(PlaceForm):
    """Asks for what one provider's console shows, and builds the location from it."""

    group = Group.RENTED

    def recognizes(self, storage: StorageLocation) -> bool:
        """Only if the form gives the storage back unchanged. Any other is left to the general form."""
        with contextlib.suppress(InvalidInput):
            if super().recognizes(storage):
                again = self.to_storage(self.to_values(storage))
                # A pasted location comes without the region that the form would add.
                region = storage.options.region or again.options.region
                options = replace(storage.options, region=region, upload_limit=0, download_limit=0)
                return (again.location, again.options) == (storage.location, options)
        return False


def with_caveat(help: str) -> str:
    return f"{help} {tr('Backstay has not been tried with a real account here yet.')}"
