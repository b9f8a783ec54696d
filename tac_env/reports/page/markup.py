"""Building HTML in which a string is always text."""

import html
from collections.abc import Iterable, Sequence

from tac_env.views.text import printable


class Markup(str):
    """Finished HTML. Any other string is escaped when it goes into an element."""


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """`name` is an element's, and then any classes, as in "div.bar.loss"."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(
        f' {key.replace("_", "-")}="{_escape(value)}"' for key, value in attributes.items()
    )
    inside = "".join(child if isinstance(child, Markup) else _escape(child) for child in children)
    return Markup(f"<{name}{written}>{inside}</{name}>")


def table(kind: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div.scroll", tag(f"table.{kind}", head, body))


def _escape(text: str) -> str:
    return html.escape("\n".join(map(printable, text.split("\n"))))
