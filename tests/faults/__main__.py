"""The long run: python -m tests.faults"""

import tempfile
from pathlib import Path

import click

from tests.faults.faults import FAULTS
from tests.faults.harness import plan, run


@click.command()
@click.option("--sales", default=10_000, show_default=True, help="At least, on each database.")
@click.option("--faults", default=30, show_default=True, help="On each database.")
@click.option("--seed", default=1, show_default=True)
@click.option("--database", "databases", type=click.Choice(list(FAULTS)), multiple=True)
def main(sales, faults, seed, databases):
    """Sell through faults on each database, then check that nothing was lost."""
    problems = []
    for database in databases or FAULTS:
        with tempfile.TemporaryDirectory(prefix="vending-faults-") as folder:
            planned = plan(database, faults, seed)
            outcome = run(database, Path(folder), planned, sales, seed, click.echo)
        setbacks = ", ".join(f"{count:,} {name}" for name, count in outcome.setbacks.most_common())
        click.echo(f"{database}: {outcome.sales:,} sales through {len(planned)} faults")
        click.echo(f"  requests that had to be repeated: {setbacks}")
        click.echo(f"  slowest answer: {outcome.slowest_answer_seconds:.1f} s")
        click.echo(f"  slowest return to selling: {outcome.slowest_recovery_seconds:.1f} s")
        problems += [f"{database}: {problem}" for problem in outcome.problems]
    if problems:
        raise click.ClickException("\n".join([f"{len(problems)} problems:", *problems[:50]]))
    click.echo("Every check passed.")


main()
