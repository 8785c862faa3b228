"""Bring a formula, a table and a graph together as the numerics' arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools
from ..core.spectral.network import Network
from ..core.spectral.scaled_columns import Data
from ..errors import InputError
from ..files.maps import geometry_name, has_polygons
from ..formulas.design import Design
from ..formulas.formula import Formulas
from ..responses.options import Options
from ..responses.response import Response
from .join import Joined, join
from .layout import Layout
from .refusals import check_columns, check_size


@dataclass(frozen=True)
class Source:
    """A table joined to its graph, ready for formulas."""

    joined: Joined
    id: str | None
    formulas: Formulas
    options: Options

    @classmethod
    def read(
        cls, data: Any, graph: Any, id: str | None, intersect: bool, match: str, options: Options
    ) -> "Source":
        joined = join(data, graph, id, intersect, match)
        return cls(joined, id, Formulas(joined.table, id), options.by_id(joined.given, id))

    def response(self, name: str, terms: str) -> Response:
        return self.options.for_response(name).read(self.formulas, name, terms, self.joined.table)

    def design(self, terms: str, responses: list[str], always: Any, layout: Layout) -> Design:
        if always is not None and not isinstance(always, Iterable):
            raise InputError(f"always must be a term or a list of terms, not {always!r}.")
        forced = [always] if isinstance(always, str) else [] if always is None else list(always)
        # A "." leaves out the exposure's columns, as it does the response's.
        sizes = [self.options.for_response(name).given for name in responses]
        used = responses + [text for text in sizes if isinstance(text, str)]
        table, kept = self.joined.table, layout.kept
        table = table if kept.all() else table[kept]
        whole = None if self.options.kind.offset_is_exposure else self.joined.table
        return self.formulas.design(terms, used, forced, table, layout.observed[kept], whole)

    def problem(
        self, formula: str, response: Response, design: Design, layout: Layout
    ) -> "Problem":
        table = self.joined.table
        if has_polygons(table):
            table = pd.DataFrame(table.drop(columns=geometry_name(table)))
        return replace(Problem.of(formula, response, design, layout), table=table, id=self.id)

    def read_problem(self, formula: str, always: Any = ()) -> "Problem":
        name, terms = self.formulas.sides(formula)
        response = self.response(name, terms)
        layout = Layout.of(self.joined.graph, response)
        return self.problem(formula, response, self.design(terms, [name], always, layout), layout)


@dataclass(frozen=True)
class Problem:
    formula: str
    response: Response
    design: Design  # on the kept regions
    layout: Layout
    data: Data  # as the Gaussian analysis has them, which the latent model needs for its prior
    table: pd.DataFrame | None = None  # by id; None if the problem came from arrays
    id: str | None = None

    @classmethod
    def of(cls, formula: str, response: Response, design: Design, layout: Layout) -> "Problem":
        network, ids, live = layout.network, layout.graph.ids, layout.live
        check_size(network, len(design.names), ids)
        matrix = design.matrix if len(design.matrix) == network.size else design.matrix[live]
        data = Data.standardise(np.column_stack([matrix, response.on_link_scale()[live]]), network)
        if response.has_no_sampling_noise:
            check_columns(data, [*design.names, response.name], network)
        elif design.names:
            check_columns(data.take(np.arange(len(design.names))), design.names, network, False)
        response.check_design(design.matrix, design.names, ids)
        layout.announce()
        return cls(formula, response, design, layout, data)

    @property
    def network(self) -> Network:
        return self.layout.network

    @property
    def settings(self) -> dict[str, Any]:
        return self.response.settings

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that say which row is which."""
        return () if self.id is None else (self.id,)

    def restricted(self, included: Bools) -> "Problem":
        """The one model that has these candidates and the forced terms."""
        columns = np.flatnonzero(np.append(included, True)[self.design.term_of_column])
        design = self.design.restricted(included)
        terms = design.always + [f"offset({text})" for text in self.response.offsets]
        formula = f"{self.response.name} ~ {' + '.join(terms) or '1'}"
        return replace(
            self, formula=formula, design=design, data=self.data.take(np.append(columns, -1))
        )
