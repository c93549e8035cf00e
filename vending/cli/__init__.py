"""The `vending` command. Each subcommand parses, calls a service and prints."""

import importlib
import io
import pkgutil
import sys
from typing import Any

import click

from vending.cli import commands
from vending.errors import Refusal


class Commands(click.Group):
    """Each module in `commands` is a subcommand, imported only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Refusal as refusal:
            raise click.ClickException(refusal.message) from None
        except BrokenPipeError:
            raise  # Click ends quietly on this one
        except OSError as error:
            message = f"{error.filename or 'A file'}: {error.strerror or error}."
            raise click.ClickException(f"{message} Check the path and its permissions.") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="prepaid-vending")
def main() -> None:
    """Sell prepaid electricity. Start with: vending demo

    Data lives in VENDING_HOME (default ~/.vending). VENDING_DATABASE_URL selects PostgreSQL.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the console cannot show must not cost a customer the slip.
        sys.stdout.reconfigure(errors="replace")
