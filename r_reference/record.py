"""Record ref.ICAR's answers again, on the stored inputs: python -m r_reference.record"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from .bridge import Floats, RefIcar
from .recordings import FOLDER, Recording, load
from .session import RUnavailable

_TAU = np.geomspace(1e-3, 1e3, 7)
_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_BATCHES = 40


def record_selection(r: RefIcar, case: Recording) -> dict[str, Any]:
    answers, _ = r.select(case.y, case.X, case.H, case.rest["b"])
    return {
        "answers": {name: np.array(values).tolist() for name, values in asdict(answers).items()},
        "tau": _TAU.tolist(),
        "log_prior": r.log_prior(_TAU, case.y, case.X, case.H).tolist(),
    }


def record_mcmc(r: RefIcar, case: Recording) -> dict[str, Any]:
    chain = r.sample(
        case.y, case.X, case.H, *(case.rest[key] for key in ("iters", "burnin", "seed"))
    )
    draws = np.column_stack([chain.beta, chain.sigma2, chain.tau])
    quantiles = np.quantile(draws, _LEVELS, axis=0)
    return {
        "levels": _LEVELS,
        "columns": "beta, sigma2, tau",
        "quantiles": quantiles.tolist(),
        "level_errors": [_standard_error(draws <= row).tolist() for row in quantiles],
    }


def _standard_error(values: np.ndarray) -> Floats:
    """Of each column's mean, by batch means."""
    means = [batch.mean(axis=0) for batch in np.array_split(values, _BATCHES)]
    return np.std(means, axis=0, ddof=1) / np.sqrt(_BATCHES)


@click.command(help=__doc__)
@click.argument("kinds", nargs=-1, type=click.Choice(["selection", "mcmc"]))
@click.option(
    "--out", type=click.Path(file_okay=False, exists=True, path_type=Path), default=FOLDER
)
def main(kinds: tuple[str, ...], out: Path) -> None:
    try:
        r = RefIcar()
    except RUnavailable as error:
        raise click.ClickException(str(error)) from None
    for kind in kinds or ("selection", "mcmc"):
        record = record_selection if kind == "selection" else record_mcmc
        cases = [case.rest | record(r, case) for case in tqdm(load(kind), desc=kind)]
        head = {"command": f"python -m r_reference.record {kind}", "versions": asdict(r.versions)}
        body = ",\n".join(json.dumps(case, separators=(",", ":")) for case in cases)
        (out / f"{kind}.json").write_text(f'{json.dumps(head)[:-1]}, "cases": [\n{body}\n]}}\n')


if __name__ == "__main__":
    main()
