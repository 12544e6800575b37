"""Merging files, and folders of them."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from perbirth._artifact.contents import Contents
from perbirth._artifact.hdf.reader import open_hdf
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.pairing import paired
from perbirth._artifact.reading import explaining, place_by_file
from perbirth._atomic import clear_leftovers, make_folder, replacing, try_lock, unchanged_check
from perbirth._errors import ArtifactError, InputError, error_text, topic_of
from perbirth._interrupts import remembering_interrupts
from perbirth._merge.flags import HostFlags, Request, flags_by_file
from perbirth._merge.host import Host
from perbirth._merge.job import new_job
from perbirth._merge.outcome import (
    KeyChange,
    Merge,
    Status,
    describe_ratio,
    refusal_text,
    refusal_topic,
)
from perbirth._merge.planning import MergePlan, plan_merge
from perbirth._merge.result import require_as_planned, require_consistent, result_of
from perbirth._merge.stale_keys import perhaps_counted_twice
from perbirth._merge.writing import write_merged
from perbirth._messages import Message, said_once
from perbirth._model.findings import summarize
from perbirth._model.places import is_same_place
from perbirth._text import counted, listing

log = logging.getLogger("perbirth")


@dataclass(frozen=True, kw_only=True)
class _MergeFiles:
    """The three files of one merge, and the flags that apply to them."""

    ours: Path
    host: Path
    output: Path
    flags: HostFlags

    def outcome(self, status: Status, keys: tuple[KeyChange, ...] = ()) -> Merge:
        return Merge(ours=self.ours, host=self.host, path=self.output, status=status, keys=keys)


def merge_paths(
    ours: Path, host: Path, output: Path, is_folder: bool, request: Request
) -> Iterator[Merge]:
    """Merge two files or two folders, and yield what became of each host.

    ``is_folder`` says whether the output is a folder. Warnings are logged at the end, so that
    hosts can share one.
    """
    pairs, only_ours, only_hosts = paired(ours, host)
    if not pairs:
        raise InputError(
            f"{ours} and {host} have no file name or location in common, so nothing can be paired."
        )
    unpaired_ours = [ours / name for name in only_ours]
    flags = flags_by_file(request, ours, [file for file, _ in pairs] + unpaired_ours)
    warnings: list[Message] = []
    for our_file, host_file in pairs:
        output_file = output / host_file.name if is_folder or ours.is_dir() else output
        files = _MergeFiles(
            ours=our_file, host=host_file, output=output_file, flags=flags[our_file]
        )
        yield _attempt(files, request, warnings, is_one_of_many=ours.is_dir())
    unpaired_hosts = [host / name for name in only_hosts]
    yield from _unpaired(unpaired_ours, unpaired_hosts)
    warnings += _why_unpaired(unpaired_hosts, ours, unpaired_ours)
    for line in said_once(warnings):
        log.warning("%s", line)


def _unpaired(ours: list[Path], hosts: list[Path]) -> Iterator[Merge]:
    for file in ours:
        yield Merge(ours=file, host=None, path=None, status="unpaired")
    for file in hosts:
        yield Merge(ours=None, host=file, path=None, status="unpaired")


def _why_unpaired(hosts: list[Path], ours: Path, unpaired_ours: list[Path]) -> Iterator[Message]:
    """Yield for each host without a partner whether no file of ours fits it, or no single one."""
    our_places = place_by_file(unpaired_ours) if hosts else {}
    host_places = place_by_file(hosts) if our_places else {}
    for host in hosts:
        fitting = [
            str(file)
            for file, place in our_places.items()
            if host in host_places and is_same_place(place, host_places[host])
        ]
        text = f"not merged, since {ours} has no file for it."
        if fitting:
            text = (
                f"not merged, since it is unclear whether it goes with {' or '.join(fitting)}. "
                "Merge it on its own, by naming the two files."
            )
        yield Message(subject=str(host), text=text)


def require_success(merges: Sequence[Merge]) -> None:
    """Raise one error for all the hosts that failed."""
    errors = [
        Message(
            subject=str(merge.host),
            text=merge.error.removeprefix(f"{merge.host}: "),
            topic=merge.error_topic,
        )
        for merge in merges
        if merge.error
    ]
    if errors:
        raise ArtifactError("\n".join(said_once(errors)))


def _attempt(
    files: _MergeFiles, request: Request, warnings: list[Message], *, is_one_of_many: bool
) -> Merge:
    """Merge one host. Among many its error is returned, so that it does not stop the others."""
    try:
        with remembering_interrupts():
            return _merge_file(files, request, warnings)
    except Exception as error:
        if not is_one_of_many:
            raise
        return replace(
            files.outcome("failed"), error=error_text(error), error_topic=topic_of(error)
        )


def _merge_file(files: _MergeFiles, request: Request, warnings: list[Message]) -> Merge:
    """Merge one host, and add its warnings to the list."""
    require_unchanged = unchanged_check(files.output)
    _require_writable(files, request.force)
    ours = OpenedArtifact(files.ours)
    with ExitStack() as open_host:
        host_file = _open_locked(files.host, open_host)
        root = open_host.enter_context(open_hdf(host_file, str(files.host)))
        plan = plan_merge(new_job(ours, Host(root, str(files.host)), files.flags))
        if plan.objections:
            return _refused(files, plan)
        result = result_of(plan)
        require_consistent(result, plan)
        warnings += _warnings(plan, result)
        if request.dry_run:
            return files.outcome("dry_run", plan.key_changes)

        make_folder(files.output.parent)
        clear_leftovers(files.output.parent)
        with replacing(files.output, require_unchanged) as new_file:
            write_merged(plan, result, host_file, new_file)
            with open_hdf(new_file, str(files.output)) as written:
                require_as_planned(Host(written, str(files.output)), result, plan)
            if sys.platform == "win32":  # Windows cannot replace a file that is open.
                open_host.close()
    return files.outcome("written", plan.key_changes)


def _require_writable(files: _MergeFiles, force: bool) -> None:
    """Raise for what would stop the writing, so that a dry run stops for it too."""
    output = files.output
    if output.is_dir():
        raise InputError(f"{output}: is a folder, and the result is a file. Move it away.")
    if output.exists() and not force:
        is_the_host = files.host.exists() and output.samefile(files.host)
        if not is_the_host:
            raise ArtifactError(f"{output}: is there already. Pass --force to replace it.")
    _require_writable_folder(output)


def _require_writable_folder(output: Path) -> None:
    nearest = next(folder for folder in output.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ArtifactError(f"{nearest}: is no folder that may be written to. Choose another.")


def _open_locked(host: Path, stack: ExitStack) -> IO[bytes]:
    """Return the host's file, which stays open and locked until the stack is closed.

    With the lock in place, HDF5 lets nobody add a key that the result would lose.
    """
    with explaining(host):
        file = stack.enter_context(host.open("rb"))
    if not try_lock(file, exclusive=False):
        raise ArtifactError(
            f"{host}: another program has it open for writing. Close it there first."
        )
    return file


def _refused(files: _MergeFiles, plan: MergePlan) -> Merge:
    flag_for_host = plan.job.flag if plan.job.location_word else None
    return replace(
        files.outcome("failed", plan.key_changes),
        error=refusal_text(plan.job.host.where, plan.objections, flag_for_host),
        error_topic=refusal_topic(plan.objections),
    )


def _warnings(plan: MergePlan, result: Contents) -> list[Message]:
    """Return the build's warnings that hold for the result, and those of the merge itself."""
    host = plan.job.host.where
    lines = summarize(result.findings, "warning", len(plan.derived.draws))
    warnings = [line.about(host) for line in lines]
    if plan.job.doubt_on_place:
        warnings.append(Message(subject=host, text=plan.job.doubt_on_place))
    causes = perhaps_counted_twice(plan.job)
    if causes:
        text = (
            f"the host's own residual stays, and if it includes {listing(causes)}, those deaths "
            "now count twice"
        )
        warnings.append(Message(subject=host, text=text))
    inputs = plan.inputs_with_new_draws
    if inputs:
        flags = " ".join(plan.job.flag("keep", name) for name in inputs)
        text = (
            f"the draws are new in {counted(len(inputs), 'input')} and all that is derived from "
            "those, so a simulation of a few fixed draws moves even where the mean does not. "
            f"To keep the host's, pass {flags}"
        )
        warnings.append(Message(subject=host, text=text, topic=("new draws", *inputs)))
    return [*warnings, *_outdated_warnings(plan)]


def _outdated_warnings(plan: MergePlan) -> Iterator[Message]:
    """Yield a warning if any kept keys only hold on to an older build of ours."""
    ratios = {decision.name: decision.change.ratio for decision in plan.outdated}
    if not ratios:
        return
    differences = listing(
        f"{name} ({describe_ratio(ratio)})" if ratio is not None else name
        for name, ratio in ratios.items()
    )
    remedy = "name each in --replace in place of --keep"
    if plan.job.location_word:
        flags = " ".join(plan.job.flag("replace", name) for name in ratios)
        remedy = f"pass {flags}, and keep a patch for its own location with --keep LOCATION:KEY"
    text = (
        "--keep holds on to values that an earlier merge wrote and nobody has patched, though "
        f"this build differs: {differences}. To update them, {remedy}"
    )
    largest = max((abs(ratio - 1) for ratio in ratios.values() if ratio is not None), default=0)
    yield Message(subject=plan.job.host.where, text=text, topic=("outdated", *ratios), size=largest)
