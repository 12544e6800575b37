"""A check cannot make a finding that no command would show."""

import pytest

from perbirth._model.estimates import Note
from perbirth._model.findings import new_finding


@pytest.mark.parametrize("record", [Note, new_finding])
@pytest.mark.parametrize(
    ("kind", "level", "words"),
    [
        ("implausible", "warn", "'warn' is not a level"),
        ("odd", "warning", "'odd' is not a kind of warning. List it in WarningKind"),
        ("assumption", "warning", "'assumption' is not a kind of warning"),
    ],
)
def test_an_unknown_level_or_kind_is_an_error(record, kind, level, words):
    with pytest.raises(ValueError, match=words):
        record(kind=kind, level=level, message="too high")
