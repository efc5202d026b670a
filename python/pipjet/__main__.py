"""`python -m pipjet`: runs pipjet on the Python that runs this."""

from __future__ import annotations

import os
import sys

from pipjet import find_program


def main() -> None:
    """Become pipjet. The user's own --python comes later on the line, so it wins."""
    try:
        program = find_program()
    except FileNotFoundError as error:
        sys.exit(f"ERROR: {error}\nhint: Install pipjet again.")
    python = [] if os.environ.get("PIP_PYTHON") else ["--python", sys.executable]
    os.execv(program, [str(program), *python, *sys.argv[1:]])


if __name__ == "__main__":
    main()
