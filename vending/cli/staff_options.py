"""Opening the installation for a command, and saying who is running it."""

import functools
import getpass
import os
from collections.abc import Callable
from typing import Any

import click

from vending.services.actors import Actor, console
from vending.services.home import Home
from vending.services.staff import sign_in
from vending.services.utility import Utility

why_option = click.option("--why", default="", help="The reason, for the record.")
required_why_option = click.option("--why", required=True, help="The reason, for the record.")


def open_utility() -> Utility:
    return click.get_current_context().with_resource(Utility(Home.from_environment()))


def at_console() -> Actor:
    try:
        return console(getpass.getuser())
    except (KeyError, OSError):  # a container's user may have no name
        return console("unknown")


def as_staff(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --as, and passes the open utility and the actor as the first two arguments."""

    @click.option(
        "--as",
        "username",
        envvar="VENDING_USER",
        metavar="USER",
        help="Act as this staff member. The password is asked for, or read from VENDING_PASSWORD.",
    )
    @functools.wraps(command)
    def run(username: str | None, **options: Any) -> None:
        utility = open_utility()
        command(utility, _signed_in(utility, username) if username else at_console(), **options)

    return run


def _signed_in(utility: Utility, username: str) -> Actor:
    password = os.environ.get("VENDING_PASSWORD") or click.prompt(
        f"Password for {username}", hide_input=True, err=True
    )
    return sign_in(utility, username, password, client="console")
