"""Bring a formula, a table and a graph together as the numerics' arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.spectral.network import Network
from ..core.spectral.scaled_columns import Data
from ..errors import InputError
from ..files.maps import geometry_name, has_polygons
from ..formulas.design import Design
from ..formulas.formula import Formulas
from ..responses.options import ResponseOptions
from ..responses.response import Response
from .groups import read_groups
from .join import Joined, join
from .keys import Keys
from .layout import Layout
from .refusals import check_columns, check_panel, check_size
from .rows import ids_of


@dataclass(frozen=True)
class Dataset:
    """A table joined to its graph, ready for formulas."""

    joined: Joined
    formulas: Formulas
    options: ResponseOptions
    settings: dict[str, Any]  # the options on the rows that were given, as a result records them

    @classmethod
    def read(cls, options: ResponseOptions, data: Any, **keywords: Any) -> "Dataset":
        """`keywords` are the further arguments of `join`."""
        if keywords.get("strata") is not None:
            options.kind.check_strata()
        if isinstance(data, list | tuple) and len(data) > 1:
            options.require_columns("With several tables")
        joined = join(data, **keywords)
        table = joined.table if joined.strata is None else joined.strata.table
        settings = {
            "period": joined.periods and joined.periods.name,
            "strata": joined.strata and tuple(joined.strata.names),
            "suppressed": options.suppressed,
            "absent": keywords.get("absent"),
            "subset": subset if isinstance(subset := keywords.get("subset"), str) else None,
        }
        given = joined.given
        aligned = options.on_rows(given.index, joined.given_rows, table.index)
        on_rows = ("period", "strata", "subset", "absent")
        if has_polygons(given) and all(keywords.get(name) is None for name in on_rows):
            ids = ids_of(given, joined.id_columns, Keys(joined.id_columns), joined.graph.ids)
            options.check_polygons_agree(given.index, ids)
        return cls(
            joined,
            Formulas(joined.table, joined.keys),
            aligned,
            {name: value for name, value in settings.items() if value is not None},
        )

    def response(self, name: str, terms: str) -> Response:
        """That of the formula `name ~ terms`, checked, with a value for each row of its layout."""
        joined, options = self.joined, self.options.for_response(name)
        if (strata := joined.strata) is None:
            response = options.read(self.formulas, name, terms, joined.table)
        else:
            formulas = Formulas(strata.table, joined.keys)
            response = options.read(formulas, name, terms, strata.table, in_strata=True)
            response = response.pooled(strata.pool, tuple(strata.names))
        response = response.checked(joined.table.index)
        # Rows that only another table has were given the range of the hidden counts, if any.
        is_whole = response.observed.all() and joined.region.max() + 1 == len(joined.graph)
        if joined.n_dropped and not ("absent" in self.settings and is_whole):
            response.notice_absent(joined.n_dropped, "absent" in self.settings)
        has_periods = joined.periods is not None and len(joined.periods.labels) > 1
        added = 0 if has_periods else len(joined.graph) - len(joined.table)
        return response.padded(added) if added else response

    def layout(self, response: Response, terms: str) -> Layout:
        joined, groups = self.joined, read_groups(self.formulas, terms, self.joined)
        return Layout.of(
            joined.graph, response, joined.table.index, joined.region, joined.periods, groups
        )

    def design(self, terms: str, responses: list[str], always: Any, layout: Layout) -> Design:
        """The covariates that these responses share, on the rows `layout.in_design`."""
        if always is not None and not isinstance(always, Iterable):
            raise InputError(f"always must be a term or a list of terms, not {always!r}.")
        forced = [always] if isinstance(always, str) else [] if always is None else list(always)
        # A "." leaves out the exposure's columns, as it does the response's.
        sizes = [self.options.for_response(name).given for name in responses]
        used = responses + [text for text in sizes if isinstance(text, str)]
        table, kept = self.joined.table, layout.kept[~layout.absent]
        table = table if kept.all() else table[kept]
        whole = None if self.options.kind.offset_is_exposure else self.joined.table
        return self.formulas.design(terms, used, forced, table, layout.observed_in_design, whole)

    def problem(
        self, formula: str, response: Response, design: Design, layout: Layout
    ) -> "Problem":
        table = self.joined.table
        if has_polygons(table):
            table = pd.DataFrame(table.drop(columns=geometry_name(table)))
        settings = self.settings | ({"group": layout.groups.name} if layout.groups else {})
        # A result outlives the call, and should not keep the user's whole table alive.
        joined = replace(self.joined, table=table, given=table, strata=None)
        if layout.absent.any():
            table = (
                table.reset_index(drop=True).reindex(range(len(layout.rows))).set_axis(layout.rows)
            )
        problem = Problem.of(formula, response, design, layout)
        return replace(problem, table=table, joined=joined, row_settings=settings)

    def read_problem(self, formula: str, always: Any = ()) -> "Problem":
        name, terms = self.formulas.sides(formula)
        response = self.response(name, terms)
        layout = self.layout(response, terms)
        return self.problem(formula, response, self.design(terms, [name], always, layout), layout)


@dataclass(frozen=True)
class Problem:
    """One response and its covariates, checked. `layout` says which region each row belongs to."""

    formula: str
    response: Response
    design: Design
    layout: Layout
    # As the paper's model has them, which the latent model needs for its prior. None in a panel.
    standardised: Data | None
    table: pd.DataFrame | None = None  # by row; None if the problem came from arrays
    joined: Joined | None = None
    row_settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, formula: str, response: Response, design: Design, layout: Layout) -> "Problem":
        """Refuse what has no posterior, and give the notices on the layout."""
        problem, network = cls(formula, response, design, layout, None), layout.network
        check_size(layout.network, len(design.names), layout.graph.ids, layout.model == "panel")
        if layout.model == "panel":
            check_panel(response.head(len(design.matrix)), design, layout)
        else:
            matrix, live = problem.covariates, layout.live
            matrix = matrix if len(matrix) == network.size else matrix[live]
            values = response.on_link_scale()[live]
            data = Data.standardise(np.column_stack([matrix, values]), network)
            if response.has_no_sampling_noise:
                check_columns(data, [*design.names, response.name], network)
            elif design.names:
                check_columns(data.take(np.arange(len(design.names))), design.names, network, False)
            response.check_design(problem.covariates, design.names, layout.rows)
            problem = replace(problem, standardised=data)
        layout.announce()
        return problem

    @property
    def data(self) -> Data:
        assert self.standardised is not None
        return self.standardised

    @property
    def network(self) -> Network:
        return self.layout.network

    @property
    def covariates(self) -> Floats:
        """On the kept rows. An added row has none and no response, so any values will do there."""
        matrix, added = self.design.matrix, int(self.layout.kept.sum()) - len(self.design.matrix)
        return np.vstack([matrix, np.tile(matrix.mean(axis=0), (added, 1))]) if added else matrix

    @property
    def settings(self) -> dict[str, Any]:
        return self.response.settings | self.row_settings

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that say which row is which: the id, the period and the strata."""
        return () if self.joined is None else self.joined.keys

    @property
    def id(self) -> str | None:
        return None if self.joined is None else self.joined.id

    def restricted(self, included: Bools) -> "Problem":
        """The one model that has these candidates and the forced terms."""
        design = self.design.restricted(included)
        data = self.standardised
        groups = self.layout.groups
        if data is not None:
            columns = np.flatnonzero(np.append(included, True)[self.design.term_of_column])
            data = data.take(np.append(columns, -1))
        terms = design.always + [f"offset({text})" for text in self.response.offsets]
        terms += [groups.term] if groups else []
        formula = f"{self.response.name} ~ {' + '.join(terms) or '1'}"
        return replace(self, formula=formula, design=design, standardised=data)
