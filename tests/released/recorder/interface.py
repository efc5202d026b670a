"""Reads the commands, options and error codes of a release."""

import json
import re

# The environment variables and configuration keys of these two are ignored.
COMMAND_LINE_ONLY = ("--help", "--version")
# Ends a command line in a usage error, so that probing a setting never runs the command.
USAGE_ERROR = "--cache-max-size=?"


def commands(sandbox):
    """Return each command, with the actions (such as `cache purge`) that it takes."""
    rows = []
    for name in complete(sandbox, ""):
        actions = [] if name == "help" else complete(sandbox, name)
        rows.append({"name": name, "actions": actions})
    return rows


def options(sandbox, commands):
    """Return each distinct option with the commands that take it. "" is the bare program."""
    grouped = {}
    for command in (row["name"] for row in commands):
        for option in options_of(sandbox, command):
            grouped.setdefault(json.dumps(option), []).append(command)
    rows = [{**json.loads(option), "commands": names} for option, names in grouped.items()]
    general = {option["long"] for option in options_of(sandbox, "")}
    for row in rows:
        row["rejects_bad_value"] = any(
            name in sandbox.attempt(f"{row['commands'][0]} {USAGE_ERROR}", {name: "?"}).stderr
            for name in row["env_vars"]
        )
        row["commands"] += [""] if row["long"] in general else []
    return sorted(rows, key=lambda row: (row["long"], row["commands"]))


def options_of(sandbox, command):
    # The empty prefix is ambiguous between all of pip's options, so the error lists them, aliases
    # and hidden ones included. pipjet's own options are not matched by prefix, but are in the help.
    pip_options = set(re.findall(r"--[\w-]+", last_line(sandbox.attempt(f"{command} --=").stderr)))
    help_text = sandbox.run(f"{command} --help")
    documented = re.findall(r"^  (?:(-\w), |    )(--[\w-]+)", help_text, re.MULTILINE)
    shorts = {long: short or None for short, long in documented}
    for long in sorted({*pip_options, *shorts}):
        takes_value = "does not take a value" not in sandbox.attempt(f"{command} {long}= -h").stderr
        choices = []
        if takes_value:
            error = sandbox.attempt(f"{command} {long}=? {USAGE_ERROR}").stderr
            choices = re.findall(r"'([^']+)'", error.partition("(choose from")[2])
        prefixes = ["PIP", "PIPJET"] if long in pip_options else ["PIPJET"]
        suffix = long[2:].upper().replace("-", "_")
        env_vars = [] if long in COMMAND_LINE_ONLY else [f"{it}_{suffix}" for it in prefixes]
        yield {
            "long": long,
            "short": shorts.get(long),
            "takes_value": takes_value,
            "choices": choices,
            "hidden": long not in shorts,
            "env_vars": env_vars,
        }


def error_codes(checkout):
    page = (checkout / "docs/errors.md").read_text()
    rows = re.findall(r"^\| `([\w-]+)` \| ([^|]+) \|", page, re.MULTILINE)
    return [{"code": code, "fault": fault} for code, fault in rows]


def complete(sandbox, words):
    line = f"pipjet {words}"
    env = {"PIP_AUTO_COMPLETE": "1", "COMP_WORDS": line, "COMP_CWORD": str(len(line.split()))}
    return sandbox.run("", env).split()


def last_line(text):
    return text.strip().splitlines()[-1]
