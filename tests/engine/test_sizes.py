import pytest

from engine.errors import InvalidInput
from engine.sizes import parse_size


def test_a_letter_alone_counts_in_powers_of_1024():
    sizes = {"0": 0, "7b": 7, "2k": 2048, " 3M ": 3 << 20, "1G": 1 << 30, "1t": 1 << 40, "1.5G": 3 << 29}
    assert {text: parse_size(text) for text in sizes} == sizes


def test_sizes_as_people_write_them():
    sizes = {
        "500 MB": 500_000_000,
        "1,5\u00a0gb": 1_500_000_000,
        "0.125 TB": 125_000_000_000,
        ".5kB": 500,
        "2GiB": 2 << 30,
        "2 Gi": 2 << 30,
        "12 bytes": 12,
    }
    assert {text: parse_size(text) for text in sizes} == sizes


@pytest.mark.parametrize("text", ["", "M", ".G", "1.5", "-1", "1 GB 2", "1e3", "5 miles", "٣", "9" * 5000])
def test_other_spellings_are_refused(text):
    with pytest.raises(InvalidInput, match="not a size"):
        parse_size(text)


@pytest.mark.parametrize("text", ["1,500 MB", "1.500 MB"])
def test_what_may_be_a_thousands_separator_is_not_guessed(text):
    with pytest.raises(InvalidInput, match="two ways"):
        parse_size(text)
