"""Reads a published run as its users do: the report, the printed summary and the store's views."""

import html
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pytest import approx

NUMBER = r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)"


def numbers_in(text, phrase):
    """Return the numbers that `text` has where `phrase` has "{}". The words must match."""
    pattern = NUMBER.join(map(re.escape, phrase.split("{}")))
    match = re.search(rf"(?<![\d.,]){pattern}", text)
    assert match, f"{phrase!r} is not in {text!r}"
    return [float(number.replace(",", "")) for number in match.groups()]


def as_rounded(*numbers):
    """Match numbers that are printed with three significant digits or more."""
    return approx(list(numbers), rel=5e-3)


def _texts(tag, markup):
    """Return the plain text of each element with this tag."""
    elements = re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", markup, re.DOTALL)
    return [" ".join(html.unescape(re.sub("<[^>]+>", "", inner)).split()) for inner in elements]


@dataclass(frozen=True)
class Section:
    """This is one section of the report, as HTML."""

    markup: str

    @property
    def sentence(self):
        """Return the paragraph that opens the section."""
        return _texts("p", self.markup)[0]

    @property
    def messages(self):
        """Return the warnings and notes that the section lists."""
        return _texts("li", self.markup)

    @property
    def rows(self):
        """Return the cells of each row of the section's tables."""
        return [_texts("td", row) for row in self.markup.split("<tr>") if "<td" in row]

    def group_sentence(self, group):
        """Return the paragraph under a group's heading."""
        return _texts("p", self.markup.split(f"<h3>{group}</h3>")[1])[0]


@dataclass(frozen=True)
class Curve:
    """This is one series of a stored chart, with NaN where nothing is drawn."""

    x: np.ndarray
    y: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    label: str


class PublishedRun:
    """This gives the newest run in a results folder, with the text that the command printed."""

    def __init__(self, out, printed):
        self.out = out
        self.printed = printed
        self.page = (out / "report.html").read_text(encoding="utf-8")

    def section(self, title):
        """Return the report's section with this title, or for the analysis of this name."""
        pattern = rf"<h2>{title}(?: <small>|</h2>).*?</section>"
        return Section(re.search(pattern, self.page, re.DOTALL)[0])

    def sentence(self, analysis):
        return self.section(analysis).sentence

    def summary(self, opening):
        """Return the printed paragraph that starts with this word, with single spaces."""
        (paragraph,) = re.findall(rf"^{opening}:? .*?\n\n", self.printed, re.DOTALL | re.MULTILINE)
        return " ".join(paragraph.split())

    def view(self, name, **columns):
        """Return the rows of a view that have these values."""
        conditions = " AND ".join(f"{column} = :{column}" for column in columns)
        with closing(sqlite3.connect(self.out / "relcore.sqlite")) as store:
            return pd.read_sql(f"SELECT * FROM {name} WHERE {conditions}", store, params=columns)

    def estimate(self, analysis, quantity, **columns):
        """Return the value, the lower bound and the upper bound of one stored figure."""
        rows = self.view("latest_estimates", analysis=analysis, quantity=quantity, **columns)
        (figure,) = rows[["value", "lower_bound", "upper_bound"]].to_numpy(float)
        return figure

    def chart(self, analysis, plot, **columns):
        (text,) = self.view("plots", analysis=analysis, plot=plot, **columns).chart
        return json.loads(text)

    def curve(self, analysis, plot, **attributes):
        """Return the one series of a chart that has these attributes, such as a kind or a label."""
        candidates = self.chart(analysis, plot)["series"]
        (series,) = (one for one in candidates if attributes.items() <= one.items())
        arrays = [np.array(series[key], float) for key in ("x", "y", "lower", "upper")]
        return Curve(*arrays, series["label"])
