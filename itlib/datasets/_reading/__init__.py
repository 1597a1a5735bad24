"""The steps of `read_market`.

`rows` turns a file into rows of cells, and `layout` finds the table among them by its `headings`.
`cells` passes over the rows with `numbers`, and `tables` reads their `dates` and makes one series
for each name, as `folders` does for many files. `joining` makes returns of those on one calendar.
`lists` reads sectors and membership. All of them share the reader's `settings`.
"""
