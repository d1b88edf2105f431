from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from robustdoa.cli import flags, terminal


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("reproduction"),
    trials: Annotated[int, Option(metavar="N", min=2, help="Trials a point in Figure 3.")] = 200,
    seed: Annotated[int, Option(metavar="N", help="The seed of all draws.")] = 0,
    jobs: flags.Jobs = None,
    force: flags.Force = False,
) -> None:
    """Redraw the three figures of Gong's paper, and test its claims."""
    from robustdoa.report.formats import Table
    from robustdoa.study import paper
    from robustdoa.study.paper_figures import check_folder, write_figures

    check_folder(out, force)
    with terminal.working(), terminal.progress_bar("Trials") as progress:
        result = paper.reproduce(trials, seed, jobs, progress)
    write_figures(result, out)
    groups = [[[c["claim"], "yes" if c["holds"] else "no", c["measured"]]] for c in result.claims()]
    ran = (
        "The claims are judged on the paper's own start and iterations. `compare` runs ecme from a "
        "robust start, and stops it at the noise floor. FLOM and lp use root-MUSIC in both."
    )
    note = f"Wrote figure1.png to figure3.png, their data as CSV, and claims.csv to {out}."
    terminal.show(Table(["claim", "holds", "measured"], groups, [0, 2], notes=[ran, note]))
