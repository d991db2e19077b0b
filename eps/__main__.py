"""`python -m eps`."""

from eps._cli.app import main

if __name__ == "__main__":
    main()
