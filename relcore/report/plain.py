"""relcore's own names, as words for a reader who has never seen its config."""

import re

from relcore.wording import MODELS_IN_WORDS, figure_name, model_name

_FIGURE = re.compile(r"\b([a-z_]+)@([0-9.]*[0-9](?:e[+-]?[0-9]+)?)")
_NAME = re.compile(r"\b[a-z0-9]+(?:_[a-z0-9]+)+\b")
_KNOWN = {
    *MODELS_IN_WORDS,
    *("power_law", "mean_cumulative", "minmax_likelihood", "confidence_mode"),
    *("rule_of_one", "rule_of_two", "rule_of_three"),
    *("limited_weibull", "competing_weibull", "weibull_mixture"),
}
_QUOTED = re.compile(r'(`[^`]*`|"[^"]*")')


def in_plain_words(message: str, unit: str | None = None) -> str:
    """Spell out the figures and models in a message. Settings and quoted labels stay."""

    def figure(match: re.Match[str]) -> str:
        return figure_name({"quantity": match[1], "at_value": float(match[2]), "item": ""}, unit)

    parts = _QUOTED.split(message.replace("`mle`", model_name("mle")))
    for place in range(0, len(parts), 2):
        parts[place] = _NAME.sub(
            lambda name: model_name(name[0]), _FIGURE.sub(figure, parts[place])
        )
    return "".join(parts)


def in_known_words(text: str) -> str:
    """Spell out only the names that are surely relcore's, in text that may hold users' labels."""
    return _NAME.sub(lambda name: model_name(name[0]) if name[0] in _KNOWN else name[0], text)
