"""BigDataViewer: an XML header, and HDF5 or N5 with a dataset for each time, view and level."""
