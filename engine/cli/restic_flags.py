"""The flags and commands of restic's that Backstay does not have, each with the way to do without it."""

_ANY = ""
_LEAVE_OUT = "Leave it out: "

# The commands, their flags, and the advice.
_TABLE = (
    (_ANY, "--insecure-tls", "Certificates are always verified. Trust the server's with --cacert FILE."),
    (_ANY, "--key-hint", _LEAVE_OUT + "every key is tried."),
    (_ANY, "--no-extra-verify", _LEAVE_OUT + "data is always verified before it is stored."),
    (_ANY, "--pack-size", _LEAVE_OUT + "packs are about 16 MiB."),
    (_ANY, "--stuck-request-timeout", _LEAVE_OUT + "a request that stalls is always tried again."),
    (_ANY, "-o --option", "Set up SFTP in ~/.ssh/config, and the region of S3 in AWS_DEFAULT_REGION."),
    (_ANY, "--http-user-agent", ""),
    ("backup", "-g --group-by", "Choose the snapshot to compare with by --parent."),
    ("backup", "--hostname", "Use --host."),
    ("backup", "--read-concurrency", _LEAVE_OUT + "files are read on all cores."),
    ("backup", "--with-atime", "Access times are never saved."),
    ("backup", "--use-fs-snapshot --exclude-cloud-files", ""),
    ("cache", "--cleanup", "Use --cleanup-cache, or “cache --clear” to delete everything."),
    ("cache", "--max-age --no-size", ""),
    ("check", "--with-cache", _LEAVE_OUT + "a check reads the repository itself."),
    ("check", "--check-unused", "“prune --dry-run” shows how much data is unused."),
    ("check", "-H --host --tag --path", "A check covers all snapshots. Limit it with --read-data-subset."),
    (
        "init",
        "--copy-chunker-params --from-repo --from-repository-file --from-password-file "
        "--from-password-command --from-key-hint --from-insecure-no-password",
        "Create the repository with restic, and Backstay will use its chunker parameters.",
    ),
    ("copy", "--from-repository-file", "Use --from-repo, or set RESTIC_FROM_REPOSITORY."),
    ("copy", "--from-key-hint", _LEAVE_OUT + "every key is tried."),
    (
        "init copy",
        "--repo2 --repository-file2 --password-file2 --password-command2 --key-hint2",
        "Use “copy --from-repo SOURCE”, with the destination as -r.",
    ),
    ("find", "--blob --tree --pack --show-pack-id", "“check” names the files that damage affects."),
    ("find", "-O --oldest -N --newest", "Choose the snapshots with --snapshot, --host, --tag or --path."),
    ("find ls", "--human-readable -R --reverse --sort -s", "Use --json, and sort or format its output."),
    ("ls", "--ncdu", "The window's page Space shows what takes the room."),
    ("forget", "--unsafe-allow-remove-all", "Name the snapshots by their IDs."),
    ("key", "--new-insecure-no-password", "Only “init --insecure-no-password” sets an empty password."),
    ("key", "--user --host", "A key records the present user and computer."),
    ("key", "--new-password-file", "Only “key add” and “key passwd” take a new password."),
    ("mount", "--allow-other --owner-root --no-default-permissions", "Only you can read the folder."),
    (
        "mount",
        "--path-template --snapshot-template --time-template",
        "The folder always holds snapshots/ and ids/.",
    ),
    (
        "forget prune",
        "--max-repack-size --repack-cacheable-only --repack-small --repack-smaller-than "
        "--repack-uncompressed",
        "--max-unused decides how much is repacked.",
    ),
    ("prune", "--unsafe-recover-no-free-space", _LEAVE_OUT + "“prune” also works on a full drive."),
    ("restore", "--delete", "A restore never deletes. Restore into an empty folder for an exact copy."),
    ("restore", "--exclude-file --iexclude-file", "Give each pattern with --exclude or --iexclude."),
    ("restore rewrite", "--include-file --iinclude-file", "Give each pattern on the command line."),
    ("restore", "--exclude-xattr --include-xattr", "All extended attributes are restored."),
    ("rewrite", "-i --include --iinclude", "Name what is to go with --exclude."),
    ("rewrite", "--new-host --new-time -s --snapshot-summary", ""),
    ("snapshots", "--last", "Use --latest 1."),
    ("repair", "-H --host --tag --path", "A repair covers all snapshots."),
)
ABSENT_COMMANDS = {
    "rebuild-index": "Use “repair index”.",
    **dict.fromkeys(("migrate", "recover"), "restic can do that on the same repository."),
    **dict.fromkeys(("features", "generate", "options", "self-update"), ""),
}


def refusal(command: str, flag: str) -> str | None:
    """The message for a flag that the command lacks, or None if restic's command lacks it too."""
    for commands, flags, advice in _TABLE:
        if flag in flags.split() and (not commands or command in commands.split()):
            return f"{flag} is an option of restic's that Backstay does not have. {advice}".strip()
    return None
