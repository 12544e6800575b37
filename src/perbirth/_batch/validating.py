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

# A long run shows its progress this many times for each file.
_STEPS_IN_LONG_RUN = 20


@dataclass(frozen=True)
class ValidationRun:
    """The options of one run of ``validate``, which hold for each of its artifacts."""

    simulants: int
    seed: int = 0
    draw: int | None = None
    artifacts: int = 1  # how many share the chance of a false alarm
    by_age: bool = False  # whether the counts by age are kept, which are most of a result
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
        """Validate one artifact. ``progress`` is told now and then how many simulants are done."""
        rate_per_artifact = self.false_alarm_rate / self.artifacts
        if self.results:
            from perbirth._loaders.user_results import read_results
            from perbirth._validation.user_results.checking import check_results

            count = partial(
                check_results,
                observed=read_results(self.results),
                scenario=self.scenario,
                draw=self.draw,
                false_alarm_rate=rate_per_artifact,
            )
        else:
            count = partial(
                count_simulated,
                draw=self.draw,
                simulants=self.simulants,
                seed=self.seed,
                false_alarm_rate=rate_per_artifact,
                progress=progress,
            )
        return run_validation(artifact, count, self.draw, with_tallies=self.by_age)

    def on_file(self, path: Path, progress: Callable[[int], None] | None = None) -> Validation:
        return self.on(OpenedArtifact(path), progress)


class _StepCounter:
    """Tells the progress of a run in steps, of which each file has the same number."""

    def __init__(self, progress: Progress, *, files: int, steps_per_file: int, simulants: int):
        self._progress = progress
        self._steps_per_file = steps_per_file
        self._simulants_per_file = simulants
        self._total = files * steps_per_file
        self._files_done = 0
        self._last_step = 0

    def after_simulants(self, simulants: int) -> None:
        steps_in_file = self._steps_per_file * simulants // self._simulants_per_file
        self._tell(f"{simulants:,} of {self._simulants_per_file:,} simulants", steps_in_file)

    def after_file(self, path: Path, result: Validation | Failed) -> None:
        self._files_done += 1
        verdict = "fail" if isinstance(result, Failed) else result.verdict
        self._tell(f"{path.name}: {verdict}", steps_in_file=0)

    def _tell(self, text: str, steps_in_file: int) -> None:
        step = self._files_done * self._steps_per_file + steps_in_file
        if step > self._last_step:
            self._last_step = step
            self._progress(text, step, self._total)


def validate_files(
    paths: Sequence[Path], run: ValidationRun, jobs: int | None, progress: Progress
) -> Iterator[Validation | Failed]:
    """Yield each file's result, in order.

    Progress is told after each file. A long run tells it within a file too, unless it runs in
    workers, which cannot report back.
    """
    tells_within_files = run.simulants >= LONG_RUN and jobs_for(len(paths), jobs) == 1
    counter = _StepCounter(
        progress,
        files=len(paths),
        steps_per_file=_STEPS_IN_LONG_RUN if tells_within_files else 1,
        simulants=run.simulants,
    )
    work = partial(run.on_file, progress=counter.after_simulants if tells_within_files else None)
    for path, result in zip(paths, for_each(work, paths, jobs), strict=True):
        counter.after_file(path, result)
        yield result
