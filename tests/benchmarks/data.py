"""Seeded data to back up."""

import itertools
import os
import random
import shutil
import sys
from pathlib import Path

MIB = 1 << 20


class Prose:
    """Made-up words with Zipf's frequencies, which compress about as real text does."""

    def __init__(self, seed=0):
        self._random = random.Random(seed)
        letters, weights = "etaoinshrdlucmfwypvbgk", range(22, 0, -1)
        words = [
            "".join(self._random.choices(letters, weights, k=self._random.randint(2, 9)))
            for _ in range(20_000)
        ]
        ranks = list(itertools.accumulate(1 / rank for rank in range(1, len(words) + 1)))
        self._text = " ".join(self._random.choices(words, cum_weights=ranks, k=4_000_000)).encode()

    def text(self, size):
        start = self._random.randrange(len(self._text) - size)
        return self._text[start : start + size]


def small_files(root: Path, count=50_000, mean=7000):
    prose, sizes = Prose(), random.Random(1)
    for number in range(count):
        folder = root / f"{number // 10_000:03}" / f"{number // 100 % 100:02}"
        if number % 100 == 0:
            folder.mkdir(parents=True)
        size = min(int(sizes.expovariate(1 / mean)), 20 * mean)
        (folder / f"note-{number}.txt").write_bytes(b"%d\n" % number + prose.text(size))
    return root


def large_files(root: Path, count=8, size=128 * MIB):
    """Half of each is text, and half is noise."""
    prose, noise = Prose(), random.Random(2)
    root.mkdir(parents=True)
    for number in range(count):
        with open(root / f"large-{number}.bin", "wb") as file:
            for _ in range(size // (4 * MIB)):
                file.writelines(prose.text(64 << 10) for _ in range(32))
                file.write(noise.randbytes(2 * MIB))
    return root


def python_installation(root: Path):
    """A copy, since running Python changes the original."""
    shutil.copytree(
        os.path.dirname(os.__file__) if sys.base_prefix == "/usr" else sys.base_prefix, root, symlinks=True
    )
    return root


def change_one_percent(root: Path, seed):
    files = sorted(root.rglob("*.txt"))
    for path in random.Random(seed).sample(files, len(files) // 100):
        with open(path, "ab") as file:
            file.write(b"edit %d\n" % seed)


def insert_bytes(path: Path):
    with open(path, "rb") as old, open(changed := path.with_suffix(".new"), "wb") as new:
        new.write(old.read(100 * MIB) + b"a small insertion")
        shutil.copyfileobj(old, new, 16 * MIB)
    changed.replace(path)
