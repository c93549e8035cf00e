"""Declaring a route once, for Flask and for the OpenAPI description."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from flask import Flask, Response
from pydantic_core import to_json

View = TypeVar("View", bound=Callable[..., Any])
Caller = Literal["anyone", "vendor", "anyone or vendor", "staff"]


@dataclass(frozen=True)
class Route:
    """The view's docstring describes it, and its return type is the reply's schema."""

    method: str
    path: str
    view: Callable[..., Any]
    caller: Caller
    status: int = 200
    body: type | None = None
    query: Mapping[str, str] = field(default_factory=dict)  # name: meaning
    headers: Mapping[str, str] = field(default_factory=dict)
    required: tuple[str, ...] = ()  # of the query and the headers
    refusals: tuple[int, ...] = ()

    def reply(self, **path_values: str) -> Response:
        return json_reply(self.view(**path_values), self.status)


class Routes(list[Route]):
    def add(self, method: str, path: str, caller: Caller, **more: Any) -> Callable[[View], View]:
        def declare(view: View) -> View:
            self.append(Route(method, path, view, caller, **more))
            return view

        return declare

    def add_to(self, app: Flask) -> None:
        for route in self:
            app.add_url_rule(route.path, route.view.__name__, route.reply, methods=[route.method])


def json_reply(document: object, status: int, content_type: str = "application/json") -> Response:
    headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    return Response(to_json(document), status, headers, content_type=content_type)
