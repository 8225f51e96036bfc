"""The command line and its exit codes."""

import argparse
import sys
from pathlib import Path

from .container.blocks import decode_blocks
from .container.commits import read_archive
from .container.replay import check_contents, replay
from .errors import Damaged, TooNew
from .restore import restore

EXIT_CODES = """exit codes: 0 restored, 1 restored up to an unfinished update, 2 wrong usage,
3 damaged or too new, 4 could not finish"""


def extract(source: Path, directory: Path) -> int:
    archive = read_archive(source.read_bytes())
    state = replay(archive)
    blocks = decode_blocks(archive.blocks)
    check_contents(state, blocks)
    restore(state, blocks, directory)
    if archive.unfinished:
        return report(f"ignored an unfinished update of {archive.unfinished} bytes after the last commit", 1)
    return 0


def report(message: str, exit_code: int) -> int:
    print(f"decode.py: {message}", file=sys.stderr)
    return exit_code


def main() -> int:
    parser = argparse.ArgumentParser(description="Restore the last state of a ctwar archive.", epilog=EXIT_CODES)
    parser.add_argument("archive", metavar="ARCHIVE", type=Path)
    parser.add_argument("directory", metavar="DIR", type=Path, help="made if missing; no file in it is replaced")
    arguments = parser.parse_args()
    try:
        return extract(arguments.archive, arguments.directory)
    except Damaged as fault:
        return report(f"damaged: {fault}", 3)
    except TooNew as feature:
        return report(f"too new: {feature} needs a newer reader", 3)
    except OSError as error:
        return report(str(error), 4)
    except MemoryError:
        return report("out of memory", 4)
