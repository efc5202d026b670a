"""Describes the public Python API, or checks that it still covers a recorded description.

python_api.py describe DIRECTORY
python_api.py check DIRECTORY RECORDED.json

DIRECTORY holds the `pipjet` package.
"""

import ast
import inspect
import json
import sys
import textwrap

SPECIAL_METHODS = ("__enter__", "__exit__")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def describe(package):
    for name in package.__all__:
        item = getattr(package, name)
        if not inspect.isclass(item):
            yield {"name": name, "parameters": parameters(item)}
            continue
        bases = [it.__name__ for it in item.__mro__[1:-1] if not it.__name__.startswith("_")]
        yield {"name": name, "bases": bases, "attributes": attributes(item)}
        # Users construct exceptions. The other classes come from functions such as `use`.
        methods = [*SPECIAL_METHODS, *(["__init__"] if issubclass(item, Exception) else [])]
        for method in dir(item):
            function = getattr(item, method, None)
            is_ours = inspect.isfunction(function) and function.__module__.startswith("pipjet")
            if is_ours and (method in methods or not method.startswith("_")):
                yield {"name": f"{name}.{method}", "parameters": parameters(function)}
        if hasattr(item, "_fields"):
            yield {"name": f"{name}._fields", "fields": list(item._fields)}


def parameters(function):
    return [
        [it.name, it.kind.name, None if it.default is it.empty else repr(it.default)]
        for it in inspect.signature(function).parameters.values()
    ]


def attributes(cls):
    """Return the public properties of a class, and the attributes that its methods assign."""
    names = set()
    for base in (it for it in cls.__mro__ if it.__module__.startswith("pipjet")):
        names.update(name for name, it in vars(base).items() if isinstance(it, property))
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_assigned and getattr(node.value, "id", None) == "self":
                names.add(node.attr)
    return sorted(name for name in names if not name.startswith("_"))


def accepts_every_call(new, old):
    """Whether each call that fits the `old` parameters means the same with the `new` ones."""
    new_positional = [it for it in new if it[1] in POSITIONAL]
    matched = []
    for position, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            found = [it for it in new if it[1] == kind]
        elif kind == "KEYWORD_ONLY":
            found = [it for it in new if it[0] == name and it[1] != "POSITIONAL_ONLY"]
        else:
            found = new_positional[position : position + 1]
            found = [it for it in found if kind == "POSITIONAL_ONLY" or it[:2] == [name, kind]]
        if not found or default not in (None, found[0][2]):
            return False
        if kind == "VAR_POSITIONAL" and len(new_positional) != position:
            return False
        matched += found
    return all(it in matched or it[1] in VARIADIC or it[2] is not None for it in new)


def covers(new, old):
    return (
        accepts_every_call(new.get("parameters", []), old.get("parameters", []))
        and all(set(old.get(key, ())) <= set(new.get(key, ())) for key in ("bases", "attributes"))
        # A named tuple is unpacked by position, so even a new field would break its users.
        and new.get("fields") == old.get("fields")
    )


def main():
    action, directory, *recorded = sys.argv[1:]
    sys.path.insert(0, directory)
    current = {item["name"]: item for item in describe(__import__("pipjet"))}
    if action == "describe":
        return print(json.dumps(list(current.values())))
    with open(recorded[0]) as file:
        pairs = [(current.get(old["name"]), old) for old in json.load(file)]
    broken = [f"was {old}\nnow {new}" for new, old in pairs if not (new and covers(new, old))]
    sys.exit("\n".join(broken) or None)


if __name__ == "__main__":
    main()
