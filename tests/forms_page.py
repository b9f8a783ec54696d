"""The tables of docs/forms.md. `python -m tests.forms_page` makes them from the layouts."""

import re

import tac_env
from tests.support import ROOT

PAGE = ROOT / "docs" / "forms.md"
_SMALL = {"flat": {"max_units": 1}}


def rewritten(page):
    def tables(found):
        layout = tac_env.layout(found[2], **_SMALL.get(found[2], {}))
        return f"{found[1]}\n{layout}\n<!-- end -->"

    return re.sub(r"(?s)(<!-- layout: (\w+) -->).*?<!-- end -->", tables, page)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text("utf-8")), "utf-8")
