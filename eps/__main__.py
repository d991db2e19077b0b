"""The `eps` command, and `python -m eps`."""

import sys

from eps._cli.common import BAD_INPUT, warn
from eps._shadowing import refuse_shadows


def main() -> None:
    try:
        refuse_shadows()
    except ImportError as error:
        warn(error)
        sys.exit(BAD_INPUT)
    from eps._cli.app import run_command  # which needs our own packages

    run_command()


if __name__ == "__main__":
    main()
