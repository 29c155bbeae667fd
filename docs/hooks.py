"""MkDocs hooks that add the API reference, and the files outside docs/ that the manual links to."""

import ast
import posixpath
import re
from collections import defaultdict
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
OUTSIDE_DOCS = ("README.md", "CITATION.cff", "data/README.md", "models/*.md", "models/*.toml")
LINK = re.compile(r"\[(?P<text>[^\]]*)\]\((?P<path>[^)#:]+)(?P<anchor>#[^)]*)?\)")
# The reference has a page for each folder that defines public names.
TITLES = {
    "workflows": "Workflows",
    "results": "Results",
    "io": "Files",
    "report": "Reports and plots",
    "inference": "Inference",
    "population": "Scenarios",
    "synthesis": "Simulators",
    "spectra": "Spectra",
    "measures": "Measures",
    "transforms": "Transforms",
    "errors": "Errors",
}


def on_config(config: MkDocsConfig) -> None:
    config.nav.append({"Reference": [f"reference/{folder}.md" for folder in TITLES]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for pattern in OUTSIDE_DOCS:
        for path in ROOT.glob(pattern):
            in_site = _site_path(path.relative_to(ROOT).as_posix())
            files.append(File.generated(config, in_site, abs_src_path=str(path)))
    for folder, names in _public_names().items():
        entries = [f"::: {name}" for name in sorted(names, key=lambda name: name.rpartition(".")[2].lower())]
        content = "\n\n".join([f"# {TITLES[folder]}", *entries])
        files.append(File.generated(config, f"reference/{folder}.md", content=content))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Links are written for the repository. Point them into the site, or leave their text if it lacks the file."""
    if page.file.abs_src_path is None:
        return markdown
    folder = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()

    def relinked(link: re.Match[str]) -> str:
        in_repository = posixpath.normpath(posixpath.join(folder, link["path"]))
        in_site = _site_path(in_repository)
        if files.get_file_from_path(in_site) is None:
            is_broken = not (ROOT / in_repository).exists()
            return link[0] if is_broken else link["text"]  # MkDocs reports the broken one
        relative = posixpath.relpath(in_site, posixpath.dirname(page.file.src_uri) or ".")
        return f"[{link['text']}]({relative}{link['anchor'] or ''})"

    return LINK.sub(relinked, markdown)


def _site_path(in_repository: str) -> str:
    return "index.md" if in_repository == "README.md" else in_repository.removeprefix("docs/")


def _public_names() -> dict[str, list[str]]:
    """The full path of each name in the package's stub, by its top folder."""
    names = defaultdict(list)
    for statement in ast.parse((ROOT / "bayes_gm" / "__init__.pyi").read_text()).body:
        if isinstance(statement, ast.ImportFrom) and statement.module != "_version":
            folder = statement.module.partition(".")[0]
            names[folder] += [f"bayes_gm.{statement.module}.{alias.name}" for alias in statement.names]
    return names
