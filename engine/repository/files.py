"""A repository's files, each named by the hash of its stored bytes."""

from dataclasses import dataclass

from engine.errors import DamagedData
from engine.format.codec import Codec
from engine.format.ids import ID, id_of, short
from engine.storage.protocol import FileType, Storage


@dataclass(frozen=True)
class Files:
    storage: Storage
    codec: Codec

    def save(self, type: FileType, data: bytes) -> ID:
        id = id_of(data)
        self.storage.save(type, id, data)
        return id

    def load(self, type: FileType, id: ID) -> bytes:
        data = self.storage.load(type, id)
        if id_of(data) != id:
            raise DamagedData(f"The repository's file {type}/{short(id)} does not match its name.")
        return data

    def load_document(self, type: FileType, id: ID) -> bytes:
        data = self.load(type, id)
        try:
            return self.codec.open_document(data)
        except DamagedData as error:
            raise DamagedData(f"The repository's file {type}/{short(id)} is damaged: {error}.") from error
