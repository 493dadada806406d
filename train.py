"""The same as `voxmend train`."""

import sys

from voxmend.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
