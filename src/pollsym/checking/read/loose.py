"""Conditions that are typed in the prose, wholly or partly outside mathematics: ρ = 1, or $\\lambda$ = 2."""

import re

from pollsym.checking.read.regions import Region
from pollsym.checking.read.tokens import Stream, Token

# Each token is spelt as one character, so that a match is as long as the tokens that it covers.
_LETTERS = {r"\lambda": "λ", r"\mu": "μ", r"\rho": "ρ"}
_VALUE = r"(?:\d+(?:\.\d+)?|[λμρ])"
_REST = re.compile(rf"(?: ?[=<>≠≤≥] ?{_VALUE}(?: ?/ ?{_VALUE})?)+(?![\w(§]| ?[-+*×·^=] ?[\w(]|[.,]\d)")
_LONGEST_NAME, _LONGEST_REST = 6, 40


def loose_relation(stream: Stream, token: Token, region: Region | None) -> Region | None:
    """`region`, which `token` opened, with the rest of its relation; or one that starts at `token`."""
    is_name = region is not None and region.kind == "inline" and len(region.tokens) <= _LONGEST_NAME
    if not (is_name or token.text in _LETTERS):
        return region
    ahead = (each.text for each in stream.rest[: -_LONGEST_REST - 1 : -1])
    if not (found := _REST.match("".join(_LETTERS.get(t, "§") if t[1:] else t for t in ahead))):
        return region
    rest = [stream.rest.pop() for _ in found[0]]
    return Region("inline", [*(region.tokens if region else [token]), *rest], token.place)
