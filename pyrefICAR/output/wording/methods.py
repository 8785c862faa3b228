"""The methods paragraph, which a paper could use, with its references."""

import platform

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import Selection
from ...errors import count
from ...version import __version__
from ..printing import number
from .labels import Labels, listed, period_names, some_listed, term_label
from .scales import RegionScale
from .subject import Subject

_ICAR = "intrinsic conditional autoregressive (ICAR) spatial effect"


def numerical_error(result: Selection | Fit) -> tuple[str, str]:
    """What the result's numerical error is of, and how large it is."""
    is_panel, error = describe(result).model == "panel", result.numerical_error
    size = f"at most about {error:.1g}" if is_panel else f"at most about {error:.0e}"
    if isinstance(result, Selection):
        return "a leading log Bayes factor" if is_panel else "a log marginal", size
    return ("a posterior mean", f"{size} sd") if is_panel else ("the log posterior", size)


def accuracy(result: Selection | Fit) -> str:
    """A sentence or two on the numerical and Monte Carlo errors."""
    what, size = numerical_error(result)
    sentence = (
        f"The numerical error of {what.replace('marginal', 'marginal likelihood')} is {size}."
    )
    if isinstance(result, Selection) and result.settings["search"] == "mcmc":
        largest = result.monte_carlo_error.max()
        return (
            f"{sentence} The largest Monte Carlo error of an inclusion probability is "
            f"{largest:.4f}."
        )
    return f"{sentence} No Markov chain was run."


def paragraph(subject: Subject) -> str:
    """The data, the model, its priors, the selection and the computation, in the past tense."""
    result, about, words = subject.result, describe(subject.result), subject.words
    model = {"gaussian": _gaussian_model, "latent": _latent_model, "panel": _panel_model}
    sentences = [*model[about.model](result, words), *about.words.methods]
    sentences += [*_terms(result, words), *_regions(result)]
    if isinstance(result, Selection):
        sentences += _selection(result, words)
    if subject.effects.by_variable:
        over = "regions and periods" if _has_periods(result) else "regions"
        over += " and over models" if isinstance(result, Selection) else ""
        sentences.append(
            "Effects are slopes, or differences from a reference level, averaged over the observed "
            f"{over}, with central 95% credible intervals."
        )
    if about.model == "panel":
        sentences.append("The analysis describes association, and is not a causal design.")
    sentences.append(
        f"Computations used pyrefICAR {__version__}, which builds on the methods of the R package "
        "ref.ICAR (Porter, Keefe, Franck and Ferreira 2025)."
    )
    return " ".join(sentences)


def in_brief(result: Selection | Fit, words: Labels, beside_others: bool = False) -> list[str]:
    """The outcome, its family, the model and its priors, for the notes under a table.

    Beside other models, the table's own rows give their sizes and their random effects.
    """
    about, scale = describe(result), RegionScale.of(result, words)
    family = _likelihood(result, words)
    if about.size_name and not about.words.likelihood:
        family += f", with precision in proportion to {words.name(about.size_name)}"
    sentences = [f"The outcome is {words.name(about.events)}, modelled {family}."]
    if scale.is_relative_risk:
        strata = result.settings.get("strata")
        by = (
            f", by indirect standardisation for {listed(map(words.name, strata))}" if strata else ""
        )
        sentences.append(f"The exposure is an expected count{by}, so rates are relative risks.")
    elif scale.unit != scale.events:
        rate, roughly = number(about.overall * scale.per, 3), "about " if about.hidden.any() else ""
        sentences.append(f"Overall there are {roughly}{rate} {scale.unit}.")
    if about.suppressed and about.hidden.any():
        low, high = about.suppressed
        hidden = count(int(about.hidden.sum()), "suppressed count")
        sentences.append(f"The model takes {hidden} as lying between {low:g} and {high:g}.")
    if about.offsets:
        sentences.append(f"The offset is {words.name(' + '.join(about.offsets))}.")
    if _has_periods(result):
        sentences.append("Each period has its own level.")
    if beside_others or _is_spatial(result):
        sentences.append("The spatial effect is an intrinsic conditional autoregression (ICAR).")
    if not beside_others:
        if not _is_spatial(result):
            sentences.append("There is no spatial effect.")
        if about.groups:
            sentences.append(f"Each {words.name(about.groups.name)} has a random effect.")
        sentences.append(f"There are {about.extent}.")
    prior = "the usual reference prior"
    if _is_spatial(result):
        prior = "the reference prior of Keefe, Ferreira and Franck (2019)"
    if about.model != "gaussian":
        prior = f"a prior derived from {prior}"
    sentences.append("The coefficients have a flat prior.")
    sentences.append(f"The variances have {prior}.")
    if isinstance(result, Selection):
        sentences.append(
            f"Models were weighed by fractional Bayes factors (b = {result.b:.3g}). "
            f"{_model_prior(result, words)}."
        )
    return sentences


def _terms(result: Selection | Fit, words: Labels) -> list[str]:
    about, sentences = describe(result), []
    if labels := [term_label(term, words) for term in about.terms]:
        verb = "considered" if isinstance(result, Selection) else "used"
        sentences.append(f"As covariates we {verb} {some_listed(labels, 'term')}.")
    if about.offsets:
        offset = words.name(" + ".join(about.offsets))
        sentences.append(f"An offset, {offset}, entered with its coefficient fixed at 1.")
    return sentences


def _regions(result: Selection | Fit) -> list[str]:
    """Which rows were used, and what became of pieces and of missing responses."""
    about, sentences = describe(result), []
    if isinstance(subset := result.settings.get("subset"), str):
        sentences.append(f"We used only the rows in which {subset}.")
    if about.n_pieces > 1 and (not about.shrinks_pieces or _is_spatial(result)):
        shrunk = ", shrunk toward the overall one" if about.shrinks_pieces else ""
        sentences.append(
            f"Each of the graph's {about.n_pieces:,} connected components had its own "
            f"level{shrunk}."
        )
    if about.n_predicted:
        missing = count(about.n_predicted, "row" if about.periods else "region")
        sentences.append(f"The missing responses of {missing} were integrated out.")
    if left_out := result.n_missing - about.n_predicted:
        sentences.append(
            f"We left out {count(left_out, 'region')} in components of the graph with no response."
        )
    return sentences


def _is_spatial(result: Selection | Fit) -> bool:
    return bool(result.settings.get("spatial", True))


def _has_periods(result: Selection | Fit) -> bool:
    return len(period_names(result)) > 1


def _graph(result: Selection | Fit) -> str:
    weighted = "weighted " if (result.graph.adjacency.data != 1).any() else ""
    return f"on a graph of {result.graph.n_links:,} {weighted}links"


def _likelihood(result: Selection | Fit, words: Labels) -> str:
    kind, size = describe(result).words, describe(result).size
    clause = kind.size_clause.format(words.name(size)) if size else ""
    return kind.likelihood.format(clause) or "by Gaussian linear regression"


def _opening(result: Selection | Fit, words: Labels) -> str:
    extent = f"{result.n_regions:,} regions"
    if len(periods := period_names(result)) > 1:
        extent += f" over {len(periods):,} periods ({periods[0]} to {periods[-1]})"
    outcome = words.name(describe(result).events)
    return f"We modelled {outcome} in {extent} {_likelihood(result, words)}"


def _gaussian_model(result: Selection | Fit, words: Labels) -> list[str]:
    if not _is_spatial(result):
        return [
            f"{_opening(result, words)} with independent errors, under the usual reference prior, "
            "proportional to 1/σ²."
        ]
    form = "in the trace form of Ferreira (2026)"
    if result.settings.get("prior") == "kff":
        form = "in its eigenvalue form"
    sentences = [
        f"{_opening(result, words)} with a sum-zero {_ICAR} (Keefe, Ferreira and Franck 2018) "
        f"{_graph(result)}, under the reference prior of Keefe, Ferreira and Franck (2019), "
        f"computed {form}."
    ]
    if isinstance(result, Fit):
        sentences.append("The posterior was found by quadrature over τ, without a Markov chain.")
    return sentences


def _latent_model(result: Selection | Fit, words: Labels) -> list[str]:
    fixed = "the covariates" if describe(result).terms else "an intercept"
    effects = "an independent normal effect for each region"
    if _is_spatial(result):
        effects = f"an {_ICAR} {_graph(result)}, and {effects} (Besag, York and Mollié 1991)"
        prior = "the reference prior of Keefe, Ferreira and Franck (2019) and Ferreira (2026)"
    else:
        prior = "the usual reference prior, flat in the log of the variance"
    return [
        f"{_opening(result, words)}.",
        f"The linear predictor held {fixed}{',' if _is_spatial(result) else ' and'} {effects}.",
        f"The coefficients had a flat prior. That of the variances was derived from {prior}, by "
        "applying it to the total noise of a typical region; this extension of the Gaussian "
        "method is pyrefICAR's own.",
        _computation(result, "quadrature"),
    ]


def _panel_model(result: Selection | Fit, words: Labels) -> list[str]:
    groups, has_periods = describe(result).groups, _has_periods(result)
    fixed = ["a level for each period" if has_periods else "an intercept"]
    fixed += ["the covariates"] if describe(result).terms else []
    effects, uniform = ["an independent normal effect for each region"], []
    if groups:
        effects.append(f"one for each {words.name(groups.name)} ({len(groups.labels):,} groups)")
        uniform.append("the groups' share of the variance")
    if _is_spatial(result):
        effects.append(f"an {_ICAR} {_graph(result)} (Besag, York and Mollié 1991)")
    if has_periods:
        predictor = (
            f"The linear predictor held {', '.join(fixed)}, a lasting part that was the same in "
            "all periods, and a passing part that followed a first-order autoregression in time. "
            f"Each part was the sum of {listed(effects)}, with variances of its own."
        )
        uniform += ["the lasting part's share", "the autocorrelation"]
    else:
        predictor = f"The linear predictor held {listed([*fixed, *effects])}."
    priors = (
        f"The coefficients{' and levels' if has_periods else ''} had a flat prior, the total "
        f"variance one that is flat in its log above the sampling noise, and {listed(uniform)} "
        f"{'uniform ones' if len(uniform) > 1 else 'a uniform one'}."
    )
    if _is_spatial(result):
        priors += (
            " The ratio of the independent to the spatial variance had the reference prior of "
            "Keefe, Ferreira and Franck (2019) for an intercept alone."
        )
    extensions = ["several periods"] if has_periods else []
    extensions += ["groups of regions"] if groups else []
    return [
        f"{_opening(result, words)}.",
        predictor,
        priors,
        f"This extension of the method to {listed(extensions)} is pyrefICAR's own.",
        _computation(result, "quasi-Monte Carlo importance sampling"),
    ]


def _computation(result: Selection | Fit, integration: str) -> str:
    if describe(result).words.is_approximate:
        return (
            "The posterior was approximated by expectation propagation (Minka 2001), with "
            f"{integration} over the variances and no Markov chain."
        )
    return f"The posterior was found by {integration} over the variances, without a Markov chain."


def _selection(selection: Selection, words: Labels) -> list[str]:
    settings, about = selection.settings, describe(selection)
    working = ""
    if about.model == "panel":
        working = (
            ", as a share of the regions, in a form that averages each model's best likelihood "
            "over the variances"
        )
    elif about.words.is_approximate:
        working = ", in which a Gaussian working model stood in for the counts"
    restricted = ""
    if about.has_interactions:
        restricted = (
            ", renormalised over the models in which an interaction comes with the terms that it "
            "contains"
        )
    sentences = [
        f"Subsets of {count(len(selection.inclusion), 'candidate term')}, with and without the "
        "spatial effect, were compared by fractional Bayes factors (O'Hagan 1995; Porter, Franck "
        f"and Ferreira 2024) with training fraction b = {selection.b:.4g}{working}.",
        f"{_model_prior(selection, words)}{restricted}.",
        "The spatial effect had prior probability 1/2.",
        f"All {selection.n_models:,} models were weighed.",
    ]
    if settings["search"] == "mcmc":
        sentences[-1] = (
            "The models were sampled by Markov chain Monte Carlo (Zanella and Roberts 2019; seed "
            f"{settings['seed']})."
        )
    terms = describe(selection).terms
    if always := [term_label(term, words) for term in terms if term.candidate is None]:
        sentences.append(f"Every model included {listed(always)}.")
    return [*sentences, "Estimates for regions are from the most probable model."]


def _model_prior(selection: Selection, words: Labels) -> str:
    prior, size = selection.settings["model_prior"], len(selection.inclusion)
    if prior == "beta-binomial":
        return (
            "The prior on models was uniform on their size, and uniform within a size (Scott and "
            "Berger 2010)"
        )
    if isinstance(prior, dict):
        chances = [f"{chance:g} for {words.name(term)}" for term, chance in prior.items()]
        if len(prior) < size:
            chances.append("1/2 for each other term")
        text = listed(chances or ["1/2"])
    else:
        text = "1/2" if prior == "uniform" else f"{prior:g}/{size}"
    return f"Terms entered independently, with prior probability {text}"


_REFERENCES = {
    "Mollié 1991": (
        "Besag, J., York, J. and Mollié, A. (1991). Bayesian image restoration, with two "
        "applications in spatial statistics. Annals of the Institute of Statistical Mathematics "
        "43, 1–20."
    ),
    "Ferreira (2026)": (
        "Ferreira, M. A. R. (2026). A novel reference prior for Gaussian hierarchical models "
        "with intrinsic conditional autoregressive random effects."
    ),
    "Franck 2018": "Keefe, M. J., Ferreira, M. A. R. and Franck, C. T. (2018). On the formal "
    "specification of sum-zero constrained intrinsic conditional autoregressive models. "
    "Spatial Statistics 24, 54–65.",
    "Franck (2019)": (
        "Keefe, M. J., Ferreira, M. A. R. and Franck, C. T. (2019). Objective Bayesian analysis "
        "for Gaussian hierarchical models with intrinsic conditional autoregressive priors. "
        "Bayesian Analysis 14, 181–209."
    ),
    "Minka 2001": (
        "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. "
        "Uncertainty in Artificial Intelligence 17, 362–369."
    ),
    "O'Hagan 1995": (
        "O'Hagan, A. (1995). Fractional Bayes factors for model comparison. Journal of the Royal "
        "Statistical Society B 57, 99–138."
    ),
    "Ferreira 2024": (
        "Porter, E. M., Franck, C. T. and Ferreira, M. A. R. (2024). Objective Bayesian model "
        "selection for spatial hierarchical models with intrinsic conditional autoregressive "
        "priors. Bayesian Analysis 19, 985–1011."
    ),
    "Ferreira 2025": "Porter, E. M., Keefe, M. J., Franck, C. T. and Ferreira, M. A. R. (2025). "
    "ref.ICAR: Objective Bayes intrinsic conditional autoregressive model for areal data. "
    "R package version 2.0.2.",
    "Berger 2010": (
        "Scott, J. G. and Berger, J. O. (2010). Bayes and empirical-Bayes multiplicity adjustment "
        "in the variable-selection problem. Annals of Statistics 38, 2587–2619."
    ),
    "Roberts 2019": (
        "Zanella, G. and Roberts, G. (2019). Scalable importance tempering and Bayesian variable "
        "selection. Journal of the Royal Statistical Society B 81, 489–517."
    ),
}


def references(text: str) -> list[str]:
    """Those that the text cites."""
    return [reference for citation, reference in _REFERENCES.items() if citation in text]


def versions() -> str:
    from importlib.metadata import version

    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas", "formulaic")]
    return ", ".join(
        [f"pyrefICAR {__version__}", f"Python {platform.python_version()}", *libraries]
    )
