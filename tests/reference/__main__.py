"""The pages of docs/reference, made from the code. `python -m tests.reference` rewrites them."""

from tests.reference.pages import FOLDER, PAGES, text_of

for name in PAGES:
    (FOLDER / name).write_text(text_of(name), "utf-8")
