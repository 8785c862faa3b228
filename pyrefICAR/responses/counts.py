"""Counts of events, and of successes."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..errors import InputError, count, count_rows, notify, refuse_where, some, spelled
from ..formulas.formula import Formulas
from .marks import Marks, advice_on_range, refuse_marked_counts, without_marks
from .response import Pool, Response, Words
from .separation import check_separation

if TYPE_CHECKING:
    from typing_extensions import Self

    from ..core.latent import counts as likelihoods
    from ..core.latent.likelihood import Likelihood

_WIDEST_LOG_EXPOSURE = 60.0
_FEW_REGIONS = 15  # with several events: see the coverage in docs/validation-counts.md
_WHOLE = 1e-6
_USUAL_LIMITS = 3, 30  # of the least count that an agency shows
_SMALLEST_SDS = 2.5
_LARGEST_COUNT = 1e15
_MORE_THAN = "There cannot be more successes than trials. Correct those rows."
_EXPECTED = re.compile(r"expect|esperad|attendu|erwartet|^(e|exp)([._ ].*|[0-9]*)$", re.IGNORECASE)

_WORDS = Words(
    is_approximate=True,
    fitted="Raw values are noisy where there are few events. A smoothed value leans on the "
    "covariates, and on any spatial effect, as much as the region's own data need. The two maps "
    "share their classes.",
    apart=", sampling noise apart",
)


@dataclass(frozen=True)
class Counts(Response):
    """What Poisson and binomial responses share. `size` is the exposure or the trials."""

    has_likelihood = True
    is_discrete = True
    own_check = "zeros"
    can_be_transformed = False
    error_worth_a_notice = 0.05  # expectation propagation is itself good to only about 0.01
    causes_of_error = (
        "The usual cause is that few regions have events. Use fewer covariates, or pool years or "
        "regions."
    )
    informative_outcome: ClassVar[str] = "events"  # what a row needs, to bound eta on both sides

    @classmethod
    def refuse_marks(cls, marks: Marks, table: pd.DataFrame) -> None:
        refuse_marked_counts(marks, table)

    @classmethod
    def readable_sizes(cls, table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        return without_marks(table, names)

    def checked(self, rows: pd.Index) -> "Self":
        name, what = self.name, self.size_label
        refuse_where(
            self.values < 0,
            rows,
            f"The count '{name}' is negative",
            "Correct those counts. If a code stands for a missing one, leave its cell empty. If it "
            f"hides a small count, empty it and give the range, with {spelled('suppressed')}.",
        )
        seen = self.values[self.observed]
        if np.isin(seen, (0, 1)).all() and seen.any() and self.allows_one_event_at_most():
            raise InputError(
                f"'{name}' is a 0/1 response. One yes or no in each region cannot tell the "
                "regions' own variation from chance, so the posterior does not exist. Give each "
                f'region\'s successes, with family="binomial" and {spelled("trials")}.'
            )
        super().checked(rows)
        y, size = self.possible_values(rows), self.sizes()
        refuse_where(
            (y > 0) & (size == 0),
            rows,
            f"'{name}' has events where {what} is zero",
            "Correct the exposure, or leave the response empty there.",
        )
        if (empty := self.observed & (size == 0)).any():
            notify(
                f"{what} is zero, with no events, in {count_rows(rows[empty])} "
                f"({some(rows[empty])}), so the response counts as missing there."
            )
        if not (y > 0).any():
            raise InputError(
                f"'{name}' has no events in any region, so there is nothing to explain. Check the "
                "column, or pool years."
            )
        response = replace(self, values=np.where(empty, np.nan, y)).with_unknown_sizes()
        response._notice_fractions(rows)
        response._notice_thin(rows)
        response._notice_empties(rows)
        return response

    def allows_one_event_at_most(self) -> bool:
        """Counts of a rare event may be all 0 or 1 too, but they come with an exposure."""
        return self.size_name is None

    def possible_values(self, rows: pd.Index) -> Floats:
        """The counts, once those that their sizes rule out are refused."""
        return self.values

    def largest_counts(self) -> Floats:
        """That each row could have."""
        return np.full(len(self.values), np.inf)

    def rarer_outcome(self) -> tuple[Floats, str]:
        """Its counts in the observed rows, and its name."""
        return self.values[self.observed], "events"

    def open_sides(self) -> Ints:
        """-1 where the likelihood never falls as eta falls, 1 where it never does as eta rises."""
        return (self.values == self.largest_counts()).astype(np.intp) - (self.values == 0)

    def notice_absent(self, regions: int, kept: bool) -> None:
        fate = "Taking those as missing" if kept else "Dropping those"
        notify(
            f"The table has no row for {count(regions, 'region')} of the map. Exports often leave "
            f"out the rows that are suppressed or have no events. {fate} keeps only the high "
            "counts, and biases the result. If that is so here, export them too (in CDC WONDER, "
            "Show Zero Values and Show Suppressed Values; in TabNet, Exibir linhas zeradas), and "
            f"give the range of the hidden ones with {spelled('suppressed')}."
        )

    def check_period(self, among: Bools, period: str) -> None:
        sides = self.open_sides()[among & self.observed]
        if abs(sides.sum()) == len(sides):
            lack = "no events" if sides[0] < 0 else "no failures"
            hidden = ", but for counts that are hidden" if self.hidden[among].any() else ""
            raise InputError(
                f"'{self.name}' has {lack} where {period}{hidden}, so that period's level is "
                f"infinite. Pool it with a neighbouring period, or leave it out with "
                f"{spelled('subset')}."
            )

    def check_design(self, covariates: Floats, names: list[str], rows: pd.Index) -> None:
        seen = self.observed
        sides = self.open_sides()[seen]
        # With one fewer the posterior exists, but the variances' tail is too long to integrate.
        if len(informative := rows[seen][sides == 0]) < len(names) + 3:
            raise InputError(
                f"Too few regions are informative: '{self.name}' has {self.informative_outcome} "
                f"in {count_rows(informative)}, and a model with "
                f"{count(len(names) + 1, 'column')} needs at least {len(names) + 3}. Use fewer "
                "covariates, or pool years or regions."
            )
        check_separation(sides, covariates[seen], names, rows[seen])

    @property
    def has_no_sampling_noise(self) -> bool:
        return False

    def likelihood(self) -> "Likelihood":
        return self.likelihood_of_counts()

    def likelihood_of_counts(self) -> "likelihoods.Counts":
        """With each value taken for an exact count."""
        raise NotImplementedError

    def overall(self, among: Bools | bool = True) -> float:
        seen = self.observed & among
        return float(self.values[seen].sum() / self.sizes()[seen].sum())

    def readable(self, differences: Floats) -> tuple[str, Floats]:
        return "ratio", np.exp(differences)

    def _notice_fractions(self, rows: pd.Index) -> None:
        y, size = self.values, self.sizes()
        broken = (np.abs(y - np.round(y)) > _WHOLE) & ~self.hidden
        if not broken.any():
            return
        notice = (
            f"The counts '{self.name}' are not whole numbers in {count_rows(rows[broken])} "
            f"({some(rows[broken])}). They are used as they are, which suits cases that were "
            "shared out among regions."
        )
        # Counts grow with their exposure, and rates do not.
        logs = np.log([size[y > 0], y[y > 0]])
        logs -= logs.mean(axis=1, keepdims=True)
        varies = logs[0].std() > 0.2
        flat = varies and logs[0] @ logs[1] < 0.4 * logs[0] @ logs[0]
        if broken.sum() > ((y > 0) & ~self.hidden).sum() / 2 and (
            flat or not varies or np.nanmax(y) <= 1
        ):
            notice += (
                " But they look like rates, and then every interval and probability here is "
                "wrong. Give the number of events as the response, and the population as "
                f"{spelled(str(self.size_option))}."
            )
        notify(notice)

    def _notice_thin(self, rows: pd.Index) -> None:
        """Only regions with several events tell the regions' variation from chance."""
        events, outcome = self.rarer_outcome()
        several = int((events >= 2).sum())
        if several < min(_FEW_REGIONS, len(events) / 2):
            notify(
                f"'{self.name}' has two or more {outcome} in only {several} of "
                f"{count_rows(rows[self.observed])}. So the variances come mostly from their "
                "prior, and the intervals for them and for the intercept miss more often than "
                "they say. Slopes and regions are less affected. Pool years or regions if you can."
            )

    def _notice_empties(self, rows: pd.Index) -> None:
        """Suppression shows as a lack of small counts, or as gaps in the smallest regions."""
        size, shown = self.sizes(), self.values[self.observed]
        empty = ~self.observed & (size > 0)
        if not empty.any() or self.hidden.any():
            return
        least = shown[shown > 0].min()
        ranks = pd.Series(size).rank(pct=True).to_numpy()
        sd = np.sqrt((1 / empty.sum() - 1 / (size > 0).sum()) / 12)  # of a random set's mean rank
        if ranks[empty].mean() < np.nanmean(ranks) - _SMALLEST_SDS * sd:
            pattern = "those are among the smallest"
        elif _USUAL_LIMITS[0] <= least <= _USUAL_LIMITS[1]:
            pattern = f"no count is from 1 to {np.ceil(least) - 1:.0f}"
        else:
            return
        notify(
            f"'{self.name}' is empty in {count_rows(rows[empty])}, and {pattern}, as when an "
            "agency hides small counts. If so, taking them as missing keeps only the high counts, "
            f"and biases the result. {advice_on_range(shown)}"
        )


@dataclass(frozen=True)
class Poisson(Counts):
    """y ~ Poisson(size * exp(eta)). The formula's offset is the log of `size`."""

    strata: tuple[str, ...] = ()  # the columns over which rows were pooled
    population: str | None = None  # the exposure's name before that

    family = "poisson"
    size_option = "exposure"
    offset_is_exposure = True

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
        response = super().read(formulas, name, terms, table, size, size_name)
        if offsets := response.offsets:
            if size is not None:
                raise InputError(
                    f"{spelled('exposure')} and offset({offsets[0]}) exclude each other, since an "
                    "offset is the log of an exposure. Give one of them."
                )
            size, size_name = _exposure_from(response.offset, offsets, formulas)
        size = np.ones(len(table)) if size is None else size
        return replace(response, offset=np.zeros(len(table)), size=size, size_name=size_name)

    @classmethod
    def check_strata(cls) -> None:
        pass

    def pooled(self, pool: Pool, strata: tuple[str, ...]) -> Response:
        if self.lacks_exposure:
            raise InputError(
                f"{spelled('strata')} needs each row's population, to work out the strata's "
                f"rates. Give it as {spelled('exposure')}."
            )
        values, expected = pool(self.values, self.sizes())
        pooled = replace(self, values=values, offset=np.zeros(len(values)), size=expected)
        return replace(pooled, size_name="expected", strata=strata, population=self.size_name)

    @property
    def settings(self) -> dict[str, object]:
        return super().settings | ({"exposure": self.population} if self.strata else {})

    @property
    def lacks_exposure(self) -> bool:
        return self.size_name is None

    @property
    def has_expected_counts(self) -> bool:
        """The exposure adds up to the events, or roughly so under a name such as "expected"."""
        if self.size_name is None:
            return False
        leeway = 10 if _EXPECTED.search(self.size_name) else 1.002
        return 1 / leeway < self.overall() < leeway

    def likelihood_of_counts(self) -> "likelihoods.Counts":
        from ..core.latent import counts as likelihoods

        return likelihoods.Poisson(self.values, self.sizes())

    @property
    def words(self) -> Words:
        size = self.size_name
        per_unit = f"It is for one unit of {size}, so for 2 in 1,000 write 0.002."
        words = replace(
            _WORDS,
            sampling=f"Poisson counts with {f'exposure {size}' if size else 'no exposure'}",
            sigma2="the variance of a region's own effect on the log rate",
            ratio="rate ratio",
            link="log rate",
            noun="rate" if size else "expected count",
            size_unit=("unit of exposure", "units of exposure"),
            threshold=per_unit if size else "",
            likelihood="as Poisson counts{}, with a log link",
            size_clause=" with exposure {}",
        )
        if self.strata:
            by = " and ".join(self.strata)
            sentence = (
                f"The expected counts came from indirect standardisation of {self.population} by "
                f"{by}, at the rates of all the data together."
            )
            sampling = f"Poisson counts, standardised by {by} with exposure {self.population}"
            words = replace(words, sampling=sampling, methods=(sentence,))
        if self.has_expected_counts:
            threshold = "It is a relative risk, so for 20% more than expected write 1.2."
            return replace(words, noun="relative risk", is_relative_risk=True, threshold=threshold)
        return words

    def on_link_scale(self) -> Floats:
        """Roughly: half an event is added, so that a count of zero has a log."""
        return np.log((self.values + 0.5) / self.sizes())

    def draw(self, eta: Floats, rng: np.random.Generator) -> np.ndarray:
        expected = (1 if self.size is None else self.size) * np.exp(np.minimum(eta, 600))
        if expected.max() > _LARGEST_COUNT:
            raise InputError(
                "These counts would be too large. beta and sigma2 are on the log scale: make them "
                "smaller, or tau larger."
            )
        return rng.poisson(expected)


def _exposure_from(
    offset: Floats, offsets: tuple[str, ...], formulas: Formulas
) -> tuple[Floats, str]:
    """exp of the offsets' sum, and its name: "births" for offset(log(births))."""
    finite = offset[np.isfinite(offset)]
    if finite.size and max(np.ptp(finite), np.abs(finite).max() / 5) > _WIDEST_LOG_EXPOSURE:
        raise InputError(
            f"offset({offsets[0]}) is too large to be the log of an exposure. Write "
            f"offset(log({offsets[0]})), or give {spelled('exposure')}."
        )
    log = formulas.logged(offsets[0]) if len(offsets) == 1 else None
    if log and (log.base, log.added) == (np.e, 0):
        return np.exp(offset), log.of
    return np.exp(offset), f"exp({' + '.join(offsets)})"


@dataclass(frozen=True)
class Binomial(Counts):
    """y ~ Binomial(size, logistic(eta))."""

    failures_name: str | None = None  # if the response is cbind(successes, failures)

    family = "binomial"
    size_option = "trials"
    informative_outcome = "both successes and failures"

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
        if size is not None or not (pair := formulas.pair(name)):
            return super().read(formulas, name, terms, table, size, size_name)
        successes, failures = (formulas.response(part, table) for part in pair)
        offsets = tuple(formulas.offsets(terms))
        offset = cls.read_offset(formulas, offsets, table)
        size, size_name = successes + failures, " + ".join(pair)
        return cls(name, successes, offset, size, size_name, offsets, failures_name=pair[1])

    def checked(self, rows: pd.Index) -> "Self":
        if self.failures_name:
            fault = f"The failures '{self.failures_name}' are negative"
            refuse_where(self.sizes() < self.values, rows, fault, _MORE_THAN)
        return super().checked(rows)

    def allows_one_event_at_most(self) -> bool:
        return self.size is None or bool((self.size[self.observed] <= 1).all())

    def possible_values(self, rows: pd.Index) -> Floats:
        if self.size is None:
            raise InputError(
                f'family="binomial" needs the number of trials: give {spelled("trials")}, or write '
                "the response as cbind(successes, failures)."
            )
        fault = f"The successes '{self.name}' exceed {self.size_label}"
        refuse_where(self.values > self.size * (1 + 1e-12), rows, fault, _MORE_THAN)
        return np.where(self.values > self.size, self.size, self.values)

    def rarer_outcome(self) -> tuple[Floats, str]:
        events = self.values[self.observed]
        failures = self.sizes()[self.observed] - events
        return (failures, "failures") if failures.sum() < events.sum() else (events, "events")

    def largest_counts(self) -> Floats:
        return self.sizes()

    def likelihood_of_counts(self) -> "likelihoods.Counts":
        from ..core.latent import counts as likelihoods

        return likelihoods.Binomial(self.values, self.sizes())

    @property
    def words(self) -> Words:
        return replace(
            _WORDS,
            sampling=f"Binomial successes out of {self.size_name}",
            sigma2="the variance of a region's own effect on the log odds",
            ratio="odds ratio",
            link="log odds",
            noun="proportion",
            size_unit=("trial", "trials"),
            threshold="It is a proportion, so for 2% write 0.02.",
            likelihood="as binomial successes{}, with a logit link",
            size_clause=" out of {}",
        )

    def on_link_scale(self) -> Floats:
        """Roughly: half a success and half a failure are added, so that the odds are finite."""
        return np.log((self.values + 0.5) / (self.sizes() - self.values + 0.5)) - self.offset

    def names_in_words(self, table: pd.DataFrame) -> tuple[str, str | None]:
        """cbind(sold, homes - sold) reads as sold out of homes."""
        if not (pair := Formulas(table).pair(self.name)):
            return self.name, self.size_name
        total = re.fullmatch(rf"([^<>=&|]+?) *- *{re.escape(pair[0])}", pair[1])
        return pair[0], total[1] if total else self.size_name

    def notice_threshold(self, threshold: float) -> None:
        if threshold > 1:
            notify(f"A probability never exceeds {threshold:g}. For 20%, give the threshold 0.2.")

    def check_simulated(self, rows: pd.Index) -> None:
        if self.size is None:
            raise InputError('family="binomial" needs the number of trials: give trials=.')
        whole: Bools = (self.size >= 0) & (self.size == np.round(self.size))
        self.require_sizes(whole, "a whole number of at least 0", rows)

    def draw(self, eta: Floats, rng: np.random.Generator) -> np.ndarray:
        from scipy.special import expit

        return rng.binomial(self.sizes().astype(np.int64), expit(eta))
