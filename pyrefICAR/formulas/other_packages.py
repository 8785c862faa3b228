"""Formulas written for INLA, brms, mgcv and spaMM, and the formula that says the same here.

Their special terms name objects and arguments that our grammar does not know, so they are
recognised in the text, before it is parsed.
"""

import re
from collections.abc import Iterator

import pandas as pd

from ..errors import InputError, spelled
from ..files.columns import column, column_names
from .language.syntax import Grammar, shortened

_SPECIAL = re.compile(
    r"(?:\w+::)?(f|s|te|ti|car|sar|icar|bym2?|ar|adjacency|Matern)\s*\((.*)\)", re.S
)
_MODEL = re.compile(r"""\b(?:model|bs)\s*=\s*(?:c\(\s*)?["'](\w+)""")
_SPATIAL = ("car", "sar", "icar", "bym", "besag", "mrf", "adjacency", "matern", "generic", "slm")
_OVER_TIME = re.compile(r"""\b(?:group|time)\s*=\s*([\w.]+)|["']mrf["']\s*,""")
_TIME_WORDS = ("year", "yr", "date", "time", "period", "month", "quarter", "week", "jahr", "ano")
# brms's additions to a response, and the option that each becomes.
_ADDITIONS = {
    "trials": 'family="binomial", trials',
    "rate": 'family="poisson", exposure',
    "se": "standard_errors",
    "weights": "precision",
}


def names_time(name: str) -> bool:
    """Whether a column's name suggests that it holds periods."""
    return any(word in name.lower() for word in _TIME_WORDS)


def check_response(text: str) -> None:
    """Refuse brms's y | trials(n) and its like, and name the option that says the same."""
    found = re.fullmatch(r"(.+?)\s*\|\s*(?:resp_)?(\w+)\(([^,]*).*\)", text)
    if found and found[2] in _ADDITIONS:
        raise InputError(
            f"'{text}' is written for brms. Write the response as '{found[1]}' alone, and give "
            f'{_ADDITIONS[found[2]]}="{found[3].strip()}".'
        )


def check_terms(text: str, response: str | None, grammar: Grammar, table: pd.DataFrame) -> None:
    """Refuse terms of another package, and show the formula to use in their place."""
    if not _SPECIAL.search(text) or text in grammar.names:
        return
    terms = [(term, _SPECIAL.fullmatch(term)) for term in _split(text, "+", grammar)]
    specials = {term: found for term, found in terms if found}
    spatial = {term for term, found in specials.items() if _model(found).startswith(_SPATIAL)}
    regions = {_variable(specials[term], grammar) for term in spatial}
    kept, reasons = [], []
    for term, found in terms:
        if found is None:
            group = re.fullmatch(r"\(\s*1\s*\|\s*([\w.]+)\s*\)", term)
            if not (group and spatial and _names_regions(group[1], regions, table)):
                kept.append(term)
                continue
            name, model = group[1], "iid"
        else:
            name, model = _variable(found, grammar), _model(found)
        if term in spatial:
            reasons.append(f"The spatial effect is already in the model, so leave out {term}.")
            if _OVER_TIME.search(term):
                reasons.append(f"For its change over time, give {spelled('period')}.")
        elif model in ("iid", "re") and _names_regions(name, regions, table):
            reasons.append(
                f"Each region's own effect is already in the model, so leave out {term}."
            )
        elif model.startswith(("ar", "ou")) or (names_time(name) and _is_repeated(name, table)):
            reasons.append(
                f"In place of {term}, give {spelled('period')}: each period then has a level, and "
                "the regions' effects change over time."
            )
        elif model in ("iid", "re"):
            kept.append(f"(1 | {name})")
            reasons.append(f"An effect of each group is written {kept[-1]}.")
        else:
            kept.append(name if model == "linear" else f"ns({name}, df = 3)")
            reasons.append(f"For {'a line' if model == 'linear' else 'a curve'}, write {kept[-1]}.")
    if not reasons:
        return
    formula = " + ".join(kept) or "1"
    formula = formula if response is None else f"{response} ~ {formula}"
    raise InputError(f"{' '.join(reasons)} Use the formula '{shortened(formula)}'.")


def _split(text: str, mark: str, grammar: Grammar) -> Iterator[str]:
    """The parts of the text between the marks that are outside all brackets and quotes."""
    depth = start = 0
    for token in grammar.token.finditer(text):
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
        if token[0] == mark and not depth:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _model(term: re.Match[str]) -> str:
    """INLA's model, mgcv's basis, or else the function's own name. f()'s default is iid."""
    if re.search(r"""["']mrf["']""", term[2]):
        return "mrf"
    named = _MODEL.search(term[2])
    return (named[1] if named else "iid" if term[1] == "f" else term[1]).lower()


def _variable(term: re.Match[str], grammar: Grammar) -> str:
    """The column that indexes a term: brms's gr or time, spaMM's 1 | g, or the first argument."""
    named = re.search(r"(?:\b(?:gr|time)\s*=|\|)\s*([\w.]+)", term[2])
    first = next(_split(term[2], ",", grammar))
    return named[1] if named else re.sub(r"^inla\.group\(([^,)]*).*", r"\1", first)


def _is_repeated(name: str, table: pd.DataFrame) -> bool:
    """Periods are few, unlike the values of a covariate such as years_of_school."""
    return name not in column_names(table) or column(table, name).nunique() <= len(table) / 10


def _names_regions(name: str, spatial: set[str], table: pd.DataFrame) -> bool:
    """Whether a column has a level for each region, or each row, as INLA's copies of an id do."""
    if name in spatial or name not in column_names(table):
        return True
    return column(table, name).nunique() >= table.index.get_level_values(0).nunique()
