import click

from vending.cli.output import json_option, print_facts, print_json
from vending.cli.staff_options import as_staff
from vending.services.actors import Actor
from vending.services.audit import Audit, run_audit
from vending.services.utility import Utility
from vending.store.columns import time_text


@click.command()
@click.option("--seal", metavar="FINGERPRINT", help="A last seal kept from an earlier audit.")
@json_option
@as_staff
def command(utility: Utility, by: Actor, seal: str | None, as_json: bool) -> None:
    """Check the books. Exits with 1 and names what is wrong if they are not in order.

    Selling goes on meanwhile. With --seal, the chain of day seals must still contain that one.
    """
    audit = run_audit(utility, by, seal)
    if as_json:
        print_json(_document(audit))
    else:
        _print(audit)
    if audit.fault_count:
        raise click.ClickException(f"{audit.verdict} The first: {audit.faults[0].message}")


def _print(audit: Audit) -> None:
    checked = {subject: f"{count:,}" for subject, count in audit.checked.items()}
    print_facts(checked | {"last_seal": audit.last_seal or "none yet"}, as_json=False)
    click.echo()
    for note in audit.notes:
        click.echo(f"Note: {note}")
    for fault in audit.faults:
        click.echo(f"{fault.code}: {fault.message}")
    if unnamed := audit.fault_count - len(audit.faults):
        click.echo(f"And {unnamed:,} more of these kinds.")
    if not audit.fault_count:
        click.echo(audit.verdict)


def _document(audit: Audit) -> dict[str, object]:
    return audit._asdict() | {
        "started_at": time_text(audit.started_at),
        "finished_at": time_text(audit.finished_at),
        "faults": [fault._asdict() for fault in audit.faults],
        "checked": {subject.replace(" ", "_"): count for subject, count in audit.checked.items()},
    }
