"""What every kind of response offers, as a plain Gaussian response has it.

The other kinds override what differs. To add one, subclass `Response` and list the class in
`options.KINDS`: no other code asks which kind it has.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..errors import InputError, collect_notices, refuse_where, spelled
from ..formulas.formula import Formulas, Logarithm
from .marks import Marks, refuse_marked_measurements
from .transformation import Transformation

if TYPE_CHECKING:
    from typing_extensions import Self

    from ..core.latent.likelihood import Likelihood

# From each stratum's events and population to each region's events and expected events.
Pool = Callable[[Floats, Floats], tuple[Floats, Floats]]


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


@dataclass(frozen=True)
class Response:
    """A measurement with the same noise everywhere: y = eta. Arrays run over the table's rows."""

    name: str
    values: Floats  # NaN where missing
    offset: Floats  # on the scale of eta
    size: Floats | None = None  # the precision, errors, exposure or trials; NaN where unknown
    size_name: str | None = None
    offsets: tuple[str, ...] = ()  # as the formula has them
    logarithm: Logarithm | None = None
    transformation: Transformation | None = None  # None if it is used as the table has it

    family: ClassVar[str] = "gaussian"
    size_option: ClassVar[str | None] = None  # the keyword that gives `size`
    has_likelihood: ClassVar[bool] = False  # eta is seen through sampling noise: see `likelihood`
    offset_is_exposure: ClassVar[bool] = False  # and so no part of eta
    is_discrete: ClassVar[bool] = False  # its likelihood is a probability, and no density

    # For the checks of a model.
    own_check: ClassVar[str] = "response"  # the one that looks at the values alone
    can_be_transformed: ClassVar[bool] = True
    suits_large_counts: ClassVar[bool] = False

    # A numerical error above the first gets a notice, which names the second.
    error_worth_a_notice: ClassVar[float] = 1e-3
    causes_of_error: ClassVar[str] = (
        "The usual causes are a very large map, nearly collinear covariates, a nearly exact fit, "
        "and weights that span many orders of magnitude."
    )

    # Reading and checking

    @classmethod
    def read(
        cls,
        formulas: Formulas,
        name: str,
        terms: str,
        table: pd.DataFrame,
        size: Floats | None,
        size_name: str | None,
    ) -> "Self":
        """The two sides of a formula, `name` and `terms`, on a table. It is not yet checked."""
        if formulas.pair(name):
            raise InputError(
                f"The response '{name}' gives successes and failures. It needs "
                'family="binomial" (--family binomial), and no trials.'
            )
        values, offsets = formulas.response(name, table), tuple(formulas.offsets(terms))
        offset = cls.read_offset(formulas, offsets, table)
        if not cls.can_be_transformed:
            return cls(name, values, offset, size, size_name, offsets)
        with collect_notices(forward=False):  # those on its cells were given just above
            found = Transformation.read(formulas, name, table)
        transformation = found if found.steps or not found.is_whole else None
        logarithm = formulas.logged(name)
        return cls(name, values, offset, size, size_name, offsets, logarithm, transformation)

    @classmethod
    def refuse_marks(cls, marks: Marks, table: pd.DataFrame) -> None:
        """Refuse an agency's marks in a column of the response, with a remedy that suits it."""
        refuse_marked_measurements(marks)

    @classmethod
    def readable_sizes(cls, table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        """The table, with numbers for the signs that have a meaning in these columns of `size`."""
        return table

    @classmethod
    def read_offset(
        cls, formulas: Formulas, offsets: tuple[str, ...], table: pd.DataFrame
    ) -> Floats:
        """The sum of the formula's offsets. An exposure may be zero or missing; they may not."""
        total = np.zeros(len(table))
        for text in offsets:
            values = formulas.numbers(text, table, "offset")
            if not cls.offset_is_exposure:
                fault = f"The offset '{text}' is missing, infinite or undefined"
                refuse_where(~np.isfinite(values), table.index, fault, "Correct those values.")
            total += values
        return total

    def checked(self, rows: pd.Index) -> "Self":
        """Refuse impossible values, naming their `rows`, and give the response as it is used."""
        if self.size is not None:
            what = self.size_label
            refuse_where(self.size < 0, rows, f"{what} is negative", "Correct those values.")
            refuse_where(np.isinf(self.size), rows, f"{what} is infinite", "Correct those values.")
            refuse_where(
                np.isnan(self.size) & self.observed,
                rows,
                f"{what} is missing beside a response",
                "Correct those values, or leave the response empty there.",
            )
        return self

    def notice_bare_size(self, column: str) -> None:
        """Called if `size` is this column as it stands, which may be on another scale."""

    def notice_absent(self, regions: int, kept: bool) -> None:
        """Called if the table lacks so many of the map's regions, which are `kept` or cut out."""

    def check_design(self, covariates: Floats, names: list[str], rows: pd.Index) -> None:
        """Refuse covariates with which this response has no posterior."""

    def check_period(self, among: Bools, period: str) -> None:
        """Refuse a period whose rows, `among` which are some responses, cannot set its level."""

    @classmethod
    def check_strata(cls) -> None:
        """Refuse `strata=`, unless rows of this kind can be pooled."""
        raise InputError(
            f"{spelled('strata')} pools counts of events by their strata's rates. It needs "
            f'family="poisson" (--family poisson), and each row\'s population as '
            f"{spelled('exposure')}."
        )

    def pooled(self, pool: Pool, strata: tuple[str, ...]) -> "Response":
        """With one row for all the strata of a region and period."""
        raise NotImplementedError

    def padded(self, rows: int) -> "Self":
        """With so many more rows, of which nothing is known."""
        padded = self._with_arrays(lambda array: np.append(array, np.full(rows, np.nan)))
        return replace(padded, offset=np.nan_to_num(padded.offset))

    def head(self, rows: int) -> "Self":
        """With only its first rows."""
        return self._with_arrays(lambda array: array[:rows])

    def _with_arrays(self, change: Callable[[Floats], Floats]) -> "Self":
        arrays = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        changed: dict[str, Any] = {name: change(array) for name, array in arrays.items()}
        return replace(self, **changed)

    def with_unknown_sizes(self) -> "Self":
        """A size of zero says nothing of how a new response would vary."""
        return replace(self, size=np.where(self.sizes() > 0, self.sizes(), np.nan))

    # The data

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def hidden(self) -> Bools:
        """The rows whose value is known only to lie in a range."""
        return np.zeros(len(self.values), bool)

    @property
    def suppressed(self) -> tuple[int, int] | None:
        """That range."""
        return None

    @property
    def size_label(self) -> str:
        return f"'{self.size_name}' ({self.size_option})"

    @property
    def lacks_exposure(self) -> bool:
        """It could have one, and has none."""
        return False

    @property
    def has_no_sampling_noise(self) -> bool:
        """Then an exact fit leaves nothing to model."""
        return True

    @property
    def settings(self) -> dict[str, object]:
        """The options that it was read with, as a result records them."""
        size = {} if self.size_name is None else {str(self.size_option): self.size_name}
        return {"family": self.family, **size}

    def sizes(self) -> Floats:
        assert self.size is not None
        return self.size

    def precision(self) -> Floats | None:
        """The weights that divide the variance of epsilon, if there are any."""
        return None

    def relative_precision(self) -> Floats | None:
        """With mean 1 over the observed rows, and 1 where it is unknown. None if all are equal."""
        if (precision := self.precision()) is None:
            return None
        precision = precision / precision[self.observed].max()
        if (precision[~np.isnan(precision)] == 1).all():
            return None
        return np.nan_to_num(precision / precision[self.observed].mean(), nan=1)

    def likelihood(self) -> "Likelihood":
        """The distribution of the values given eta, if `has_likelihood`."""
        raise NotImplementedError

    # Scales

    @property
    def words(self) -> Words:
        return Words()

    def on_link_scale(self) -> Floats:
        """Each row's own estimate of eta, without the offset."""
        return self.values - self.offset

    def from_link_scale(self, eta: Floats) -> Floats:
        """To the scale of `Fit.regions`."""
        return self.likelihood().value(eta) if self.has_likelihood else eta

    def overall(self, among: Bools | bool = True) -> float:
        """The value of all the rows together, or of some, on the scale of `Fit.regions`."""
        seen, weights = self.observed & among, self.precision()
        weights = None if weights is None else weights[seen]
        return float(np.average(self.values[seen], weights=weights))

    def readable(self, differences: Floats) -> tuple[str, Floats] | None:
        """Differences in eta as people read them, and that scale's name. None if they are so."""
        if self.logarithm is None:
            return None
        return "percent", 100 * np.expm1(np.log(self.logarithm.base) * differences)

    def names_in_words(self, table: pd.DataFrame) -> tuple[str, str | None]:
        """What a sentence calls the response and its size."""
        return self.name, self.size_name

    def notice_threshold(self, threshold: float) -> None:
        """Give a notice if no region's value could be above it."""

    # Simulation

    def check_simulated(self, rows: pd.Index) -> None:
        """Refuse sizes from which no response could be drawn."""
        if self.size is not None:
            self.require_sizes(self.size >= 0, "a number of at least 0", rows)

    def require_sizes(self, good: Bools, wanted: str, rows: pd.Index) -> None:
        bad = ~(good & np.isfinite(self.sizes()))
        refuse_where(bad, rows, f"{self.size_option} is not {wanted}", "Correct those values.")

    def draw(self, eta: Floats, rng: np.random.Generator) -> np.ndarray:
        """New values, given eta."""
        return eta
