"""Our packages have ordinary names, which a user's own files may hide."""

from __future__ import annotations

import importlib.util
import os
import sys

_PACKAGES = ("steady", "controls", "scenarios")


def refuse_shadows() -> None:
    """Raises an ImportError that names the file or folder which Python would import in place of ours."""
    home = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    for name in _PACKAGES:
        spec = (
            getattr(sys.modules[name], "__spec__", None) if name in sys.modules else importlib.util.find_spec(name)
        )
        if spec is None:
            continue
        found = next(iter(spec.submodule_search_locations or ()), spec.origin or name)
        if os.path.realpath(found) != os.path.realpath(os.path.join(home, name)):
            message = (
                f"{found} hides the package {name!r}, which is part of eps. Rename it, or work in another folder."
            )
            raise ImportError(message, name=name, path=found)
