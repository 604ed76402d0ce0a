import shutil

from engine.backup.run import BackupOptions, back_up


def test_find_and_diff_agree_with_restic(repository, restic, cli, source):
    for path in ("same/a.txt", "docs/b.txt", "docs/B.TXT", "docs/deep/c.md", "old/deep/d.txt", "kind"):
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        (source / path).write_text(path)
    first = back_up(repository, [source], BackupOptions()).snapshot.id
    shutil.rmtree(source / "old")
    (source / "docs/b.txt").write_text("changed")
    (source / "docs/B.TXT").chmod(0o600)
    (source / "new").mkdir()
    (source / "new/é.txt").write_text("new")
    (source / "kind").unlink()
    (source / "kind").symlink_to("docs")
    second = back_up(repository, [source], BackupOptions()).snapshot.id

    def matches(output):
        fields = ("path", "type", "mode", "mtime", "user", "group", "links", "linktarget", "device_id")
        return {(hit["snapshot"], *map(each.get, fields)) for hit in output[0] for each in hit["matches"]}

    for arguments in (["*.txt"], ["-i", "b.t?t", "docs/**/*.md"], ["deep", "kind"]):
        expected = matches(restic.json("find", "--no-lock", *arguments))
        assert expected
        assert matches(cli("find", "--json", *arguments).json) == expected

    *expected, their_totals = restic.json("diff", "--no-lock", first, second)
    *changes, totals = cli("diff", "--json", first, second).json
    assert changes == expected
    assert totals["changed_files"] == their_totals["changed_files"]
    for side in ("added", "removed"):
        for noun in ("files", "dirs", "others", "data_blobs", "tree_blobs", "bytes"):
            assert totals[side][noun] == their_totals[side][noun]
