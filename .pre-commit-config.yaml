# These hooks use the tools of the active environment (pip install -e ".[lint]"), so they match `make lint`.
# mypy is left to `make lint`, because it is too slow for every commit.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: import-order
        name: import order
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
