"""What all the earlier merges into a host know of its keys. Each merge hands it on to the next."""

from collections.abc import Callable

from pydantic import BaseModel, ConfigDict, ValidationError

from perbirth._artifact.provenance import Provenance
from perbirth._errors import ArtifactError
from perbirth._model.causes import CAUSES

# The field of a merge's record that holds the history. No other command reads it.
HISTORY_FIELD = "history"


class History(BaseModel):
    """The state in which the last merge left the keys that any build could write."""

    model_config = ConfigDict(strict=True, frozen=True)

    # By these a later edit is noticed. A key that cannot be read has none.
    checksums: dict[str, str | None] = {}
    # The keys that have values of ours, each with its checksum in the build that gave them.
    # Release 0.3.0 did not record that checksum.
    written: dict[str, str | None] = {}
    # The keys in these two lists change only in a merge that names them.
    kept: list[str] = []
    edited: list[str] = []
    # The causes that came to the host while it had a residual of its own, which may include them.
    perhaps_in_residual: list[str] = []


def history_in(
    record: Provenance | None, checksum_of: Callable[[str], str | None], where: str
) -> History:
    """Return the history in a host's record. ``checksum_of`` gives that of a key as it is now."""
    if record is None:
        return History()
    if record.merge is None:
        return History(checksums=dict(record.checksums), written=dict(record.checksums))
    stored = getattr(record.merge, HISTORY_FIELD, None)
    if stored is None:
        return _before_histories(record, checksum_of)
    try:
        return History.model_validate(stored)
    except ValidationError:
        raise ArtifactError(
            f"{where}: not merged, since its record of earlier merges is damaged, so that patches "
            "could be overwritten. Copy the file again."
        ) from None


def _before_histories(record: Provenance, checksum_of: Callable[[str], str | None]) -> History:
    """Return what can be told from a record of release 0.3.0 or older, which knows one merge."""
    assert record.merge is not None
    copies = _copies_of_kept(record, checksum_of)
    kept = [key for key in (*record.merge.kept, *record.merge.left_out) if key not in copies]
    checksums = record.checksums | copies
    return History(
        checksums=dict(checksums),
        written={key: None for key in checksums if key not in kept},
        kept=kept,
        # That record does not say which of its causes were new to the host.
        perhaps_in_residual=[cause for cause in record.settings.causes if CAUSES[cause].claims],
    )


def _copies_of_kept(record: Provenance, checksum_of: Callable[[str], str | None]) -> dict[str, str]:
    """Return the checksums of the keys that we once added as the other name of a kept key.

    From the second merge on, those releases recorded such a copy as the host's own.
    """
    assert record.merge is not None
    aliases = record.settings.aliases
    kept_checksums = {aliases.get(key, key): record.checksums.get(key) for key in record.merge.kept}
    copies = {}
    for key in record.merge.left_out:
        kept_checksum = kept_checksums.get(aliases.get(key, key))
        if kept_checksum and checksum_of(key) == kept_checksum:
            copies[key] = kept_checksum
    return copies
