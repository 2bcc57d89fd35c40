"""The daemon's own code in a simulated world, through faults at every step."""

from collections import Counter
from itertools import count

import click

from tests.support.simulation.planted import BUGS
from tests.support.simulation.trial import breaches, first_breach, run, undisturbed


@click.command(help=__doc__)
@click.option("--faults", default=10_000, help="Runs are added until so many have struck.")
@click.option("--random-seed", default=0, help="Of the first run; it alone repeats that run.")
@click.option("--planted", is_flag=True, help="Instead, look for each bug that is planted.")
def main(faults, random_seed, planted):
    if failures := find_planted() if planted else endure(faults, random_seed):
        raise click.ClickException(f"{failures} failed")


def endure(faults, first_seed):
    struck, totals = Counter(), Counter()
    for random_seed in count(first_seed):
        found = run(random_seed)
        for breach in (broken := list(breaches(found, undisturbed(random_seed)))):
            click.echo(f"seed {random_seed}: {breach}")
        struck += found.faults
        repeats = len(found.alerts) - len(set(found.alerts))
        totals.update(runs=1, failed=bool(broken), records=len(found.alerts), repeats=repeats)
        if struck.total() >= faults:
            break
    for name, times in sorted(struck.items()):
        click.echo(f"{times:6} {name}")
    click.echo(f"{struck.total():6} faults of {len(struck)} kinds; {dict(totals)}")
    return totals["failed"]


def find_planted():
    verdicts = []
    for name, bug in BUGS.items():
        verdicts.append(verdict := first_breach(bug, runs=250))
        click.echo(f"{name}: {verdict or 'MISSED'}")
    return verdicts.count(None)


if __name__ == "__main__":
    main()
