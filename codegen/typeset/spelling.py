"""A user's own symbols, in place of ours."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pollsym.codegen.typeset.notation import GREEK

_COMMANDS = {*GREEK, "varphi", "varrho", "vartheta", "varepsilon", "varsigma", "ell", "prime", "ast", "star"}
_COMMANDS |= {"bar", "hat", "tilde", "overline", "widehat", "widetilde", "dot", "vec", "check", "underline"}
_COMMANDS |= {
    "mathrm",
    "mathit",
    "mathbf",
    "mathcal",
    "mathbb",
    "mathsf",
    "boldsymbol",
    "text",
    "operatorname",
}
_COMMANDS |= {"le", "leq", "ge", "geq", "ne", "neq", "mid", "Pr", "infty"}
_LAST_NUMBERS = re.compile(r"_([0-9]+|[ij])(?=$|[_\]^])")
INDEX = "\0"


def is_safe(source: str) -> bool:
    """Whether LaTeX holds only letters, signs, scripts, accents and fonts, and so can do nothing but
    print."""
    depths = [0]
    for character in source:
        depths.append(depths[-1] + (character == "{") - (character == "}"))
    return (
        bool(re.fullmatch(r"(?:[A-Za-z0-9 ,.;'*()\[\]{}=<>|/+-]|[_^](?![_^}]|$)|\\(?=[A-Za-z]))+", source))
        and _COMMANDS.issuperset(re.findall(r"\\([A-Za-z]+)", source))
        and min(depths) == 0 == depths[-1]
    )


@dataclass(frozen=True)
class Spelling:
    """LaTeX for some plain names. In both, `INDEX` stands for a queue's number: the name is written with
    `_i`, as in `E[W_i]`. One in brackets, such as `[W_i]`, is the random variable and not a namesake."""

    templates: Mapping[str, str] = field(default_factory=dict)

    def of(self, name: str, subscripts: tuple[str, ...] = ()) -> str | None:
        if subscripts:
            numbered = re.sub(r"(_m[0-9]+|\^\w+\]|\]|)$", r"_i\1", name, count=1)
            found = self.templates.get(numbered) if len(subscripts) == 1 else None
            return found and found.replace(INDEX, subscripts[0])
        if name in self.templates:
            return self.templates[name].replace(INDEX, "i")
        if (number := _LAST_NUMBERS.search(name)) is None:
            return None
        found = self.templates.get(f"{name[: number.start()]}_i{name[number.end() :]}")
        return found and found.replace(INDEX, number[1])
