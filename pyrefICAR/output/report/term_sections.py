"""The sections on terms and models."""

from functools import partial

from ...analysis.fit_result import Fit
from ...analysis.selection import SPATIAL, Selection
from ..plots import charts
from ..plots.sizes import curve, draw_effects
from ..plots.style import rows_height
from ..wording.labels import Labels, listed, term_labels
from ..wording.printed import for_reader
from ..wording.subject import Subject
from ..wording.summary import Summary
from ..wording.tables import best_models, coefficient_table, sensitivity_tables
from .parts import Picture, Section, Table

_FEW_CURVES, _MOST_CURVES = 3, 12


def sizes(subject: Subject) -> list[Section]:
    """The effects and, of a selection, the terms' inclusion probabilities."""
    result, effects, words = subject.result, subject.effects, subject.words
    if not effects.about.terms:
        return []
    summary, title, pictures = Summary(effects), "How large the effects are", []
    notes = summary.reading_notes()
    if isinstance(result, Selection) and (terms := term_labels(result, words).values()):
        title = "Which covariates matter, and how much"
        notes.insert(
            0,
            "An inclusion probability is the total probability of the models that have the term; "
            "correlated terms share theirs.",
        )
        draw = partial(charts.inclusion, result, labels=words.names)
        pictures.append(Picture.of("Inclusion probabilities", draw, rows_height(terms)))
    if drawn := [label for label, _ in effects.comparable()]:
        if any("per sd" in label for label in drawn):
            notes.append("In the picture, slopes per sd (standard deviation) compare in size.")
        height = rows_height(drawn) + 0.1
        pictures.append(
            Picture.of("Effects with intervals", partial(draw_effects, effects), height)
        )
    return [Section(title, " ".join(notes), pictures, [Table.of(summary.texts())])]


def curves(subject: Subject) -> list[Section]:
    effects, words = subject.effects, subject.words
    names = [name for name in effects.likely() if effects.bends(effects.by_variable[name][0])]
    if len(names) > _FEW_CURVES:  # then logarithms give way: the finding has their one number
        names = [name for name in names if not effects.by_variable[name][0].step.is_relative]
    if not names:
        return []
    text = (
        "Each curve compares a value of the variable with its median, averaged over the regions, "
        "with a 95% band that therefore closes there. The ticks below it mark the regions."
    )
    if len(names) > _MOST_CURVES:
        text += f" Not drawn: {listed(map(words.name, names[_MOST_CURVES:]))}."
    pictures = [
        Picture.of(
            f"The curve of {words.name(name)}",
            partial(curve, effects.result, name, labels=words.names),
            2.8,
        )
        for name in names[:_MOST_CURVES]
    ]
    return [Section("Effects that are not straight lines", text, pictures)]


def models(selection: Selection, words: Labels) -> list[Section]:
    labels, (table, shared) = term_labels(selection, words), best_models(selection, words)
    text = (
        "A Bayes factor compares a model with the one that has the largest marginal likelihood. "
        f"A probability also counts the prior on models. {shared}"
    )
    height = rows_height([*labels.values(), SPATIAL])
    picture = Picture.of(
        "The best models' terms",
        partial(charts.models, selection, top=len(table), labels=words.names),
        height,
    )
    table = table.rename(columns=lambda name: name[0].upper() + name[1:])
    table = table[["Terms", "Spatial", "Probability", "Bayes factor"]]
    return [
        Section("The best models", text, [picture] if len(table) > 1 else [], [Table.of(table)])
    ]


def sensitivity(subject: Subject) -> list[Section]:
    selection, words, title = subject.result, subject.words, "Sensitivity to the priors"
    assert isinstance(selection, Selection)
    if left_out := subject.sensitivity.left_out:
        return [Section(title, for_reader(left_out))]
    text, tables = sensitivity_tables(selection, subject.sensitivity, words)
    draw = partial(charts.sensitivity, selection, labels=words.names)
    height = charts.sensitivity_height(term_labels(selection, words).values())
    picture = Picture.of("Inclusion probabilities against b", draw, height)
    return [Section(title, text, [picture], [Table.of(table, "Term") for table in tables])]


def coefficients(result: Selection | Fit, words: Labels) -> list[Section]:
    text, table = coefficient_table(result, words)
    return [Section("The coefficients", text, tables=[Table.of(table, "Term")])]
