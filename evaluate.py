"""The same as `voxmend evaluate`."""

import sys

from voxmend.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
