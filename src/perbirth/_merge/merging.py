"""Merging files, and folders of them."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from perbirth._artifact.contents import Contents
from perbirth._artifact.hdf.reader import open_hdf
from perbirth._artifact.pairing import paired
from perbirth._artifact.reading import explaining, read_artifact
from perbirth._atomic import clear_leftovers, make_folder, replacing, try_lock, watching
from perbirth._errors import ArtifactError, InputError, in_words
from perbirth._interrupts import remembering_interrupts
from perbirth._merge.host import Host
from perbirth._merge.named_keys import choose
from perbirth._merge.outcome import Merge
from perbirth._merge.planning import MergePlan, names_in
from perbirth._merge.result import dropped, require_as_planned, require_consistent, result_of
from perbirth._merge.stale_keys import perhaps_twice
from perbirth._merge.writing import write_merged
from perbirth._messages import Message, said_once
from perbirth._model.findings import summarize
from perbirth._text import counted, listing

log = logging.getLogger("perbirth")


@dataclass(frozen=True)
class Request:
    keep: tuple[str, ...]
    replace: tuple[str, ...]
    drop: tuple[str, ...]
    dry_run: bool
    force: bool


def _require_free(output: Path, host: Path, force: bool) -> None:
    """What would stop the writing, so that a dry run stops for it too."""
    if output.is_dir():
        raise InputError(f"{output}: is a folder, and the result is a file. Move it away.")
    if output.exists() and not (force or (host.exists() and output.samefile(host))):
        raise ArtifactError(f"{output}: is there already. Pass --force to replace it.")
    nearest = next(folder for folder in output.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ArtifactError(f"{nearest}: is no folder that may be written to. Choose another.")


def _planned(ours: Contents, host: Host, request: Request) -> MergePlan:
    names = names_in(ours)
    host.require_fit(ours, names)
    earlier = host.record.checksums if host.record else ()
    parts = {"keep": request.keep, "replace": request.replace, "drop": request.drop}
    return MergePlan(ours, host, choose(names, earlier, str(ours.path), **parts))


def _warnings(plan: MergePlan, result: Contents) -> tuple[str, ...]:
    lines = [line.text for line in summarize(result.findings, "warning", len(plan.derived.draws))]
    if causes := perhaps_twice(plan.ours, plan.host, plan.choices):
        lines.append(
            f"the host's own residual stays, and if it includes {listing(causes)}, those deaths "
            "now count twice"
        )
    if plan.new_draws:
        lines.append(
            f"the draws are new in {counted(len(plan.new_draws), 'input')} and all that is derived "
            "from those, so a simulation of a few fixed draws moves even where the mean does not. "
            f"To keep the host's, pass {' '.join(f'--keep {name}' for name in plan.new_draws)}"
        )
    return tuple(lines)


def _merge_file(
    ours: Path, host: Path, output: Path, request: Request, warnings: list[Message]
) -> Merge:
    require_unchanged = watching(output)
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
        root = stack.enter_context(open_hdf(file, str(host)))
        plan = _planned(artifact, Host(root, str(host)), request)
        keys = tuple(plan.keys.values())
        if plan.refusal:
            return Merge(ours, host, output, "failed", keys, plan.refusal)
        result = result_of(plan)
        require_consistent(result, plan)
        warnings += [Message(subject=str(host), text=line) for line in _warnings(plan, result)]
        if request.dry_run:
            return Merge(ours, host, output, "dry_run", keys)
        make_folder(output.parent)
        clear_leftovers(output.parent)
        with replacing(output, require_unchanged) as new:
            stored = {key: one for key, one in result.stored.items() if key not in plan.kept}
            write_merged(root, file, stored, dropped(plan), new)
            with open_hdf(new, str(output)) as written:
                require_as_planned(Host(written, str(output)), result, plan)
            if sys.platform == "win32":  # where an open file cannot be replaced
                stack.close()
    return Merge(ours, host, output, "written", keys)


def merge_paths(
    ours: Path, host: Path, output: Path, is_folder: bool, request: Request
) -> Iterator[Merge]:
    """A host that fails does not stop the others. ``is_folder`` is about the output."""
    pairs, only_ours, only_hosts = paired(ours, host)
    if not pairs:
        raise InputError(
            f"{ours} and {host} have no file name or location in common, so nothing can be paired."
        )
    warnings: list[Message] = []
    for own, other in pairs:
        target = output / other.name if is_folder or ours.is_dir() else output
        try:
            with remembering_interrupts():
                merge = _merge_file(own, other, target, request, warnings)
        except Exception as error:
            if not ours.is_dir():
                raise
            merge = Merge(own, other, target, "failed", error=in_words(error))
        yield merge
    yield from (Merge(ours / name, None, None, "unpaired") for name in only_ours)
    for name in only_hosts:
        warnings.append(
            Message(subject=str(host / name), text=f"not merged, since {ours} has no file for it.")
        )
        yield Merge(None, host / name, None, "unpaired")
    for message in said_once(warnings):
        log.warning("%s", message)


def require_success(merges: Sequence[Merge]) -> None:
    if errors := [(str(one.host), one.error) for one in merges if one.error]:
        lines = said_once(
            Message(subject=host, text=error.removeprefix(f"{host}: ")) for host, error in errors
        )
        raise ArtifactError("\n".join(lines))
