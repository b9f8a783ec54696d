"""The pages of docs/reference, made from the code. `python -m tests.reference` rewrites them."""

from tests.reference.pages import FOLDER, PAGES

for name, parts in PAGES.items():
    (FOLDER / name).write_text("\n".join(part() for part in parts), "utf-8")
