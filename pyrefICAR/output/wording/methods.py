"""The methods paragraph, which a paper could use, with its references."""

import platform

from ...analysis.fit_result import Fit
from ...analysis.result import describe, inputs_of
from ...analysis.selection import Selection
from ...errors import count
from ...version import __version__
from .labels import Labels, listed, some_listed, term_label
from .subject import Subject

_ICAR = "intrinsic conditional autoregressive (ICAR) spatial effect"


def accuracy(result: Selection | Fit) -> str:
    what = "a log marginal likelihood" if isinstance(result, Selection) else "the log posterior"
    sentence = f"The numerical error of {what} is at most about {result.numerical_error:.0e}."
    if isinstance(result, Selection) and result.settings["search"] == "mcmc":
        largest = result.monte_carlo_error.max()
        return (
            f"{sentence} The largest Monte Carlo error of an inclusion probability is "
            f"{largest:.4f}."
        )
    return f"{sentence} No Markov chain was run."


def paragraph(subject: Subject) -> str:
    result, about = subject.result, describe(subject.result)
    sentences = _latent_model(result) if about.words.likelihood else _gaussian_model(result)
    sentences += _terms(result)
    if about.n_pieces > 1 and (not about.shrinks_pieces or _is_spatial(result)):
        shrunk = ", shrunk toward the overall one" if about.shrinks_pieces else ""
        sentences.append(
            f"Each of the graph's {about.n_pieces:,} connected pieces had its own level{shrunk}."
        )
    if about.n_predicted:
        missing = count(about.n_predicted, "region")
        sentences.append(f"The missing responses of {missing} were integrated out.")
    if left_out := result.n_missing - about.n_predicted:
        sentences.append(
            f"We left out {count(left_out, 'region')} in pieces of the graph with no response."
        )
    if isinstance(result, Selection):
        sentences += _selection(result)
    if subject.effects.by_variable:
        sentences.append(
            "Effects are slopes, or differences from a reference level, averaged over the observed "
            f"regions{' and over models' * isinstance(result, Selection)}, with central 95% "
            "credible intervals."
        )
    sentences.append(
        f"Computations used pyrefICAR {__version__}, which builds on the methods of the R package "
        "ref.ICAR (Porter, Keefe, Franck and Ferreira 2025)."
    )
    return " ".join(sentences)


def _terms(result: Selection | Fit) -> list[str]:
    inputs, sentences = inputs_of(result), []
    if labels := [term_label(term, Labels()) for term in inputs.terms]:
        verb = "considered" if isinstance(result, Selection) else "used"
        sentences.append(f"As covariates we {verb} {some_listed(labels, 'term')}.")
    if inputs.offsets:
        offset = " + ".join(inputs.offsets)
        sentences.append(f"An offset, {offset}, entered with its coefficient fixed at 1.")
    return sentences


def _is_spatial(result: Selection | Fit) -> bool:
    return bool(result.settings.get("spatial", True))


def _graph(result: Selection | Fit) -> str:
    weighted = "weighted " if (result.graph.adjacency.data != 1).any() else ""
    return f"on a graph of {result.graph.n_links:,} {weighted}links"


def _opening(result: Selection | Fit) -> str:
    return f"We modelled {inputs_of(result).events} in {result.n_regions:,} regions"


def _gaussian_model(result: Selection | Fit) -> list[str]:
    text, about = f"{_opening(result)} by Gaussian linear regression", describe(result)
    if _is_spatial(result):
        form = "in the trace form of Ferreira (2026)"
        if result.settings.get("prior") == "kff":
            form = "in its eigenvalue form"
        text += (
            f" with a sum-zero {_ICAR} (Keefe, Ferreira and Franck 2018) {_graph(result)}, under "
            f"the reference prior of Keefe, Ferreira and Franck (2019), computed {form}."
        )
    else:
        text += " with independent errors, under the usual reference prior, proportional to 1/σ²."
    sentences = [text, *about.words.methods]
    if isinstance(result, Fit) and _is_spatial(result):
        sentences.append("The posterior was found by quadrature over τ, without a Markov chain.")
    return sentences


def _latent_model(result: Selection | Fit) -> list[str]:
    about, name = describe(result), inputs_of(result).size
    size = about.words.size_clause.format(name) if name else ""
    fixed = "the covariates" if inputs_of(result).terms else "an intercept"
    effects = "an independent normal effect for each region"
    if _is_spatial(result):
        effects = f"an {_ICAR} {_graph(result)}, and {effects} (Besag, York and Mollié 1991)"
        prior = "the reference prior of Keefe, Ferreira and Franck (2019) and Ferreira (2026)"
    else:
        prior = "the usual reference prior, flat in the log of the variance"
    method = "The posterior was found by quadrature over the variances, without a Markov chain."
    if about.words.is_approximate:
        method = (
            "The posterior was approximated by expectation propagation (Minka 2001), with "
            "quadrature over the variances and no Markov chain."
        )
    return [
        f"{_opening(result)} {about.words.likelihood.format(size)}.",
        f"The linear predictor held {fixed}{',' if _is_spatial(result) else ' and'} {effects}.",
        f"The coefficients had a flat prior. That of the variances was derived from {prior}, by "
        "applying it to the total noise of a typical region; this extension of the Gaussian "
        "method is pyrefICAR's own.",
        method,
    ]


def _selection(selection: Selection) -> list[str]:
    settings, about = selection.settings, describe(selection)
    working = ""
    if about.words.is_approximate:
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
        f"{_model_prior(selection)}{restricted}. The spatial effect had prior probability 1/2.",
        f"All {selection.n_models:,} models were weighed.",
    ]
    if settings["search"] == "mcmc":
        sentences[-1] = (
            "The models were sampled by four Markov chains (Zanella and Roberts 2019; seed "
            f"{settings['seed']})."
        )
    if settings["always"]:
        sentences.append(f"Every model included {listed(settings['always'])}.")
    return [
        *sentences,
        "Estimates for regions are from the most probable model.",
    ]


def _model_prior(selection: Selection) -> str:
    prior, size = selection.settings["model_prior"], len(selection.inclusion)
    if prior == "beta-binomial":
        return (
            "The prior on models was uniform on their size, and uniform within a size (Scott and "
            "Berger 2010)"
        )
    if isinstance(prior, dict):
        chances = [f"{chance:g} for {term}" for term, chance in prior.items()]
        words = listed(chances + ["1/2 for each other term"] * (len(prior) < size) or ["1/2"])
    else:
        words = "1/2" if prior == "uniform" else f"{prior:g}/{size}"
    return f"Terms entered independently, with prior probability {words}"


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
