"""Where one average hides much: an effect in groups of regions, and at points of its curve."""

import numpy as np

from ...analysis.result import effect_among, effect_curve
from ...core.arrays import Bools
from ..printing import number
from .effects import Effect, Effects, Estimate, estimates_in

_MOST_GROUPS = 4


def by_group(effects: Effects, effect: Effect) -> list[tuple[str, Estimate]]:
    """The average in each level, or each half, of the one other variable that it changes with."""
    if effect.row is None or len(effect.row.depends_on) != 1:
        return []
    groups = _groups(effects, effect.row.depends_on[0])
    table = effect_among(effects.result, effect.row, list(groups.values()), effects.level)
    return [] if table is None else list(zip(groups, estimates_in(table), strict=True))


def along_curve(effects: Effects, name: str) -> tuple[float, list[tuple[float, Estimate]]]:
    """A column's median, and against it the effects of its 10th and 90th percentiles."""
    values = effects.inputs.numbers[name]
    median, ends = float(np.median(values)), np.quantile(values, [0.1, 0.9], method="nearest")
    if not len(ends := ends[ends != median]):
        return median, []
    table = effect_curve(effects.result, name, effects.level, ends)
    return median, list(zip(table.index, estimates_in(table), strict=True))


def _groups(effects: Effects, name: str) -> dict[str, Bools]:
    numbers = effects.inputs.numbers.get(name)
    values = effects.inputs.levels.get(name, np.array([])) if numbers is None else numbers
    if len(levels := np.unique(values)) <= _MOST_GROUPS:
        texts = levels if numbers is None else [f"{level:.15g}" for level in levels]
        return {f"{name} is {x}": values == level for x, level in zip(texts, levels, strict=True)}
    if numbers is None or not (above := numbers > np.median(numbers)).any():
        return {}
    median = number(float(np.median(numbers)), 3)
    return {f"{name} is at most its median ({median})": ~above, "it is higher": above}
