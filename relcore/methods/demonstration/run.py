"""`method: demonstration`"""

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.inference.quantities import Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis
from relcore.methods.demonstration.curves import fixed_curves
from relcore.methods.demonstration.planners import PlanFigures, planned
from relcore.methods.demonstration.progress import Progress
from relcore.methods.demonstration.sequential import NO_REJECTION, TOO_LONG, sequential_plan
from relcore.methods.demonstration.settings import CURVES, Demonstration
from relcore.methods.output import ModelOutput, Output, single
from relcore.models.demonstration.redundancy import MOST_SPARES
from relcore.samples.arrays import Ints
from relcore.samples.groups import Groups


class DemonstrationAnalysis(Analysis[Demonstration]):
    ABOUT = "The least testing that would demonstrate a reliability."
    REFERENCE = (
        "Coolen and Coolen-Schrijner, Bayesian reliability demonstration; "
        "docs/methods/demonstration.md"
    )
    SETTINGS = Demonstration
    STATISTICS = ("optimality_gap", *CURVES)
    IS_EXACT = True

    def check(self) -> None:
        for group in self.groups.each():
            self.progress(group)

    def progress(self, group: Groups) -> Progress:
        """Return the tests that a group has had so far."""
        progress = Progress()
        settings = self.settings
        if not self.has_records:
            amount = settings.trials or settings.total_time or 0
            return Progress({"": np.array([amount])}, {"": np.array([settings.failures or 0])})
        records = self.records
        roles = self._roles()
        for task, rows in self._rows_by_task(group.row_numbers).items():
            if task not in roles:
                problem = f"{quoted(task)} is not one of the tasks. {nearest(task, roles)}"
                raise InputError(f"{records.place(rows[0])}: {problem}")
            amounts = records.numbers.get(roles[task], np.full(records.size, np.nan))[rows]
            if len(lacking := rows[np.isnan(amounts)]):
                problem = f"this test is counted in `{roles[task]}`. Give that."
                raise InputError(f"{records.place(lacking[0])}: {problem}")
            progress.amounts[task] = amounts
            progress.failures[task] = records.numbers["failures"][rows]
        return progress

    def _roles(self) -> dict[str, str]:
        """Return the column in which each task's testing is counted."""
        if tasks := self.settings.tasks:
            return {name: "trials" if task.demands else "time" for name, task in tasks.items()}
        return {"": "time" if self.settings.scale.is_timed else "trials"}

    def _rows_by_task(self, rows: Ints) -> dict[str, Ints]:
        tasks = list(self._roles())
        if self.settings.tasks and (labels := self.records.labels.get("task")):
            codes = labels.codes[rows]
            return {labels.names[code]: rows[codes == code] for code in np.unique(codes).tolist()}
        if len(tasks) > 1:
            problem = (
                "with several tasks, it needs a `task` column that says which each row tested."
            )
            raise SettingError("dataset", problem)
        return {tasks[0]: rows}

    def run(self, groups: Groups) -> Output:
        settings = self.settings
        progress = self.progress(groups)
        diagnostics = Diagnostics.fresh(1)
        n_failures = progress.all_failures
        figures = PlanFigures()
        if settings.plan == "sequential":
            figures = sequential_plan(settings, progress, diagnostics)
        elif n_failures > (settings.allowed_failures or 0):
            diagnostics.mark(0, Status.failed, _why_void(settings, progress))
        else:
            figures = planned(settings, progress)
            figures |= fixed_curves(settings, progress, figures)
        if figures.get(Name("optimality_gap")):
            _note_not_proven(settings, diagnostics)
        if figures.get(Name("probability")) == 0:
            message = "A task with no test passed, and no proper prior, puts the probability at 0."
            diagnostics.note(0, Code.assumption, message)
        estimates = [single(name, value, _why_absent(name)) for name, value in figures.items()]
        models = [ModelOutput(settings.plan, estimates, diagnostics)]
        return Output(
            models, n_failures=np.array([n_failures], float) if self.has_records else None
        )


METHOD = DemonstrationAnalysis


def _why_absent(name: Name) -> str:
    """Return why a figure may have no value. Only a sequential test has such figures."""
    return NO_REJECTION if name.quantity == "reject_at" else TOO_LONG


def _why_void(settings: Demonstration, progress: Progress) -> str:
    tasks = listed(task for task in progress.failures if task and progress.n_failures(task))
    where = f" (in {tasks})" if tasks else ""
    return (
        f"The plan is void: it allows {settings.allowed_failures or 'no'} failures, but the tests "
        f"so far had {progress.all_failures}{where}. "
        "Remove the cause, and demonstrate afresh."
    )


def _note_not_proven(settings: Demonstration, diagnostics: Diagnostics) -> None:
    diagnostics.note(
        0,
        Code.not_proven_optimal,
        "This plan is too large to prove optimal: one cheaper by up to optimality_gap may exist.",
    )
    if settings.plan == "redundancy" and not settings.components:
        message = f"At most {MOST_SPARES} spares are tried: give `components` to try more."
        diagnostics.note(0, Code.not_proven_optimal, message)
