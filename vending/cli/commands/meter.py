import json
from pathlib import Path
from typing import Any

import click

from vending.amounts import kwh_text, money_text
from vending.cli.account_lists import list_options, print_accounts
from vending.cli.importing import import_file
from vending.cli.output import FILE, json_option, print_facts, print_json, print_rows
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.durable import create_file
from vending.reading import read_tenths
from vending.services import meters, register
from vending.services.account_documents import account_document
from vending.services.actors import Actor
from vending.services.provisioning import provision
from vending.services.utility import Utility

_sgc_option = click.option("--sgc", default="", help="Its supply group, if not the usual one.")
_krn_option = click.option("--krn", default="", help="Its key revision, if not the usual one.")
_ti_option = click.option("--ti", default="", help="Its tariff index, if not 01.")


@click.group()
def command() -> None:
    """Register meters and look after their accounts."""


command.add_command(import_file)


@command.command()
@click.argument("number")
@click.option("--tariff", required=True, metavar="CODE", help="The tariff's code.")
@click.option("--indigent", is_flag=True, help="Put it on the indigent register from today.")
@click.option("--name", default="", help="The customer's name.")
@click.option("--address", default="", help="Where the meter is.")
@_sgc_option
@_krn_option
@_ti_option
@why_option
@as_staff
def add(
    utility: Utility,
    by: Actor,
    number: str,
    tariff: str,
    indigent: bool,
    name: str,
    address: str,
    why: str,
    **coding: str,
) -> None:
    """Register a meter and its account."""
    account_id = meters.add_meter(
        *(utility, by, number, tariff),
        indigent=indigent,
        name=name,
        address=address,
        coding=meters.Coding(**coding),
        why=why,
    )
    click.echo(f"Registered the meter, with account {account_id}.")


@command.command()
@click.argument("number")
@click.option("--history", is_flag=True, help="Add the latest sales and staff actions.")
@json_option
@as_staff
def show(utility: Utility, by: Actor, number: str, history: bool, as_json: bool) -> None:
    """Show a meter's account as it stands."""
    details = register.account_details(utility, by, number)
    lists = _history(utility, by, details.account.id) if history else {}
    if as_json:
        print_json({**account_document(details), **lists})
        return
    print_facts(account_document(details), as_json)
    for name, rows in lists.items():
        click.echo()
        print_rows(rows, as_json, f"No {name}.")


def _history(utility: Utility, by: Actor, account_id: int) -> dict[str, list[dict[str, str]]]:
    sales = [
        {
            "time": f"{sale.sold_at.astimezone(utility.zone):%Y-%m-%d %H:%M}",
            "receipt": sale.receipt,
            "meter": sale.meter,
            "amount": money_text(sale.purchase.cents),
            "kwh": kwh_text(sale.purchase.tenths),
            "free_kwh": kwh_text(sale.purchase.free_tenths),
            "status": "void" if sale.voided_at else "issued",
        }
        for sale in register.account_sales(utility, by, account_id)
    ]
    actions = [
        {
            "time": f"{action.done_at.astimezone(utility.zone):%Y-%m-%d %H:%M}",
            "who": action.who,
            "what": action.what,
            "why": action.why,
        }
        for action in register.account_actions(utility, by, account_id)
    ]
    return {"sales": sales, "actions": actions}


@command.command("list")
@click.option("--tariff", default="", metavar="CODE", help="Only those on this tariff.")
@click.option("--blocked", is_flag=True, help="Only those that are blocked.")
@list_options
@as_staff
def list_accounts(
    utility: Utility, by: Actor, search: str, tariff: str, blocked: bool, **page: Any
) -> None:
    """Find accounts by meter number, account number, name or address."""
    wanted = register.Filter(search, tariff, blocked=blocked)
    print_accounts(utility, by, wanted, ("address", "tariff", "status"), **page)


@command.command()
@click.argument("number")
@click.option("--name", help="The customer's name.")
@click.option("--address", help="Where the meter is.")
@why_option
@as_staff
def edit(
    utility: Utility, by: Actor, number: str, name: str | None, address: str | None, why: str
) -> None:
    """Correct the name or the address."""
    if name is None and address is None:
        raise click.UsageError("Give --name, --address or both.")
    meters.edit_customer(utility, by, number, name=name, address=address, why=why)
    click.echo("Saved.")


@command.command()
@click.argument("number")
@required_why_option
@as_staff
def block(utility: Utility, by: Actor, number: str, why: str) -> None:
    """Stop sales and free units for a meter."""
    meters.block_meter(utility, by, number, why)
    click.echo("Blocked. Tokens that were already sold still work.")


@command.command()
@click.argument("number")
@required_why_option
@as_staff
def unblock(utility: Utility, by: Actor, number: str, why: str) -> None:
    """Let a blocked meter buy again."""
    meters.unblock_meter(utility, by, number, why)
    click.echo("Unblocked.")


@command.command()
@click.argument("number")
@click.option("--tariff", required=True, metavar="CODE", help="The new tariff's code.")
@required_why_option
@as_staff
def move(utility: Utility, by: Actor, number: str, tariff: str, why: str) -> None:
    """Move an account to another tariff, from now."""
    meters.move_to_tariff(utility, by, number, tariff, why)
    click.echo("Moved. The month's units so far still count toward the blocks.")


@command.command()
@click.argument("number")
@click.argument("new_number")
@click.option("--credit-kwh", default="0", metavar="KWH", help="What was left on the old meter.")
@_sgc_option
@_krn_option
@_ti_option
@required_why_option
@json_option
@as_staff
def replace(
    utility: Utility,
    by: Actor,
    number: str,
    new_number: str,
    credit_kwh: str,
    why: str,
    as_json: bool,
    **coding: str,
) -> None:
    """Put a new meter on an account, which keeps its month and its debts."""
    tenths = read_tenths(credit_kwh, zero_ok=True)
    request_id = meters.replace_meter(
        utility, by, number, new_number, why, credit_tenths=tenths, coding=meters.Coding(**coding)
    )
    document = account_document(register.account_details(utility, by, new_number))
    if as_json:
        print_json({**document, "credit_request": request_id and str(request_id)})
        return
    click.echo(f"Account {document['account']} now has meter {document['meter']}.")
    if document["status"] == "blocked":
        click.echo("It is blocked, as the old one was. Lift that with: vending meter unblock")
    if request_id:
        click.echo(f"The {kwh_text(tenths)} kWh wait for a second staff member to run:")
        click.echo(f"  vending approval approve {request_id} --as USER")


@command.command("new-code")
@click.argument("number")
@why_option
@as_staff
def new_code(utility: Utility, by: Actor, number: str, why: str) -> None:
    """Make a new look-up code. The one on older slips stops working."""
    click.echo(f"The look-up code is now {meters.renew_lookup_code(utility, by, number, why)}.")


@command.command("provision")
@click.argument("number")
@click.option("--out", type=FILE, required=True, help="The meter file to create.")
@why_option
@as_staff
def provision_file(utility: Utility, by: Actor, number: str, out: Path, why: str) -> None:
    """Write a simulated meter, with its key, for meter-sim."""
    if out.exists():
        raise click.ClickException(f"{out} exists, and may hold credit. Choose another --out.")
    create_file(out, json.dumps(provision(utility, by, number, why), indent=1).encode())
    click.echo(f"Wrote {out}. Key a token into it with: meter-sim enter {out} TOKEN")
