"""`python -m pipjet`: runs pipjet with the running Python as its target."""

from __future__ import annotations

import os
import sys

from pipjet._program import program_path


def main() -> None:
    """Replace this process with pipjet. A --python from the user comes later, so it wins."""
    try:
        program = program_path()
    except FileNotFoundError as error:
        sys.exit(f"ERROR: {error}\nhint: Install pipjet again.")
    python = [] if os.environ.get("PIP_PYTHON") else ["--python", sys.executable]
    os.execv(program, [program, *python, *sys.argv[1:]])


if __name__ == "__main__":
    main()
