"""Sections as HTML that needs no network and no script: a page, or a notebook's output."""

from collections.abc import Sequence
from importlib.resources import files

from tac_env.reports.blocks import (
    Bars,
    Block,
    Code,
    Folded,
    Histogram,
    Plot,
    Section,
    ShellOrPython,
    Table,
    Text,
)
from tac_env.reports.page import charts
from tac_env.reports.page.markup import Markup, tag


def as_page(heading: str, sections: Sequence[Section]) -> str:
    """A whole document."""
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
    )
    content = _report(heading, sections, in_notebook=False)
    body = tag("body", content, style="margin:0;background:#f3f5f8")
    page = tag("html", tag("head", head, tag("title", heading)), body, lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def as_fragment(heading: str, sections: Sequence[Section]) -> str:
    """The same for a notebook's cell."""
    return str(_report(heading, sections, in_notebook=True))


def _report(heading: str, sections: Sequence[Section], in_notebook: bool) -> Markup:
    """One element, whose style reaches nothing outside it and in which a $ starts no formula."""
    return tag(
        "div.tac-report.tex2jax_ignore.mathjax_ignore",
        tag("style", Markup((files(__name__) / "page.css").read_text("utf-8"))),
        tag("h1", "TAC Travel ", tag("small", heading)),
        tag("div.sections", *(_section(each, in_notebook) for each in sections if each.blocks)),
    )


def _section(section: Section, in_notebook: bool) -> Markup:
    content = _blocks(section.blocks, in_notebook)
    if not section.heading:
        return tag("div", content)
    about = tag("p.about", section.about) if section.about else ""
    element = "section.narrow" if section.narrow else "section"
    return tag(element, tag("h2", section.heading), about, content)


def _blocks(blocks: Sequence[Block], in_notebook: bool) -> Markup:
    return Markup("".join(_block(block, in_notebook) for block in blocks))


def _block(block: Block, in_notebook: bool) -> Markup:
    match block:
        case Text():
            headline = tag("p", tag("strong", block.headline)) if block.headline else ""
            element = f"div.verdict.{block.tone}" if block.tone else "div"
            return tag(element, headline, *(tag("p", each) for each in block.sentences))
        case Code():
            return tag("pre", block.text)
        case Table():
            return _table(block)
        case Bars():
            return charts.bars(block)
        case Histogram():
            return charts.histogram(block.values)
        case Plot():
            return charts.plot(block)
        case Folded():
            return tag("details", tag("summary", block.summary), _blocks(block.blocks, in_notebook))
        case ShellOrPython():
            return _blocks(block.python if in_notebook else block.shell, in_notebook)


def _table(table: Table) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in table.headings)))
    rows = (tag("tr", *(tag("td", cell) for cell in row)) for row in table.rows)
    element = "table.prose" if table.ends_in_prose else "table"
    return tag("div.scroll", tag(element, head, tag("tbody", *rows)))
