"""Describes what a checkout offers to programs: its commands, their output, and the public Python names.

Writes `interface.json`. The tests make the same description of today's code, and compare the two.
"""

import dataclasses
import enum
import inspect
import io
import operator
import re
import shlex
import shutil
from pathlib import Path

import click
import msgspec

import engine
from tests.releases import computer, internals
from tests.releases.computer import PASSWORD, attempt
from tests.releases.record import write_json
from tests.releases.stored_data import PROFILE, write_file

# The classes that programs construct, always by keyword. Other constructors may change.
CONSTRUCTED = ("BackupOptions", "Exclusions", "SnapshotFilter", "Progress")
PROMISED_IN_PROSE = {"Progress": ["pause", "resume", "cancel"], "Repository": ["__enter__", "__exit__"]}
JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "integer",
    float: "number",
    bool: "boolean",
    type(None): "null",
}


def describe_commands(command, path="backstay-cli", parent=None):
    """The flags and arguments of a command and of all commands below it."""
    context = click.Context(command, parent, **command.context_settings)
    flags, arguments = {}, []
    for parameter in command.get_params(context):
        facts = {
            "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,  # -1 is any number
            "repeats": parameter.multiple,
            "required": parameter.required,
            "choices": list(getattr(parameter.type, "choices", ())),
            "variables": [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar,
            "default": parameter.default if isinstance(parameter.default, str | int) else None,
        }
        facts = {name: value for name, value in facts.items() if value or name == "values"}
        if isinstance(parameter, click.Argument):
            arguments.append({"name": parameter.name, **facts})
        else:
            flags |= dict.fromkeys(sorted(parameter.opts + parameter.secondary_opts), facts)
    found = {path: {"arguments": arguments, "flags": flags}}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            found |= describe_commands(command.get_command(context, name), f"{path} {name}", context)
    return found


def describe_window_command():
    usage = attempt("--help", program="backstay").output.partition("options:")[2]
    flags = re.findall(r"(?:^  |, )(--?[\w-]+)( [A-Z{])?", usage, re.MULTILINE)
    return {"arguments": [], "flags": {flag: {"values": int(bool(value))} for flag, value in flags}}


def find_variables():
    """The environment variables that the engine's source names, such as those for servers."""
    sources = (path.read_bytes() for path in (computer.state.checkout / "engine").rglob("*.py"))
    pattern = re.compile(rb"\"((?:RESTIC|AWS|MINIO|BACKSTAY)_[A-Z_]*[A-Z])\"")
    return sorted({name.decode() for source in sources for name in pattern.findall(source)})


def describe_json(values):
    """The types at each path, like "summary.copied[].original". Each starts with its message type or $."""
    found = {}

    def visit(value, path):
        found.setdefault(path, set()).add(JSON_TYPES[type(value)])
        if isinstance(value, dict):
            for key, each in value.items():
                visit(each, f"{path}.{key}")
        elif isinstance(value, list):
            for each in value:
                visit(each, f"{path}[]")

    for value in values:
        visit(value, value.get("message_type", "$") if isinstance(value, dict) else "$")
    return {path: sorted(types) for path, types in sorted(found.items())}


class _Interrupted(io.BytesIO):
    """Standard input at which the user presses Ctrl+C."""

    def readline(self, size=-1):
        raise KeyboardInterrupt


class Cases:
    """Runs commands, and notes the exit code and the JSON keys of each.

    A case is known by its command line, so changing or removing one makes the older records fail.
    """

    def __init__(self):
        self.found = {}
        self.ids = {}  # for the {placeholders} in command lines

    def __call__(self, line, when="", stdin=None, **variables):
        arguments = shlex.split(line.format_map(self.ids))
        result = attempt(*arguments, variables={"RESTIC_REPOSITORY": "main"} | variables, stdin=stdin)
        name = f"{line} ({when})" if when else line
        assert name not in self.found, name
        values = result.json if "--json" in arguments else []
        self.found[name] = {"exit_code": result.code, "json": describe_json(values)}
        return values

    def name_first(self, kind):
        self.ids[kind] = attempt("-r", "main", "list", kind).output.split()[0]


def run_commands():
    case = Cases()
    for run in (_back_up_and_browse, _use_variables, _use_tar, _use_plans, _forget, _fail, _repair):
        run(case)
    return case.found


def _back_up_and_browse(case):
    for name, content in {"files/a": "one", "files/sub/b": "two", "password": PASSWORD}.items():
        write_file(Path(name), content.encode())
    Path("files/link").symlink_to("a")
    case("init --json")
    case.ids["first"] = case("backup --json files --tag one --exclude *.iso")[-1]["snapshot_id"]
    write_file(Path("files/a"), b"three")
    write_file(Path("files/c"), b"four")
    case("backup --json --dry-run files")
    case.ids["second"] = case("backup --json files")[-1]["snapshot_id"]
    case("backup --json files absent")
    case.ids["first"] = case("tag --json --add two {first}")[0]["new_snapshot_id"]
    for kind in ("index", "keys"):
        case.name_first(kind)
    for line in (
        "snapshots --json",
        "ls --json {first}",
        "dump {first} /files/a",
        "find --json a",
        "versions --json /files/a",
        "diff --json {first} {second}",
        "cache --json {second}",
        "restore --json {second} --target restored",
        "check --json --read-data",
        "key list --json",
        "list snapshots",
        "unlock",
        "cat --json config",
        "cat --json masterkey",
        "cat --json snapshot {first}",
        "cat --json index {index}",
        "cat --json key {keys}",
        "init --json -r second --repository-version 1",
        "copy --json -r second --from-repo main --from-password-file password",
        "key passwd -r second --new-password-file password",
        "--version",
    ):
        case(line)
    case.ids["tree"] = computer.run("-r", "main", "cat", "snapshot", case.ids["first"])[0]["tree"]
    case("cat --json blob {tree}")
    write_file(Path("other-password"), b"another")
    case("key add --new-password-file other-password")
    case("key remove {keys}", "the key in use")


def _use_variables(case):
    write_file(Path("location"), b"main")
    case("snapshots", "RESTIC_REPOSITORY_FILE", RESTIC_REPOSITORY=None, RESTIC_REPOSITORY_FILE="location")
    case("snapshots", "password on standard input", io.BytesIO(PASSWORD.encode()), RESTIC_PASSWORD=None)
    ways = {"PASSWORD": PASSWORD, "PASSWORD_FILE": "password", "PASSWORD_COMMAND": "cat password"}
    for ending, value in ways.items():
        own, other = f"RESTIC_{ending}", f"RESTIC_FROM_{ending}"
        case("snapshots", own, **{"RESTIC_PASSWORD": None, own: value})
        case("copy -r second", other, **{"RESTIC_FROM_REPOSITORY": "main", other: value})


def _use_tar(case):
    case("tar export --json {first} --output level-0.tar")
    case("tar export --json {second} --since {first} --output level-1.tar --snar level-1.snar")
    case("tar import --json -r second level-0.tar level-1.tar")
    write_file(Path("files/d"), b"five")
    case("tar inspect --json level-1.snar --against .")


def _use_plans(case):
    """The settings are in version 1, which every release reads."""
    home, (config,) = Path.home(), computer.run("-r", "main", "cat", "config")
    plan = {"repository": "r", "selection": {"sources": [str(home / "files")]}}
    held = {"policy": {"last": 1}, "forgets": True, "hold": "shrank"}
    (home / PROFILE["config"]).mkdir(parents=True, exist_ok=True)
    settings = {
        "version": 1,
        "repositories": [{"key": "r", "id": config["id"], "name": "Drive", "location": str(home / "main")}],
        "plans": [
            plan | {"key": "a", "name": "Daily", "schedule": {"every": "day"}},
            plan | {"key": "b", "name": "Held"} | held,
        ],
    }
    write_json(home / PROFILE["config"] / "settings.json", settings)
    case("plan run-due --json")
    case("plan run --json Daily")
    case("plan list --json")
    case("plan resume-forgetting Held")
    case("plan run Unknown")


def _forget(case):
    case("forget --json --dry-run --keep-last 1")
    case("forget --json --dry-run --keep-last 1 --group-by tags --prune")
    case("forget --json {first}")
    case("unforget --json")
    case("unforget --json {first}")
    case("prune --json --dry-run")
    case("prune --json")


def _fail(case):
    case("snapshots --no-such-flag")
    case("ls ffffffffffff")
    case("snapshots -r nowhere")
    case("snapshots", "wrong password", RESTIC_PASSWORD="wrong")
    case("snapshots", "interrupted", _Interrupted(), RESTIC_PASSWORD=None)
    with engine.open_repository("main", PASSWORD) as repository, internals.locked(repository):
        case.name_first("locks")
        case("cat --json lock {locks}")
        case("prune", "locked")


def _repair(case):
    shutil.rmtree("files")  # or the repair would store the lost data again
    packs = [
        pack["id"]
        for index in attempt("-r", "main", "list", "index").output.split()
        for pack in computer.run("-r", "main", "cat", "index", index)[0]["packs"]
        if pack["blobs"][0]["type"] == "data"
    ]
    for id in packs:
        _damage(Path("main/data", id[:2], id))
    case("check --json --read-data", "damaged")
    case("restore --json {second} --target damaged")
    case("repair index --json")
    case("repair packs --json")
    case("repair snapshots --json --forget")
    _damage(min(Path("main/snapshots").iterdir()))
    case("copy --no-cache -r second --from-repo main", "a damaged snapshot", RESTIC_FROM_PASSWORD=PASSWORD)


def _damage(path):
    content = path.read_bytes()
    path.unlink()
    path.write_bytes(bytes([content[0] ^ 1]) + content[1:])


def describe_parameters(function, *, by_keyword=False):
    found = []
    for parameter in inspect.signature(function).parameters.values():
        facts = {"name": parameter.name, "kind": "keyword-only" if by_keyword else parameter.kind.description}
        default = parameter.default
        if default is parameter.empty and "variadic" not in facts["kind"]:
            facts["required"] = True
        elif isinstance(default, str | int):
            facts["default"] = default
        found.append(facts)
    return found


def describe_value(value):
    """A method's parameters, or else the value's types."""
    if inspect.ismethod(value):
        return {"types": ["method"], "parameters": describe_parameters(value)}
    return {"types": _known_bases(type(value))}


def _known_bases(kind):
    """The names of the class and its bases, as far as they are public or Python's own."""
    public = {getattr(engine, name): name for name in engine.__all__}
    known = (each for each in kind.__mro__[:-1] if each in public or each.__module__ == "builtins")
    return [public.get(each, each.__name__) for each in known]


def promised_attributes():
    """The manual's table of them, by class."""
    manual = "\n".join(path.read_text() for path in sorted((computer.state.checkout / "docs").rglob("*.md")))
    table = manual.partition("| Class | Attributes |")[2].partition("\n\n")[0]
    found = {
        name: re.findall("`(.*?)`", re.sub(r"\(.*?\)", "", row))
        for name, row in re.findall(r"^\| `(\w+)` \| (.*) \|$", table, re.MULTILINE)
    }
    return found | {name: found.get(name, []) + more for name, more in PROMISED_IN_PROSE.items()}


def describe_names():
    write_file(Path("python/a"), b"one")
    with engine.create_repository("for-python", PASSWORD) as repository:
        backup = engine.back_up(repository, ["python", "absent"], engine.BackupOptions(tags=("one",)))
        plan = engine.plan_restore(repository, engine.find_snapshot(repository, "latest"), "python-restored")
        values = [repository, backup, backup.snapshot, backup.problems[0], plan, engine.Progress()]
        values += [engine.list_snapshots(repository), engine.check_repository(repository)]
        values.append(engine.run_restore(repository, plan))
    examples = {_known_bases(type(value))[0]: value for value in values}
    attributes = promised_attributes()
    attributes["BackupResult"] += [f"summary.{name}" for name in msgspec.to_builtins(backup.summary)]

    found = {}
    for name in engine.__all__:
        value = getattr(engine, name)
        if not inspect.isclass(value):
            found[name] = {"parameters": describe_parameters(value)}
            continue
        found[name] = facts = {"bases": _known_bases(value)[1:]}
        if issubclass(value, enum.Enum):
            facts["members"] = {member: each.value for member, each in value.__members__.items()}
        if name in CONSTRUCTED:
            facts["parameters"] = describe_parameters(value, by_keyword=True)
            if dataclasses.is_dataclass(value):
                facts["fields"] = [field.name for field in dataclasses.fields(value)]
        if name in attributes:
            facts["attributes"] = {
                each: describe_value(operator.attrgetter(each)(examples[name])) for each in attributes[name]
            }
    return found


def main(output):
    module, _ = computer.entry_point("backstay-cli")
    root = next(each for each in vars(module).values() if isinstance(each, click.Group))
    interface = {
        "commands": {"backstay": describe_window_command(), **describe_commands(root)},
        "variables": find_variables(),
        "cases": run_commands(),
        "names": describe_names(),
    }
    write_json(Path(output, "interface.json"), interface)
