"""The `eps` command, and `python -m eps`."""

import sys

from eps._shadowing import refuse_shadows
from eps.cli.common import BAD_INPUT, INTERNAL_ERROR, warn


def main() -> None:
    try:
        refuse_shadows()
    except ImportError as error:
        warn(error)
        sys.exit(BAD_INPUT)
    try:
        from eps.cli.main import run_command  # which needs our own packages

        run_command()
    except Exception:  # Python would exit with 1, which here means that a limit is broken
        import traceback

        warn(traceback.format_exc())
        warn("This is a fault in eps or its installation. Please report it, with the text above and your input.")
        sys.exit(INTERNAL_ERROR)


if __name__ == "__main__":
    main()
