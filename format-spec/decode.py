"""Restore a ctwar archive: python3 decode.py ARCHIVE DIR."""

import sys

if __name__ == "__main__":
    sys.dont_write_bytecode = True
    from decoder.command import main

    sys.exit(main())
