"""Strips a .m file of its comments and padding, a piece at a time."""

import re
from collections.abc import Iterable, Iterator

from agc_service.grids.faults import check_size
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK, Upload

STRING = r"""'(?:[^'\n]++|'')*+'|"[^"\n]*+\""""
_NOT_CODE = re.compile(rf"({STRING})|[%#][^\n]*+|(\.\.\.)[^\n]*+|([ \t])[ \t]++")
_NOT_CODE_MARKS = ("%", "#", "...", "  ", " \t", "\t ", "\t\t")  # far quicker to look for
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
# A line up to its comment, its continuation mark, or a string or dots that may be unfinished.
_CODE = re.compile(rf"""(?:{STRING}|[^'"%#.]++|\.(?!\.\.|\.?\Z))*+""")
_LONG_LINE_CHARS = 2**16


def plain_code(upload: Upload) -> str:
    """The code alone, with every line in its place."""

    def pieces() -> Iterator[str]:
        for piece in _without_blocks(_cut_at_lines(_counted(upload.pieces()))):
            is_plain = not any(mark in piece for mark in _NOT_CODE_MARKS)
            yield piece if is_plain else _NOT_CODE.sub(r"\1\2\3", piece)

    return upload.joined(pieces)


def _counted(pieces: Iterable[str]) -> Iterator[str]:
    marks = 0
    for piece in pieces:
        marks += sum(map(piece.count, "\n;'\"%#"))
        check_size(marks, sizes.MAX_FILE_VALUES, "lines, strings and comments in the case", SHRINK)
        yield piece


def _cut_at_lines(pieces: Iterable[str]) -> Iterator[str]:
    """The same text with Unix line ends, in pieces that never end within a string or a comment."""
    rest, after_return = "", False
    for piece in pieces:
        text = rest + (piece.removeprefix("\n") if after_return else piece)
        after_return = piece.endswith("\r")
        lines, end, rest = text.replace("\r\n", "\n").replace("\r", "\n").rpartition("\n")
        yield lines + end
        if len(rest) > _LONG_LINE_CHARS and (code := _CODE.match(rest)):
            yield code[0]
            rest = rest[code.end() :]
            if rest.startswith(("%", "#", "...")):
                rest = rest[:3] + "."  # the start is enough to keep the line a comment
            check_size(len(rest), _LONG_LINE_CHARS, "characters in one string", "Close or cut it.")
    yield rest


def _without_blocks(pieces: Iterable[str]) -> Iterator[str]:
    """Without the comments between `%{` and `%}`, which may be nested."""
    depth = 0
    for piece in pieces:
        start = 0
        for mark in _BLOCK_MARK.finditer(piece) if "{" in piece or "}" in piece else ():
            part = piece[start : mark.start()]
            yield "\n" * part.count("\n") if depth else part
            start, depth = mark.end(), max(0, depth + (1 if mark[1] == "{" else -1))
        yield "\n" * piece.count("\n", start) if depth else piece[start:]
