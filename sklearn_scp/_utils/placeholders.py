"""The ways in which people write that there is no value."""

import re

_MISSING = re.compile(
    r"|-+|\?|\.|<?n/?a>?|nan|null|none|[+-]?inf(inity)?|#.*[!?a]"
    r"|unknown|unlabell?ed|unassigned|missing",
    re.IGNORECASE,
)


def is_missing(text: str) -> bool:
    """Tell whether `text` is blank, or stands for a value that is not known."""
    return bool(_MISSING.fullmatch(text))
