"""One module or package per file format.

A reader is `read(location, resources) -> Volume`, and registers what it keeps open with the
`resources` exit stack. A format that is written has two functions:

- `layout(location, volume, storage)` refuses what the format cannot store, and returns the order of
  the axes in the file.
- `write(draft, location, volume, frames, storage)` builds at `draft` what will be moved to
  `location`. `frames` yields the values in that order.
"""
