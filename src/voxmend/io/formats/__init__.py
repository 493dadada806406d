"""One module or package per file format.

A reader is `read(location, resources) -> Volume`, and registers what it keeps open with the
`resources` exit stack. A writer is `write(draft, location, frames, storage)`, and builds at `draft`
what will be moved to `location`. It refuses what it cannot store before it asks for a frame.
"""
