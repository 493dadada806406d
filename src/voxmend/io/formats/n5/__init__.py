"""N5, which is only read. Its first axis becomes the last, so that X comes last.

tensorstore reads N5 too, but aborts any process that is forked after it, as a DataLoader's are.
"""
