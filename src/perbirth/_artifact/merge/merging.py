"""Merging files, and folders of them paired by name."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from perbirth._artifact.hdf.reader import open_hdf
from perbirth._artifact.merge.copying import write_merged
from perbirth._artifact.merge.outcome import KeyChange, Merge
from perbirth._artifact.merge.planning import Host, plan
from perbirth._artifact.pairing import paired
from perbirth._artifact.reading import explaining, read_artifact
from perbirth._atomic import clear_leftovers, make_folder, replacing, try_lock
from perbirth._errors import ArtifactError, InputError, in_words
from perbirth._text import figure

log = logging.getLogger("perbirth")


@dataclass(frozen=True)
class Request:
    keep: tuple[str, ...]
    replace: tuple[str, ...]
    dry_run: bool
    force: bool


def _require_free(output: Path, host: Path, force: bool) -> None:
    if output.is_dir():
        raise InputError(f"{output}: is a folder, and OURS and HOST are files. Name a file.")
    if output.exists() and not (force or output.samefile(host)):
        raise ArtifactError(f"{output}: is there already. Pass --force to replace it.")


def _refusal(keys: Sequence[KeyChange], host: Path) -> str | None:
    if not (refused := [one for one in keys if one.action == "refused"]):
        return None
    lines = [
        f"  {one.key}: {one.note}" + (f" (x{figure(one.ratio)})" if one.ratio is not None else "")
        for one in refused
    ]
    problem = f"{host}: not merged, since these may be patches that were made by hand:"
    return "\n".join([problem, *lines, "Name each, or its cause, in --keep or in --replace."])


def _merge_file(ours: Path, host: Path, output: Path, request: Request) -> Merge:
    if not request.dry_run:
        _require_free(output, host, request.force)
    artifact = read_artifact(ours, added_too=False)
    with ExitStack() as stack:
        with explaining(host):
            # It stays locked to the end, so that HDF5 lets nobody add a key that would be lost.
            file = stack.enter_context(host.open("rb"))
        if not try_lock(file, exclusive=False):
            raise ArtifactError(
                f"{host}: another program has it open for writing. Close it there first."
            )
        with open_hdf(file, str(host)) as root:
            keys, stored = plan(artifact, Host(root, str(host)), request.keep, request.replace)
            if refusal := _refusal(keys, host):
                return Merge(ours, host, output, "failed", keys, refusal)
            if request.dry_run:
                return Merge(ours, host, output, "dry_run", keys)
            make_folder(output.parent)
            clear_leftovers(output.parent)
            with replacing(output) as new:
                write_merged(root, stored, new)
                if sys.platform == "win32":  # where an open file cannot be replaced
                    root.close()
                    file.close()
    return Merge(ours, host, output, "written", keys)


def merge_paths(ours: Path, host: Path, output: Path, request: Request) -> Iterator[Merge]:
    """A host that fails does not stop the others."""
    pairs, only_ours, only_hosts = paired(ours, host)
    in_folders = ours.is_dir()
    if not pairs:
        raise InputError(
            f"{ours} and {host} have no file name or location in common, so nothing can be paired."
        )
    for own, other in pairs:
        target = output / other.name if in_folders else output
        try:
            yield _merge_file(own, other, target, request)
        except Exception as error:
            if not in_folders:
                raise
            yield Merge(own, other, target, "failed", error=in_words(error))
    yield from (Merge(ours / name, None, None, "unpaired") for name in only_ours)
    for name in only_hosts:
        log.warning("%s: not merged, since %s has no file of that name.", host / name, ours)
        yield Merge(None, host / name, None, "unpaired")


def require_success(merges: Sequence[Merge]) -> None:
    if errors := [one.error for one in merges if one.error]:
        raise ArtifactError("\n".join(errors))
