"""What each kind of report shows, as a list of sections.

To add a section, write a function that yields it, and list it in the `SECTIONS` of that file. It
then appears on the page and in a notebook, and with `printed=True` in the terminal too.
"""
