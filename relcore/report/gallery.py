"""The folder of plots. A chart that is as it was is not drawn again."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from relcore.charts.chart import Chart
from relcore.files import digest, file_stem, write_text

FOLDER = "plots"
INDEX = "work/plots.json"


class Gallery:
    """One that `keeps` saves what it draws, and in the end removes what was not asked for.

    One with no folder draws every chart anew.
    """

    def __init__(self, out: Path | None = None, keeps: bool = False) -> None:
        self._out, self._keeps = out or Path(), keeps
        # A change in the way of drawing is a change of every plot.
        charts = Path(__file__).parents[1] / "charts"
        self._style = [(charts / name).read_text("utf-8") for name in ("drawing.py", "ticks.py")]
        self._before = _index(out) if out else {}
        self._now: dict[str, str] = {}
        self.drawn: list[str] = []

    def picture(self, analysis: str, group: str, chart: Chart) -> str:
        """Return a chart as SVG."""
        stem = f"{file_stem(group)}-{chart.name}" if group else chart.name
        name = f"{FOLDER}/{file_stem(analysis)}/{stem}.svg"
        key, text = digest([self._style, chart.as_json()]), ""
        if name in self._before:
            with suppress(OSError, ValueError):
                text = (self._out / name).read_text(encoding="utf-8")
        if self._before.get(name) != _seal(key, text):
            from relcore.charts.drawing import svg

            text = svg(chart)
            self.drawn.append(name)
            if self._keeps:
                write_text(self._out / name, text)
        self._now[name] = _seal(key, text)
        return text

    def close(self) -> list[Path]:
        """Remove relcore's earlier plots that were not asked for, and return the others."""
        if not self._keeps:
            return []
        for path in (self._out / FOLDER).glob("*/*.svg"):
            name = path.relative_to(self._out).as_posix()
            if name in self._before and name not in self._now:
                path.unlink()
                with suppress(OSError):
                    path.parent.rmdir()
        write_text(self._out / INDEX, json.dumps(self._now))
        return [self._out / name for name in self._now]


def _seal(key: str, text: str) -> str:
    return hashlib.sha256(f"{key}{text}".encode()).hexdigest()


def _index(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / INDEX).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
