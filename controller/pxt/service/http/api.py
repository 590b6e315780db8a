"""The REST API. ``openapi.yaml`` describes it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from importlib import metadata, resources
from typing import Annotated, Any, Literal

import yaml
from eventlet import sleep
from eventlet.semaphore import Semaphore
from flask import Flask, Response, request
from flask.typing import ResponseReturnValue
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import Field
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge, UnsupportedMediaType

from pxt.formats import Document
from pxt.formats.parsing.fields import Number, Schema
from pxt.formats.parsing.syntax import without_repeats
from pxt.model import Network, PxtError
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.control import Control
from pxt.service.errors import Conflict, NotFound, NotLeading, Unavailable
from pxt.service.event_log import EventLog
from pxt.service.http.drill_routes import add_drill_routes
from pxt.service.http.guard import admit
from pxt.service.http.metrics import Metrics
from pxt.service.http.network_routes import add_network_routes, target_in_query
from pxt.service.listening import share_of_files

MAX_BODY = 16 * 1024
MAX_DEPTH = 16
"""Far more than any request needs, and far less than would exhaust the stack of what reads it."""
_CODES = {NotFound: 404, Conflict: 409, Unavailable: 503}


class CommandBody(Schema):
    command: Literal["lockout", "force", "manual", "clear"]


class ReoptimizeBody(Schema):
    seconds: Annotated[Number, Field(ge=0, le=60)] = 5


def describe_api(network: Network) -> dict[str, Any]:
    """The OpenAPI description, with this network's node names in it."""
    text = resources.files(__package__).joinpath("openapi.yaml").read_text("utf-8")
    description: dict[str, Any] = yaml.safe_load(text)
    description["info"]["version"] = metadata.version("pxt-sdn")
    _name_nodes(description, network)
    return description


def _name_nodes(description: dict[str, Any], network: Network) -> None:
    names = {"enum": list(network.nodes)} if network.nodes else {}
    description["components"]["schemas"]["Node"] = {"type": "string", **names}


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, (dict, list)):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return not levels or any(_is_deeper(item, levels - 1) for item in inner)


def _read() -> bytes:
    try:
        data = request.input_stream.read(MAX_BODY + 1)
    except (OSError, ValueError):
        raise PxtError("the body is cut short, or its chunks are malformed") from None
    if len(data) < (request.content_length or 0):
        raise PxtError("the body is shorter than its Content-Length")
    return data


def _body() -> object:
    if not request.is_json:
        raise UnsupportedMediaType('send JSON, with the header "Content-Type: application/json"')
    too_long = (request.content_length or 0) > MAX_BODY
    if too_long or len(data := _read()) > MAX_BODY:
        raise RequestEntityTooLarge(f"a request may have at most {MAX_BODY} bytes")
    try:
        body = json.loads(data, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise PxtError(f"the body is not valid JSON: {error}") from None
    if _is_deeper(body, MAX_DEPTH):
        raise PxtError(f"the body is nested more than {MAX_DEPTH} levels deep")
    return body


def _position(text: str | None, default: int) -> int:
    if text is not None and (not re.fullmatch(r"[0-9]{1,15}", text) or _repeated("after")):
        raise PxtError("after: expected the seq of an event, or 0")
    return default if text is None else int(text)


def _repeated(parameter: str) -> bool:
    return len(request.args.getlist(parameter)) > 1


def _stream(event_log: EventLog, seq: int) -> Iterator[str]:
    quiet = 0
    while True:
        if events := event_log.after(seq, 50):
            seq, quiet = events[-1]["seq"], 0
            yield "".join(f"id: {e['seq']}\ndata: {json.dumps(e)}\n\n" for e in events)
        elif (quiet := quiet + 1) % 10 == 1:
            yield ":\n\n"  # a comment, which also finds out whether the reader has gone
        sleep(0 if events else 0.1)


def _handle_errors(api: Flask) -> None:
    @api.errorhandler(PxtError)
    def refused(error: PxtError) -> ResponseReturnValue:
        if isinstance(error, NotLeading):
            return {"error": str(error), "leader": error.leader}, 503, {"Retry-After": "1"}
        codes = (code for kind, code in _CODES.items() if isinstance(error, kind))
        return {"error": str(error)}, next(codes, 400)

    @api.errorhandler(HTTPException)
    def failed(error: HTTPException) -> ResponseReturnValue:
        headers = [pair for pair in error.get_headers() if pair[0] != "Content-Type"]
        return {"error": error.description}, error.code or 500, headers


def make_api(control: Control, context: Context, metrics: Metrics, token: str | None) -> Flask:
    api, event_log = Flask(__name__, static_folder=None), context.event_log
    api.url_map.merge_slashes = False
    api.before_request(lambda: admit(token))
    _handle_errors(api)
    add_network_routes(api, control, _body)
    add_drill_routes(api, control, context.settings, _body)
    pages: dict[str, tuple[Network, str]] = {}
    most_streams = share_of_files() // 2  # so that other requests always get a connection
    streams = Semaphore(most_streams)
    description = describe_api(control.term.engine.network)

    def ready(text: str) -> Response:
        return Response(text, mimetype="application/json")

    @api.get("/")
    def home() -> str:
        # Laying out a map here would hold up the event loop.
        term = control.for_reading()
        network = term.engine.network
        if pages.get("/", (None,))[0] != network:
            pages["/"] = network, term.planning.read(snapshot.page)
        return pages["/"][1]

    @api.get("/v1/openapi.json")
    def openapi() -> Response:
        _name_nodes(description, control.term.engine.network)
        return ready(json.dumps(description))

    @api.get("/v1/plan")
    def plan() -> Response:
        return ready(control.for_reading().planning.read(snapshot.plan_json))

    @api.get("/v1/trails")
    def trails() -> Response:
        return ready(control.for_reading().planning.read(snapshot.trails_json))

    @api.get("/v1/status")
    def status() -> ResponseReturnValue:
        return control.for_reading().reports.status()

    @api.get("/v1/health")
    def health() -> ResponseReturnValue:
        report = control.for_reading(fresh=False).reports.health()
        return report, 200 if report["healthy"] else 503

    @api.get("/v1/demands")
    def demands() -> ResponseReturnValue:
        reports = control.for_reading().reports
        if request.args.keys() & {"node", "end", "name"}:
            return {"demands": reports.using(target_in_query()), "blocked": []}
        return {"demands": reports.demands(), "blocked": reports.blocked()}

    @api.post("/v1/what-if")
    def what_if() -> ResponseReturnValue:
        return control.for_reading().what_if.ask(_body())

    @api.post("/v1/demands")
    def add() -> ResponseReturnValue:
        term = control.for_changing()
        return {"demands": term.reports.demands(term.provisioner.add(_body()))}, 201

    @api.get("/v1/demands/<name>")
    def demand(name: str) -> ResponseReturnValue:
        reports = control.for_reading().reports
        return {"demands": reports.demands(reports.named(name))}

    @api.delete("/v1/demands/<name>")
    def release(name: str) -> ResponseReturnValue:
        control.for_changing().provisioner.release(name)
        return "", 204

    @api.put("/v1/demands/<name>/command")
    def command(name: str) -> ResponseReturnValue:
        term = control.for_changing()
        given = Document(_body()).validate(CommandBody).command
        circuits = term.provisioner.command(name, None if given == "clear" else given)
        return {"demands": term.reports.demands(circuits)}

    @api.post("/v1/reoptimize")
    def reoptimize() -> ResponseReturnValue:
        provisioner = control.for_changing().provisioner
        return provisioner.reoptimize(Document(_body()).validate(ReoptimizeBody).seconds)

    @api.get("/v1/events")
    def events() -> ResponseReturnValue:
        found = event_log.after(_position(request.args.get("after"), 0))
        return {"events": found, "last": event_log.last}

    @api.get("/v1/events/stream")
    def stream() -> Response:
        given = request.headers.get("Last-Event-ID", request.args.get("after"))
        # A position past the end is from before a restart, and all since then is news.
        seq = _position(given, event_log.last)
        feed = _stream(event_log, 0 if seq > event_log.last else seq)
        if not streams.acquire(blocking=False):
            raise Unavailable(
                f"{most_streams} event streams are open, which is the limit. "
                "Close one, or poll /v1/events."
            )
        response = Response(
            feed, mimetype="text/event-stream", headers={"Cache-Control": "no-store"}
        )
        response.call_on_close(streams.release)
        return response

    @api.get("/metrics")
    def scrape() -> Response:
        return Response(generate_latest(metrics.registry), content_type=CONTENT_TYPE_LATEST)

    return api
