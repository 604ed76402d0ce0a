import pytest

from engine.preview.content import Content
from engine.preview.decoders import Decoders
from engine.progress import Progress


@pytest.fixture(scope="module")
def decoders():
    yield (decoders := Decoders())
    decoders.release()


@pytest.fixture
def show(decoders):
    return lambda data, size=(100, 100), page=0: decoders.preview(Content(data), size, page, Progress())
