"""The manual's example of the public names. tests/releases holds later versions to those names."""

import re
from pathlib import Path

from tests.support.trees import write_tree

MANUAL = (Path(__file__).parents[2] / "docs/reference/python.md").read_text()


def test_the_example_runs(repository, password, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_tree(tmp_path, {"Documents/a": "one"})
    example = re.search("```python(.*?)```", MANUAL, re.DOTALL)[1]
    exec(example.replace("/mnt/drive/backup", repository.location).replace("correct horse", password), {})
    assert capsys.readouterr().out == "1 files; 1 restored\n"
    assert (tmp_path / "restored/Documents/a").read_text() == "one"
