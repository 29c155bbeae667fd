"""A report's parts, and their HTML."""

import base64
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure


class Finding(NamedTuple):
    """One line of the verdict. ``details`` fold out below it."""

    level: Literal["ok", "note", "bad"]
    text: str
    details: tuple[str, ...] = ()


@dataclass
class Page:
    title: str
    attrs: Mapping[str, Any]
    loader: str  # the function that opens the file
    findings: list[Finding] = field(default_factory=list)
    figures: list[tuple[str, Figure]] = field(default_factory=list)
    tables: list[tuple[str, pd.DataFrame]] = field(default_factory=list)

    def axes(self, caption: str, rows: int = 1, columns: int = 1, height: float = 3.4, **options: Any) -> Any:
        """Add a figure, and return its axes in a flat array."""
        figure = Figure(figsize=(10 if columns > 1 or rows > 1 else 7, height), layout="constrained")
        self.figures.append((caption, figure))
        return figure.subplots(rows, columns, squeeze=False, **options).ravel()

    def left_out(self, rows: list[str]) -> None:
        text = (
            f"Rows were left out, for {len(rows)} problem{'s' * (len(rows) > 1)}."
            if rows
            else "No record was left out."
        )
        self.findings.append(Finding("note" if rows else "ok", text, tuple(rows)))

    def html(self, name: str) -> str:
        """Everything is in the one page, and all text is escaped."""
        source = (Path(__file__).parent / "templates" / "report.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True).from_string(
            source
        )
        return template.render(
            page=self,
            name=name,
            opening=f"import bayes_gm as gm\n\ngm.{self.loader}({name!r})",
            findings=sorted(self.findings, key=lambda finding: finding.level != "bad"),
            figures=[(caption, _png(figure)) for caption, figure in self.figures],
            tables=[
                (caption, list(table), [list(map(_cell, row)) for row in table.itertuples(False)])
                for caption, table in self.tables
            ],
            inputs=json.loads(self.attrs.get("inputs", "{}")),
            settings={key: json.dumps(value, ensure_ascii=False) for key, value in self._settings().items()},
        )

    def _settings(self) -> dict[str, Any]:
        own = {name: json.loads(self.attrs[name]) for name in ("hierarchy",) if name in self.attrs}
        return json.loads(self.attrs.get("settings", "{}")) | own


def _cell(value: object) -> str:
    return f"{float(f'{value:.3g}') + 0:g}" if isinstance(value, float) else str(value)


def _png(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(content.getvalue()).decode()
