"""Runs the real restic, which is the judge of whether Backstay's repositories are right."""

import json
import os
import shutil
import subprocess

import pytest


class Restic:
    """Has no cache and inherits only the time zone, so it touches nothing but what it is given."""

    def __init__(self, location, password):
        self.location = os.fspath(location)
        self.password = password

    def start(self, *arguments, cwd=None, env=None):
        program = shutil.which("restic")
        if not program:
            pytest.fail("These tests need the restic program. Install it, or run `make test`.")
        environment = {name: os.environ[name] for name in ("PATH", "TZ") if name in os.environ}
        environment |= {"RESTIC_REPOSITORY": self.location, "RESTIC_PASSWORD": self.password}
        environment |= {"PWD": os.fspath(cwd)} if cwd else {}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [program, "--no-cache", *arguments]
        return subprocess.Popen(command, cwd=cwd, env=environment | (env or {}), **pipes)

    def attempt(self, *arguments, **options):
        with self.start(*arguments, **options) as process:
            output, errors = process.communicate()
        return subprocess.CompletedProcess(arguments, process.returncode, output, errors)

    def run(self, *arguments, **options):
        """The standard output of a command that must succeed."""
        result = self.attempt(*arguments, **options)
        assert result.returncode == 0, f"restic {arguments}: {result.stderr.decode(errors='replace')}"
        return result.stdout

    def json(self, *arguments, **options):
        """One value for each line."""
        return [json.loads(line) for line in self.run("--json", *arguments, **options).splitlines()]

    def back_up(self, *arguments, **options):
        """The summary. Old versions shorten its `snapshot_id`."""
        return self.json("backup", "--quiet", *arguments, **options)[-1]

    def check(self):
        assert b"no errors were found" in self.run("check", "--read-data", "--no-lock")

    def restore(self, snapshot_id, target):
        self.run("restore", "--no-lock", snapshot_id, "--target", target)
