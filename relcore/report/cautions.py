"""An analysis's diagnostics, gathered so that a reader meets each sentence once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from relcore.diagnostics import REJECTIONS
from relcore.errors import listed
from relcore.fitted.rows import GroupRows
from relcore.wording import counted

MOST_GROUPS_NAMED = 3


@dataclass(frozen=True)
class Caution:
    text: str
    is_warning: bool
    """This is true if a figure is missing or may mislead, and is not merely rough."""

    def __str__(self) -> str:
        return self.text


@dataclass
class _Subjects:
    """The models and the groups that one sentence is about, each in order of appearance."""

    models: dict[str, None] = field(default_factory=dict)
    groups: dict[str, None] = field(default_factory=dict)
    is_warning: bool = False


def cautions(groups: Sequence[GroupRows], worded: Callable[[str], str] = str) -> Iterator[Caution]:
    """Yield each message once, with the models and groups that it is about.

    `worded` puts a message or a model's name into other words.
    """
    by_message: dict[str, _Subjects] = {}
    for group in groups:
        for model in group.models.values():
            for diagnostic in model.diagnostics:
                # That a model is rejected beside a sound one is no news to the reader of that one.
                if diagnostic.code in REJECTIONS and not diagnostic.is_warning:
                    continue
                subjects = by_message.setdefault(diagnostic.message, _Subjects())
                subjects.models[model.name] = subjects.groups[group.key] = None
                subjects.is_warning |= diagnostic.is_warning
    n_groups = sum(bool(group.key) for group in groups)
    has_choice = any(sum(bool(rows.fit) for rows in g.models.values()) > 1 for g in groups)
    n_models = len({name for group in groups for name, rows in group.models.items() if rows.fit})
    for message, subjects in sorted(by_message.items(), key=lambda item: not item[1].is_warning):
        is_of_some = has_choice and len(subjects.models) < n_models
        names = [listed(map(worded, subjects.models))] if is_of_some else []
        if len(groups) > 1 and (keys := list(filter(None, subjects.groups))):
            names.append(_named_groups(keys, n_groups))
        text = f"{worded(message)} [{' in '.join(names)}]" if names else worded(message)
        yield Caution(text, subjects.is_warning)


def _named_groups(keys: list[str], n_groups: int) -> str:
    if len(keys) == n_groups:
        return "all groups"
    shown = keys if len(keys) <= MOST_GROUPS_NAMED else [*keys[:MOST_GROUPS_NAMED], "..."]
    return f"{counted(len(keys), 'group')}: {'; '.join(shown)}"
