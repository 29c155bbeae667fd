"""A page that reads from top to bottom, with each measure's text, figure and tables together."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayes_gm.report.page import Page, png_data


class Section(NamedTuple):
    """A heading and what follows it. The tables hold text, and have their captions as keys."""

    heading: str
    text: str
    figure: Figure | None
    tables: dict[str, pd.DataFrame]


@dataclass
class SectionedPage(Page):
    """The findings come first, and then the sections."""

    sections: list[Section] = field(default_factory=list)

    def html(self, name: str) -> str:
        """Everything is in the one page, and all text is escaped."""
        source = (Path(__file__).parent / "templates" / "sections.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
        inputs = json.loads(self.attrs["inputs"])
        return environment.from_string(source).render(page=self, name=name, png=png_data, inputs=inputs)
