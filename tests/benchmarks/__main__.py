import sys

import click

from tests.benchmarks import batches, results, serving, workshop

PARTS = ("serving", "batches", "workshop")
DATABASES = ("sqlite", "postgres")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--database", type=click.Choice(DATABASES), help="By default, both.")
@click.option("--meters", default=1_000_000, help="In the large town; 0 leaves it out.")
@click.option("--sales", default=100_000, help="In the larger of the batches.")
@click.option("--rounds", default=11, help="Of each load.")
@click.option("--seconds", default=2.0, help="Of a load in each round.")
def main(parts, database, meters, sales, rounds, seconds):
    """Measure against the targets, on Linux. Exits with 1 if one is missed."""
    parts = parts or PARTS
    for each in [database] if database else DATABASES:
        if "serving" in parts:
            print(f"Serving on {each}")
            serving.measure(each, meters, rounds, seconds)
        if "batches" in parts:
            print(f"Batches on {each}")
            batches.measure(each, sales)
    if "workshop" in parts:
        workshop.main()
    sys.exit(bool(results.missed))


main()
