"""Turns a page into one HTML file."""

from __future__ import annotations

import base64
import functools
import importlib.resources
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from eps._version import __version__
from eps.report.blocks import NetworkMap, Page
from eps.report.charts import STYLE, THINNED_NOTE
from scenarios.io.files import FilePath, atomic_output
from scenarios.scenario import Source

_PLACE = "<filled in later>"  # a user's text cannot look like this, because its "<" is escaped
# Typed arrays, by numpy's kind. Charts need no more than single precision.
_TYPES = {"f": "<f4", "i": "<i4", "u": "<i4", "b": "<i4"}


def write_page(page: Page, path: FilePath, inputs: Iterable[Source] = ()) -> Path:
    """The data and Plotly, which are nearly all of the file, go straight to it and not through the template."""
    data = _Data()
    scripts = ["page.js", "tables.js"]
    if any(isinstance(block, NetworkMap) for block in page.blocks):
        scripts += ["map-view.js", "map.js"]
    html = template("page.html").render(
        page=page, data=data, version=__version__, thinned_note=THINNED_NOTE, css=_asset("page.css"),
        place=_PLACE, scripts=[_asset(name) for name in scripts],
    )  # fmt: skip
    top, between, bottom = html.encode(errors="replace").split(_PLACE.encode())
    return _write([top, *data.json(), between, _plotly(), bottom], path, inputs)


def write_html(html: str, path: FilePath, inputs: Iterable[Source] = ()) -> Path:
    return _write([html.encode(errors="replace")], path, inputs)


def _write(parts: Iterable[bytes], path: FilePath, inputs: Iterable[Source]) -> Path:
    with atomic_output(path, inputs) as temporary, temporary.open("wb") as stream:
        stream.writelines(parts)
    return Path(path)


def _plotly() -> bytes:
    return importlib.resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()


@functools.cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        optimized=False,  # folding constants takes longer than the one rendering that it would speed up
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.from_string(_asset(name))


def _asset(name: str) -> str:
    return importlib.resources.files(__package__).joinpath("assets", name).read_text("utf-8")


class _Data:
    """What the page's scripts read. An array that many charts share, such as their times, is stored once."""

    def __init__(self) -> None:
        self._items: list[Any] = []
        self._arrays: dict[tuple[str, bytes], int] = {}

    def add(self, item: Any) -> int:
        self._items.append(item)
        return len(self._items) - 1

    def json(self) -> Iterator[bytes]:
        """In parts. Base64 has nothing that JSON or HTML must escape."""
        text = json.dumps({"style": STYLE, "items": self._plain(self._items)}, separators=(",", ":"))
        yield text[:-1].replace("<", "\\u003c").encode() + b',"arrays":['
        for (kind, content), position in self._arrays.items():
            yield from (b"," * bool(position), f'["{kind}","'.encode(), base64.b64encode(content), b'"]')
        yield b"]}"

    def _plain(self, value: Any) -> Any:
        if isinstance(value, str):
            return value
        if isinstance(value, dict):
            return {key: self._plain(part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [part if type(part) is str else self._plain(part) for part in value]
        if isinstance(value, np.generic):
            value = value.item()
        if hasattr(value, "__array__"):
            return self._array(np.asarray(value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def _array(self, array: Any) -> Any:
        if array.dtype.kind == "M":
            milliseconds = array.astype("datetime64[ms]").astype(float)
            key = "time", np.where(np.isnat(array), np.nan, milliseconds).astype("<f8").tobytes()
        elif array.dtype == np.int16:
            key = "i2", array.astype("<i2").tobytes()
        elif array.dtype.kind in _TYPES:
            with np.errstate(over="ignore"):
                key = _TYPES[array.dtype.kind][1:], array.astype(_TYPES[array.dtype.kind]).tobytes()
        else:
            return self._plain(array.tolist())
        return {"$array": self._arrays.setdefault(key, len(self._arrays))}
