"""Stan's data files, in JSON or as R code: N <- 3; node1 <- c(1, 2)."""

import json
import re
from typing import Any

from ...errors import InputError
from ...files.text import line_error
from ..links import Links
from ..stan import NAMES, is_stan, stan_links
from .lines import r_items

_ASSIGNMENT = re.compile(
    rf"""(?<![\w.])["'`]?({"|".join(NAMES)})["'`]?\s*(?:<-|=)\s*(?:c\s*\(([^()]*)\)|([0-9][\w.:+]*))"""
)


def is_stan_text(text: str) -> bool:
    return bool(re.search(r"""node1["'`]?\s*(?:<-|=|:)\s*[c\[0-9]""", text))


def read_stan(text: str, name: str) -> Links:
    data: dict[str, Any]
    if text.lstrip().startswith("{"):
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            raise line_error(name, error.lineno, f"this is not JSON ({error.msg})") from None
    else:
        found = _ASSIGNMENT.findall(re.sub(r"#.*", "", text))
        data = {key: r_items(vector or single) for key, vector, single in found}
    if not is_stan(data):
        raise InputError(
            f"'{name}' must give N, node1 and node2, as Stan's ICAR models do. It may be cut short."
        )
    return stan_links(data, f"'{name}'")
