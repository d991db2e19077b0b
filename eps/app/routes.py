"""What the server answers at each path. Slow work goes to a thread, so that a newer change is always heard."""

from __future__ import annotations

import hashlib
import importlib.resources
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route

from eps.app.bounds import MAX_MESSAGE_BYTES, MAX_UPLOAD_BYTES
from eps.app.comparing import all_trials
from eps.app.downloads import ENDINGS, download
from eps.app.messages import read_message
from eps.app.results_screen import results_screen
from eps.app.runs import RunCancelled
from eps.app.scada import ScadaExport
from eps.app.session import Session
from eps.app.setup_screen import model_screen, setup_screen
from steady.common.errors import InputError, Problem, SolveError
from steady.common.formatting import capital

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FAULT = "Please report it, with the text in the window where eps was started. Your trials are kept."

Work = Callable[[Request, bytes], Any]


def application(session: Session, token: str) -> Starlette:
    def change(request: Request, body: bytes) -> Any:
        session.receive(read_message(body))
        return _changed_parts(setup_screen(session), request)

    def upload(request: Request, body: bytes) -> Any:
        session.export = None  # so that an earlier export is never taken for one that could not be read
        session.export = ScadaExport(body, session.model)
        return _changed_parts(setup_screen(session), request)

    def attachment(kind: str, *_: object) -> Response:
        name, content = download(kind, session)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
        return Response(content, headers=headers, media_type="application/octet-stream")

    routes = [
        *(_file_route(path, file) for path, file in _files().items()),
        _route("/api/model", lambda *_: model_screen(session.model)),
        _route("/api/setup", lambda request, _: _changed_parts(setup_screen(session), request)),
        _route("/api/results", lambda request, _: _changed_parts(results_screen(session), request)),
        _route("/api/comparison", lambda *_: all_trials(session)),
        _route("/api/search", lambda *_: session.search.status() if session.search else {}),
        _route("/api/change", change, MAX_MESSAGE_BYTES),
        _route("/api/upload", upload, MAX_UPLOAD_BYTES),
        *(_route(f"/download/{kind}", partial(attachment, kind)) for kind in ENDINGS),
    ]
    # An upload is broken off whenever the page is closed or reloaded during it.
    handlers = {ClientDisconnect: lambda *_: Response(status_code=400)}
    return Starlette(debug=False, routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)


def _files() -> dict[str, Path]:
    """Each file has a route of its own, so no part of a request ever becomes a path."""
    folder = Path(__file__).with_name("static")
    files = {f"/{file.name}": file for file in folder.iterdir() if file.suffix in _MEDIA_TYPES}
    plotly = importlib.resources.files("plotly").joinpath("package_data/plotly.min.js")
    return files | {"/": folder / "index.html", "/plotly.js": Path(str(plotly))}


def _file_route(path: str, file: Path) -> Route:
    return _route(path, lambda *_: Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix]))


def _route(path: str, work: Work, most_bytes: int = 0) -> Route:
    """With `most_bytes` it takes a POST of up to that size, and otherwise a GET."""

    async def endpoint(request: Request) -> Response:
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                return _problems([Problem(f"this is larger than the limit of {most_bytes / 1e6:g} MB")], 413)
        return await run_in_threadpool(_answer, work, request, bytes(body))

    return Route(path, endpoint, methods=["POST" if most_bytes else "GET"])


def _answer(work: Work, request: Request, body: bytes) -> Response:
    try:
        answer = work(request, body)
        return answer if isinstance(answer, Response) else Response(_json(answer), media_type="application/json")
    except RunCancelled:
        return Response(status_code=204)
    except InputError as error:
        return _problems(error.problems, 422)
    except SolveError as error:
        return _problems([Problem(str(error).removesuffix("."))], 422)
    except Exception:
        logging.getLogger(__name__).exception("A request failed")
        return _problems([Problem("this is a fault in eps", _FAULT)], 500)


def _problems(problems: Any, status: int) -> Response:
    """`key` tells the page which field a problem belongs beside."""
    listed = [{"key": each.key, "text": f"{capital(each.message)}. {each.remedy}".strip()} for each in problems]
    return Response(_json({"problems": listed}), status, media_type="application/json")


def _changed_parts(parts: dict[str, Any], request: Request) -> Response:
    """Only the parts of the screen that have changed. The page lists the digests of those that it has."""
    known, entries = request.query_params.get("have", "").split(","), []
    for name, part in parts.items():
        text = _json(part)
        digest = hashlib.sha256(name.encode() + text).hexdigest()[:16]
        if digest not in known:
            entries.append(b'"%s":{"digest":"%s","value":%s}' % (name.encode(), digest.encode(), text))
    return Response(b"{%s}" % b",".join(entries), media_type="application/json")


def _json(value: Any) -> bytes:
    return to_json(value, inf_nan_mode="null", fallback=lambda array: array.tolist())
