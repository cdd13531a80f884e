"""Breaks long lines of generated code."""

from itertools import pairwise

WIDTH = 110
INDENT = "    "


def wrapped(left: str, value: str) -> str:
    """An assignment, broken at its loosest operators when it is too long for a line."""
    if len(left) + len(value) < WIDTH - 8:
        return f"{left} {value}"
    return "\n".join([f"{left} (", *(INDENT + line for line in broken(value, WIDTH - 12)), ")"])


def broken(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    depth, places = 0, []
    for position, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if text.startswith((" + ", " - "), position):
            places.append((depth, 0, position))
        elif text.startswith((" * ", " / ", " @ "), position):
            places.append((depth, 1, position))
        elif text[position - 1 : position + 1] == ", " and text.rfind("[", 0, position) <= text.rfind(
            "]", 0, position
        ):
            places.append((depth, -1, position))
    if not places:
        return [text]
    loosest = min(places)[:2]
    cuts = [0, *(position for *rank, position in places if tuple(rank) == loosest), len(text)]
    lines: list[str] = []
    for start, end in pairwise(cuts):
        piece = text[start:end].strip()
        if lines and loosest[1] and len(lines[-1]) + len(piece) < width:
            lines[-1] += f" {piece}"
        else:
            first, *rest = broken(piece, width - len(INDENT))
            lines += [first, *(INDENT + line for line in rest)]
    return lines
