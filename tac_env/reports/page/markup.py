"""Building HTML in which a string is always text."""

import html

from tac_env.views.text import printable


class Markup(str):
    """Finished HTML. Any other string is escaped when it goes into an element."""


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """An element. `name` may be followed by classes, as in "div.bar.loss"."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(
        f' {key.replace("_", "-")}="{_escape(value)}"' for key, value in attributes.items()
    )
    inside = "".join(child if isinstance(child, Markup) else _escape(child) for child in children)
    end = "" if name == "img" else f"</{name}>"
    return Markup(f"<{name}{written}>{inside}{end}")


def _escape(text: str) -> str:
    return html.escape("\n".join(map(printable, text.split("\n"))))
