"""A report's parts, and their HTML."""

import base64
import io
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayes_gm.errors import counted
from bayes_gm.report.words import heading, settings_in_words
from bayes_gm.results.attributes import Attributes

Level = Literal["ok", "note", "bad"]


class Finding(NamedTuple):
    """One line of the verdict. ``details`` fold out below it."""

    level: Level
    text: str
    details: tuple[str, ...] = ()


@dataclass
class Page:
    """A verdict, figures and tables, each with its caption, about the file whose attributes are ``attrs``."""

    title: str
    attrs: Mapping[str, Any]
    loader: str  # the function that opens the file
    findings: list[Finding] = field(default_factory=list)
    figures: list[tuple[str, Figure]] = field(default_factory=list)
    tables: list[tuple[str, pd.DataFrame]] = field(default_factory=list)
    verdict_tables: list[tuple[str, pd.DataFrame]] = field(default_factory=list)  # they come before the figures

    def axes(self, caption: str, rows: int = 1, columns: int = 1, height: float = 3.4, **options: Any) -> Any:
        """Add a figure, and return its axes in a flat array."""
        figure = Figure(figsize=(10 if columns > 1 or rows > 1 else 7, height), layout="constrained")
        self.figures.append((caption, figure))
        return figure.subplots(rows, columns, squeeze=False, **options).ravel()

    def add(self, level: Level, text: str, details: Iterable[str] = ()) -> None:
        """Add a line to the verdict."""
        self.findings.append(Finding(level, text, tuple(details)))

    def left_out(self, problems: list[str]) -> None:
        """Say which rows of a flatfile were left out."""
        if problems:
            self.add("note", f"Rows were left out, for {counted(len(problems), 'problem')}.", problems)
        else:
            self.add("ok", "No record was left out.")

    def html(self, name: str) -> str:
        """Everything is in the one page, and all text is escaped."""
        source = (Path(__file__).parent / "templates" / "report.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
        return environment.from_string(source).render(
            page=self,
            name=name,
            opening=f"import bayes_gm as gm\n\ngm.{self.loader}({name!r})",
            findings=sorted(self.findings, key=lambda finding: finding.level != "bad"),
            figures=[(caption, png_data(figure)) for caption, figure in self.figures],
            tables=_in_words(self.tables),
            verdict_tables=_in_words(self.verdict_tables),
            inputs=json.loads(self.attrs.get("inputs", "{}")),
            settings=settings_in_words(self._settings()),
        )

    def _settings(self) -> Attributes:
        settings = json.loads(self.attrs.get("settings", "{}"))
        if "hierarchy" in self.attrs:
            settings["hierarchy"] = json.loads(self.attrs["hierarchy"])
        return settings


def _in_words(tables: list[tuple[str, pd.DataFrame]]) -> list[tuple[str, list[str], list[list[str]]]]:
    return [(caption, [heading(name) for name in table], _rows(table)) for caption, table in tables]


def _rows(table: pd.DataFrame) -> list[list[str]]:
    return [[_cell(value) for value in row] for row in table.itertuples(index=False)]


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    rounded = float(f"{value:.3g}") + 0  # adding zero turns -0 into 0
    return f"{rounded:g}"


def png_data(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(content.getvalue()).decode()
