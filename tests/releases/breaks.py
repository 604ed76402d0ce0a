"""Compares a release's record with today's code. More is fine; anything less or different is a break."""


def find_losses(recorded, today, path=""):
    """Yields a line for each value of stored, plain data that is gone or different. Keys may be added."""
    if isinstance(recorded, dict) and isinstance(today, dict):
        for key, value in recorded.items():
            if key in today:
                yield from find_losses(value, today[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(recorded, list) and isinstance(today, list | tuple):
        if len(recorded) != len(today):
            yield f"{path} had {len(recorded)} items, and has {len(today)}"
        for number, pair in enumerate(zip(recorded, today, strict=False)):
            yield from find_losses(*pair, f"{path}[{number}]")
    elif recorded != today:
        yield f"{path} was {recorded!r}, and is {today!r}"


def find_breaks(recorded, today):
    """Yields a line for each way in which a program written against the recorded interface could fail."""
    yield from _each("command", recorded["commands"], today["commands"], _command)
    yield from _kept("variable", recorded["variables"], today["variables"])
    yield from _each("case", recorded["cases"], today["cases"], _case)
    yield from _each("name", recorded["names"], today["names"], _name)


def _each(noun, old, new, compare):
    yield from _kept(noun, old, new)
    for name in filter(new.__contains__, old):
        yield from (f"{noun} {name}: {line}" for line in compare(old[name], new[name]))


def _kept(noun, old, new):
    return (f"{noun} {each} is gone" for each in old if each not in new)


def _same(what, old, new):
    if old != new:
        yield f"{what} was {old!r}, and is {new!r}"


def _no_new_required(noun, old, new):
    return (
        f"{noun} {name} is new and required" for name in new if name not in old and "required" in new[name]
    )


def _required_and_default(old, new):
    if "required" in new and "required" not in old:
        yield "it has become required"
    if "default" in old:
        yield from _same("the default", old["default"], new.get("default"))


def _command(old, new):
    yield from _each("flag", old["flags"], new["flags"], _flag)
    yield from _no_new_required("flag", old["flags"], new["flags"])
    # A caller never sees an argument's name, so arguments go by position.
    before, now = (dict(enumerate(each["arguments"], 1)) for each in (old, new))
    yield from _each("argument", before, now, _argument)
    yield from _no_new_required("argument", before, now)
    if any(each["values"] == -1 for each in before.values()) and len(now) > len(before):
        yield "a new argument takes values from one that takes any number"
    yield from _same_order(
        [each["name"] for each in before.values()], [each["name"] for each in now.values()]
    )


def _same_order(old, new):
    for position, name in enumerate(old):
        if name in new and new.index(name) != position:
            yield f"{name} has moved from position {position + 1} to {new.index(name) + 1}"


def _argument(old, new):
    # An argument may come to take any number of values.
    yield from _flag(old | {"values": -1} if new["values"] == -1 else old, new)


def _flag(old, new):
    yield from _same("the number of values", old["values"], new["values"])
    yield from _required_and_default(old, new)
    yield from _kept("variable", old.get("variables", ()), new.get("variables", ()))
    if "repeats" in old and "repeats" not in new:
        yield "it can no longer be repeated"
    if "choices" in new:
        yield from _kept("choice", old.get("choices", ["of any value"]), new["choices"])


def _case(old, new):
    yield from _same("the exit code", old["exit_code"], new["exit_code"])
    yield from _each("key", old["json"], new["json"], _json_types)


def _json_types(old, new):
    if not set(new) <= set(old) or (new == ["null"] and old != new):
        yield f"the type was {' or '.join(old)}, and is {' or '.join(new)}"


def _name(old, new):
    yield from _kept("base", old.get("bases", ()), new.get("bases", ()))
    yield from _kept("field", old.get("fields", ()), new.get("fields", ()))
    yield from _each("member", old.get("members", {}), new.get("members", {}), _member)
    yield from _each("attribute", old.get("attributes", {}), new.get("attributes", {}), _attribute)
    yield from _signature(old, new)


def _member(old, new):
    return _same("the value", old, new)


def _attribute(old, new):
    yield from _kept("type", old["types"], new["types"])
    yield from _signature(old, new)


def _signature(old, new):
    if "parameters" not in old:
        return
    before, now = (_by_name(each.get("parameters", ())) for each in (old, new))
    yield from _each("parameter", before, now, _parameter)
    yield from _no_new_required("parameter", before, now)
    yield from _same_order(*([n for n in each if "positional" in each[n]["kind"]] for each in (before, now)))


def _by_name(parameters):
    """A caller never sees the name of *args or **kwargs, so those go by their kind."""
    return {each["kind" if "variadic" in each["kind"] else "name"]: each for each in parameters}


def _parameter(old, new):
    if new["kind"] != "positional or keyword":
        yield from _same("the kind", old["kind"], new["kind"])
    yield from _required_and_default(old, new)
