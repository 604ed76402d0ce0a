import pytest

from engine.errors import InvalidInput
from engine.sizes import parse_size


def test_sizes_count_in_powers_of_1024():
    assert list(map(parse_size, ["0", "7b", "2k", " 3M ", "1G", "1t"])) == [
        0,
        7,
        2048,
        3 << 20,
        1 << 30,
        1 << 40,
    ]


@pytest.mark.parametrize("text", ["", "M", "1.5G", "-1", "1MB", "٣"])
def test_other_spellings_are_refused(text):
    with pytest.raises(InvalidInput, match="not a size"):
        parse_size(text)
