from benchtwin.cli.common.options import BenchArgument


def command(bench: BenchArgument) -> None:
    """Make the real bench safe: pumps stopped, gas shut, RF off."""
    from benchtwin import make_bench_safe
    from benchtwin.cli.common.outcomes import print_outcomes

    print_outcomes(make_bench_safe(bench))
