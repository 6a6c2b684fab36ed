"""Read users' files of weighted graphs, of curves and their polygon, and of fields.

Start at `edges.py`, `curves.py` or `fields.py`. Each recognises a format from the file's content,
and hands it to the library that owns the format. All tables of text go through `table.py`.

A file that can be read in two ways raises an `InputError` that says how to settle the doubt.
Whatever is skipped gets a sentence in a list called `notes`, which the command prints.
`docs/files.md` lists the formats.
"""
