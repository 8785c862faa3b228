"""What results, checks and reports say of a kind of response."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    """The phrases that differ among the kinds of response. The defaults are a plain one's."""

    # In a printed result.
    sampling: str = ""  # a line of the heading, such as "Poisson counts with exposure births"
    sigma2: str = "the variance of the noise"

    # The scales. They are empty where effects and regions are in the response's own units.
    ratio: str | None = None  # what exp(coefficient) is called
    link: str = ""  # what eta is, such as "log rate"
    noun: str = ""  # what a region's value is, such as "rate"
    size_unit: tuple[str, str] = ("", "")  # what that is counted per: singular and plural
    is_relative_risk: bool = False  # the exposure is an expected count
    threshold: str = ""  # how to write a threshold on that scale

    # In the methods paragraph.
    likelihood: str = ""  # follows "We modelled y"; its {} takes `size_clause`
    size_clause: str = ""  # its {} takes the name of the exposure, trials or errors
    methods: tuple[str, ...] = ()  # further sentences
    is_approximate: bool = False  # expectation propagation stands in for the likelihood

    # In the rest of the report.
    fitted: str = "A fitted value estimates the region's underlying level, without its own noise."
    apart: str = ""  # follows "the variance that the covariates leave"
    at_average: str = ""  # follows the description of sigma2

    # In a check's advice.
    on_that_scale: str = ""  # follows "Try the response log(y)"
