import click


@click.command()
@click.option("--exit", "then_exit", is_flag=True, help="Stop after the story.")
@click.option(
    "--port", type=click.IntRange(1, 65535), help="Default: 8000, or any if that is busy."
)
def command(then_exit: bool, port: int | None) -> None:
    """Tell the whole story on throwaway data, then serve it."""
    from vending.cli.demo.run import run_demo  # here, so that `vending --help` need not load it

    run_demo(port, then_exit)
