"""Checks the names of a config's data sets and analyses, and how they refer to each other.

`declared` lists all the names in a section, also those of the blocks that are not valid.
"""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from relcore.errors import SettingError, nearest, quoted
from relcore.ingest.settings import Dataset
from relcore.methods.settings import AnalysisSettings


def building_order(analyses: Mapping[str, AnalysisSettings]) -> list[str]:
    """Return the analyses, each after those that it builds on."""
    graph = {name: settings.builds_on().values() for name, settings in analyses.items()}
    return list(TopologicalSorter(graph).static_order())


def bad_datasets(
    analyses: Mapping[str, AnalysisSettings], datasets: Mapping[str, Dataset], declared: list[str]
) -> Iterator[SettingError]:
    """Yield a problem for each data set that an analysis needs, and that is absent or unfit."""
    for analysis, settings in analyses.items():
        for key, kinds in settings.sources().items():
            name = getattr(settings, key)
            place = f"analyses.{analysis}.{key}"
            if name not in declared:
                problem = (
                    "this setting is needed."
                    if name is None
                    else f"{quoted(name)} is not under `datasets`."
                )
                yield SettingError(place, f"{problem} {nearest(name or '', declared)}")
            elif name in datasets and datasets[name].kind not in kinds:
                kind = datasets[name].kind
                wanted = " or ".join(kinds)
                yield SettingError(
                    place, f"{quoted(name)} holds {kind}, but this analysis needs {wanted}."
                )


def bad_upstream(
    analyses: Mapping[str, AnalysisSettings], declared: list[str]
) -> Iterator[SettingError]:
    """Yield a problem for each analysis that builds on itself, or on one absent or unfit."""
    is_sound = True
    for analysis, settings in analyses.items():
        for key, other in settings.builds_on().items():
            try:
                if other not in declared:
                    problem = f"{quoted(other)} is not under `analyses`."
                    raise SettingError(key, f"{problem} {nearest(other, declared)}")
                if other in analyses:
                    settings.check_upstream(key, analyses[other])
            except SettingError as error:
                is_sound = False
                yield SettingError(f"analyses.{analysis}.{error.key}", error.problem)
    try:
        building_order(analyses)
    except CycleError as error:
        circle = error.args[1][::-1]
        problem = f"this builds on itself: {' on '.join(map(quoted, circle))}. Break the circle."
        if is_sound:
            yield SettingError(f"analyses.{circle[0]}", problem)


def clashing_names(datasets: Mapping[str, Dataset]) -> Iterator[SettingError]:
    """Yield a problem for each data set with the name under which another's table is stored."""
    for name, settings in datasets.items():
        for table in settings.side_tables():
            if f"{name}.{table}" in datasets:
                problem = f"a table of {quoted(name)} is stored under this name. Choose another."
                yield SettingError(f"datasets.{name}.{table}", problem)


def bad_names(section: str, names: Mapping[str, object]) -> Iterator[SettingError]:
    """Yield a problem for each name that is invisible, or differs from another only in case."""
    seen: dict[str, str] = {}
    for name in names:
        if not name.strip() or not name.isprintable():
            yield SettingError(f"{section}.{name}", "a name must be visible text. Rename it.")
        elif (other := seen.setdefault(name.casefold(), name)) != name:
            # Their files would overwrite each other on Windows and macOS.
            yield SettingError(
                f"{section}.{name}", f"this differs from {quoted(other)} only in case. Rename one."
            )
