"""Objective Bayesian regression on maps. The names in __all__ are the whole public interface.

Each is imported when it is first used, so that the command starts quickly. A new name goes in
three places: the imports that type checkers read, `_HOMES`, and `__all__`.
"""

from importlib import import_module

from .version import __version__

TYPE_CHECKING = False  # importing `typing` takes long enough for Ctrl-C to land in it

_HOMES = {
    "analysis.compare": "compare",
    "analysis.draws": "Draws",
    "analysis.fit": "fit",
    "analysis.fit_result": "Fit",
    "analysis.log_prior": "log_prior",
    "analysis.select": "select",
    "analysis.select_many": "select_many Selections",
    "analysis.selection": "Selection",
    "analysis.simulate": "simulate",
    "errors": "InputError Notice NumericalError",
    "files.tables": "read_table",
    "files.writing": "write_table",
    "graph.graph": "Graph",
    "output.exports.maps": "write_map",
    "output.exports.summary": "write_summary",
    "output.report.page": "write_report",
    "problem.strata": "expected_counts",
    "ref_icar.analysis": "ref_analysis shape_H",
    "ref_icar.probs": "probs_icar",
    "ref_icar.sampling": "ref_MCMC ref_plot ref_summary reg_summary",
}

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import plots
    from .analysis.compare import compare
    from .analysis.draws import Draws
    from .analysis.fit import fit
    from .analysis.fit_result import Fit
    from .analysis.log_prior import log_prior
    from .analysis.select import select
    from .analysis.select_many import Selections, select_many
    from .analysis.selection import Selection
    from .analysis.simulate import simulate
    from .errors import InputError, Notice, NumericalError
    from .files.tables import read_table
    from .files.writing import write_table
    from .graph.graph import Graph
    from .output.exports.maps import write_map
    from .output.exports.summary import write_summary
    from .output.report.page import write_report
    from .problem.strata import expected_counts
    from .ref_icar.analysis import ref_analysis, shape_H
    from .ref_icar.probs import probs_icar
    from .ref_icar.sampling import ref_MCMC, ref_plot, ref_summary, reg_summary
else:  # out of a type checker's sight, or it would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in ("datasets", "errors", "plots"):
            return import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


__all__ = [
    "Draws",
    "Fit",
    "Graph",
    "InputError",
    "Notice",
    "NumericalError",
    "Selection",
    "Selections",
    "__version__",
    "compare",
    "expected_counts",
    "fit",
    "log_prior",
    "plots",
    "probs_icar",
    "read_table",
    "ref_MCMC",
    "ref_analysis",
    "ref_plot",
    "ref_summary",
    "reg_summary",
    "select",
    "select_many",
    "shape_H",
    "simulate",
    "write_map",
    "write_report",
    "write_summary",
    "write_table",
]
