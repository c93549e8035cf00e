"""Every name that a program may rely on, one to a line."""

import inspect

import click

from meter_sim.cli import main as meter_sim
from vending import workshop
from vending.cli import main as vending
from vending.web.api.app import ROUTES
from vending.web.api.openapi import describe


def public_names():
    commands = [*_of_command("vending", vending), *_of_command("meter-sim", meter_sim)]
    return sorted({*commands, *_of_api(), *_of_workshop()})


def _of_command(path, command):
    flags = [flag for each in command.params for flag in each.opts + each.secondary_opts]
    yield from [path, *(f"{path} {flag}" for flag in flags if flag.startswith("-"))]
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _of_command(f"{path} {name}", command.get_command(context, name))


def _of_api():
    description = describe(ROUTES)
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            yield (route := f"{method.upper()} {path}")
            yield from (f"{route} {each['name']}" for each in operation["parameters"])
    for name, schema in description["components"]["schemas"].items():
        yield from (f"JSON {name}.{field}" for field in schema.get("properties", ()))


def _of_workshop():
    for name in workshop.__all__:
        yield f"vending.workshop.{name}"
        arguments = inspect.signature(getattr(workshop, name)).parameters
        yield from (f"vending.workshop.{name}({argument})" for argument in arguments)
