from benchtwin.cli.common.options import BenchArgument


def command(bench: BenchArgument) -> None:
    """Test the connection to each instrument. Nothing is changed."""
    from benchtwin import check_bench
    from benchtwin.cli.common.outcomes import print_outcomes

    print_outcomes(check_bench(bench))
