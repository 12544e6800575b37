"""Validating several artifacts as one run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from perbirth._artifact.opened import OpenedArtifact
from perbirth._batch.many_files import Failed, for_each
from perbirth._batch.workers import jobs_for
from perbirth._errors import InputError
from perbirth._text import Progress
from perbirth._validation.limits import FALSE_ALARM_RATE, LONG_RUN
from perbirth._validation.microsimulation import count_simulated
from perbirth._validation.run import run_validation
from perbirth._validation.verdicts import Validation

_STEPS = 20


@dataclass(frozen=True)
class ValidationRun:
    simulants: int
    seed: int = 0
    draw: int | None = None
    artifacts: int = 1  # they share the chance of a false alarm
    by_age: bool = False  # whether the counts are kept, which are most of a result
    false_alarm_rate: float = FALSE_ALARM_RATE
    results: Path | None = None  # of a user's simulation, in place of ours
    scenario: str | None = None

    def __post_init__(self) -> None:
        if self.scenario is not None and not self.results:
            raise InputError("A scenario is one of a simulation's results. Pass --results too.")
        if self.results and self.artifacts > 1:
            raise InputError(
                "Results are of one location. Name the one artifact that was simulated."
            )

    def on(
        self, artifact: OpenedArtifact, progress: Callable[[int], None] | None = None
    ) -> Validation:
        """``progress`` is told now and then how many simulants are done."""
        rate = self.false_alarm_rate / self.artifacts
        if self.results:
            from perbirth._loaders.user_results import read_observed
            from perbirth._validation.user_results.checking import count_results

            count = partial(
                count_results,
                observed=read_observed(self.results),
                scenario=self.scenario,
                draw=self.draw,
                false_alarm_rate=rate,
            )
        else:
            count = partial(
                count_simulated,
                draw=self.draw,
                simulants=self.simulants,
                seed=self.seed,
                false_alarm_rate=rate,
                progress=progress,
            )
        return run_validation(artifact, count, self.draw, with_tallies=self.by_age)

    def on_file(self, path: Path, progress: Callable[[int], None] | None = None) -> Validation:
        return self.on(OpenedArtifact(path), progress)


def validate_files(
    paths: Sequence[Path], run: ValidationRun, jobs: int | None, progress: Progress
) -> Iterator[Validation | Failed]:
    """Progress is by file or, in a long run in this process, in twentieths of each."""
    steps = _STEPS if run.simulants >= LONG_RUN and jobs_for(len(paths), jobs) == 1 else 1
    total, done, shown = steps * len(paths), 0, 0

    def within_file(simulants: int) -> None:
        nonlocal shown
        if (step := done * steps + steps * simulants // run.simulants) > shown:
            progress(f"{simulants:,} of {run.simulants:,} simulants", shown := step, total)

    work = partial(run.on_file, progress=within_file if steps > 1 else None)
    for path, result in zip(paths, for_each(work, paths, jobs), strict=True):
        done += 1
        if done * steps > shown:
            verdict = "fail" if isinstance(result, Failed) else result.verdict
            progress(f"{path.name}: {verdict}", shown := done * steps, total)
        yield result
