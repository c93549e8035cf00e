"""The OpenAPI description, generated from the routes."""

import inspect
import re
from collections.abc import Sequence
from http import HTTPStatus
from importlib.metadata import version
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from vending.web.api.problems import Problem
from vending.web.api.routes import Route, Routes

Json = dict[str, Any]
_PATH_VALUE = re.compile(r"<(\w+)>")
_SECURITY: dict[str, list[Json]] = {
    "anyone": [],
    "vendor": [{"vendor": []}],
    "anyone or vendor": [{}, {"vendor": []}],
    "staff": [{"staff": []}],
}


def describe(all_routes: Sequence[Routes]) -> Json:
    routes = [route for group in all_routes for route in group]
    shapes = [Problem, *map(_reply_of, routes), *(route.body for route in routes if route.body)]
    by_shape, shared = TypeAdapter.json_schemas(
        [(shape, "validation", TypeAdapter(shape)) for shape in shapes],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {shape: schema for (shape, _), schema in by_shape.items()}
    paths: Json = {}
    for route in routes:
        path = paths.setdefault(_PATH_VALUE.sub(r"{\1}", route.path), {})
        path[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Prepaid electricity vending",
            "version": version("prepaid-vending"),
            "description": "Money and energy are decimal text. Errors are RFC 9457 problems.",
        },
        "paths": paths,
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {
                "vendor": {"type": "http", "scheme": "bearer"},
                "staff": {"type": "http", "scheme": "basic"},
            },
        },
    }


def _operation(route: Route, schemas: dict[Any, Json]) -> Json:
    summary, _, description = (inspect.getdoc(route.view) or "").partition("\n\n")
    places = {
        "path": dict.fromkeys(_PATH_VALUE.findall(route.path), ""),
        "query": route.query,
        "header": route.headers,
    }
    parameters = [
        {
            "name": name,
            "in": place,
            "description": meaning,
            "required": place == "path" or name in route.required,
            "schema": {"type": "string"},
        }
        for place, meanings in places.items()
        for name, meaning in meanings.items()
    ]
    refusals = {*route.refusals, 503}
    refusals |= {401} if route.caller != "anyone" else set()
    refusals |= {403, 429} if route.caller == "staff" else set()
    refusals |= {422} if parameters else set()
    refusals |= {413, 422} if route.body else set()
    replies = {route.status: {"application/json": {"schema": schemas[_reply_of(route)]}}}
    problem = {"application/problem+json": {"schema": schemas[Problem]}}
    replies |= dict.fromkeys(sorted(refusals), problem)
    operation: Json = {
        "operationId": route.view.__name__,
        "summary": summary,
        "description": description,
        "security": _SECURITY[route.caller],
        "parameters": parameters,
        "responses": {
            str(status): {"description": HTTPStatus(status).name, "content": content}
            for status, content in replies.items()
        },
    }
    if route.body:
        content = {"application/json": {"schema": schemas[route.body]}}
        operation["requestBody"] = {"required": True, "content": content}
    return operation


def _reply_of(route: Route) -> Any:
    return get_type_hints(route.view)["return"]
