"""The texts of flags, as the values that the functions take."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import InputError, quoted

_FORMS = (
    'Write a name (uniform), an expected number of terms (2), "a=0.2,log(b)=0.7", or JSON: '
    '{"a": 0.2, "log(b)": 0.7}.'
)


def parse_suppressed(text: str | None) -> tuple[int, int] | None:
    """1,9 or 1-9. `fit` and `select` check the range itself."""
    if text is None:
        return None
    if not (found := re.fullmatch(r"\(?(\d+) *(?:[,:–-]|to| ) *(\d+)\)?", text.strip())):
        raise InputError(
            f"--suppressed takes the least and the largest count that may be hidden, not '{text}'. "
            "Write 1,9 if counts from 1 to 9 are hidden, or 0,0 if the marks stand for zeros."
        )
    return int(found[1]), int(found[2])


def parse_breaks(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--breaks takes numbers such as 5,10,20, not '{text}'.") from None


def parse_by_column(flag: str, texts: Sequence[str]) -> dict[str, Any] | None:
    """Each text is column=value, or a JSON object of several."""
    pairs: list[tuple[str, Any]] = []
    for text in texts:
        name, _, value = text.partition("=")
        if text.lstrip().startswith("{"):
            try:
                pairs += json.loads(text).items()
            except (json.JSONDecodeError, RecursionError):
                raise InputError(f"{flag} {text} is not valid JSON.") from None
        elif name.strip() and value.strip():
            pairs.append((name.strip(), value.strip()))
        else:
            raise InputError(f"{flag} takes a column, = and its {flag[2:]}, not '{text}'.")
    names = [name for name, _ in pairs]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"{flag} names {quoted(repeated)} more than once.")
    return dict(pairs) or None


def parse_model_prior(text: str) -> Any:
    """Names, terms and ranges are left for `select` to check."""
    text = text.strip()
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return json.loads(text, object_pairs_hook=_each_once)
    except (json.JSONDecodeError, RecursionError):
        pass
    if "=" not in text:
        if text.startswith("{"):
            raise InputError(f"--model-prior {text} is not valid JSON. {_FORMS}")
        return text
    return _each_once([_pair(part) for part in _parts(text) if part.strip()])


def _parts(text: str) -> Iterator[str]:
    """Split at the commas that stand outside all brackets and quotes."""
    start, depth, quote = 0, 0, ""
    for place, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'`":
            quote = letter
        elif letter in "([{":
            depth += 1
        elif letter in ")]}":
            depth -= 1
        elif letter == "," and not depth:
            yield text[start:place]
            start = place + 1
    if depth or quote:
        raise InputError(f"--model-prior {text} has an unmatched bracket or quote. {_FORMS}")
    yield text[start:]


def _pair(part: str) -> tuple[str, float]:
    term, _, value = part.rpartition("=")
    try:
        if term.strip():
            return term.strip(), float(value)
    except ValueError:
        pass
    raise InputError(f"In --model-prior, '{part.strip()}' is not term=probability. {_FORMS}")


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = ["".join(term.split()) for term, _ in pairs]
    if repeated := {
        term for (term, _), key in zip(pairs, keys, strict=True) if keys.count(key) > 1
    }:
        raise InputError(
            f"--model-prior names {quoted(sorted(repeated))} more than once. Give each term one "
            "probability."
        )
    return dict(pairs)
