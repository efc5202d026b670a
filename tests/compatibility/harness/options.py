"""Reads each command and option from pip's own parser, and fails on any that pipjet lacks."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from optparse import Option, OptionParser

import tools


def main() -> None:
    commands = tools.import_pip("pip._internal.commands")
    parsers = {name: commands.create_command(name).parser for name in commands.commands_dict}
    parsers[""] = tools.import_pip("pip._internal.cli.main_parser").create_main_parser()
    problems = [f"{name}: {it}" for name, parser in parsers.items() for it in check(name, parser)]
    print(
        len(parsers) - 1, "commands,", sum(len(it._long_opt) for it in parsers.values()), "options"
    )
    sys.exit("\n".join(problems) or None)


def check(name: str, parser: OptionParser) -> Iterator[str]:
    def error_output(*arguments: str) -> str:
        return tools.run(tools.start_pipjet, [*name.split(), *arguments], dict(os.environ))[2]

    # `--word` is an error unless it is an option's value, so this line is refused if pipjet and pip
    # disagree on whether any option takes a value.
    line = ["--help"]
    for spelling, option in spellings(parser):
        line += [spelling, "--word"] if option.takes_value() else [spelling, "--log", "--word"]
    if error := error_output(*line):
        yield error
    for option in dict.fromkeys(parser._long_opt.values()):
        if name and option.choices:
            long = option.get_opt_string()
            offered = error_output(f"{long}=?")
            yield from (f"{long} lacks {it}" for it in option.choices if f"'{it}'" not in offered)


def spellings(parser: OptionParser) -> Iterator[tuple[str, Option]]:
    """Each short and long name, and each prefix that pip finds unambiguous."""
    yield from parser._short_opt.items()
    for long, option in parser._long_opt.items():
        for prefix in (long[:length] for length in range(3, len(long) + 1)):
            if prefix == long or sum(it.startswith(prefix) for it in parser._long_opt) == 1:
                yield prefix, option


if __name__ == "__main__":
    main()
