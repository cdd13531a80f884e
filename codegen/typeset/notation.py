"""How a symbol's plain name reads on the page.

`lambda_1` is λ₁, `b_1_m2` is b₁⁽²⁾, `S_star` is S*, `K_bar` is K̄, `C_prime` is C′ and `E[W_1^2]` is
E[W₁²]. A name that holds a backslash is LaTeX already; no name from a model file can. In the name of a
function, each # takes one of its first arguments: `J^#`(k, s) is J^k(s).
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

_SMALL = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau
upsilon phi chi psi omega"""
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"

GREEK = {
    name: unicodedata.lookup(f"GREEK {size} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")
    for size, names in (("SMALL", _SMALL), ("CAPITAL", _CAPITAL))
    for name in names.split()
}
ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303"}
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*")


@dataclass(frozen=True)
class Name:
    head: str
    accent: str = ""
    below: tuple[str, ...] = ()
    primes: int = 0
    above: str = ""


def _parsed(word: str) -> Name:
    head, *parts = word.split("_")
    below, accent, above, primes = [], "", "", 0
    if numbered := re.fullmatch(r"([A-Za-z]+)([0-9]+)", head):
        head, below = numbered[1], [numbered[2]]
    for part in parts:
        if part in ACCENTS:
            accent = part
        elif part == "prime":
            primes += 1
        elif part == "star":
            above += "*"
        elif re.fullmatch(r"m[0-9]+", part):
            above += f"({part[1:]})"
        else:
            below.append(part)
    return Name(head, accent, tuple(below), primes, above)


def _latex_word(word: str) -> str:
    return (
        rf"\{word}" if word in GREEK else word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    )


def _no_other(name: str, subscripts: tuple[str, ...]) -> str | None:
    return None


def latex_name(
    name: str,
    subscripts: tuple[str, ...] = (),
    superscript: str = "",
    other: Callable[[str, tuple[str, ...]], str | None] = _no_other,
) -> str:
    """`subscripts` and `superscript` are LaTeX. In a name such as `E[W]` they go inside the brackets. `other`
    gives another spelling of a name, if it has one."""
    if "\\" in name:
        return _scripted(f"{{{name}}}" if subscripts or superscript else name, subscripts, superscript)
    if spelt := other(name, subscripts):
        return _raised(spelt, superscript)
    if _WORD.fullmatch(name):
        parts = _parsed(name)
        if parts.above and (spelt := other(re.sub(r"_(star|m[0-9]+)$", "", name), subscripts)):
            return _raised(spelt, parts.above + superscript)
        head = rf"\{parts.accent}{{{_latex_word(parts.head)}}}" if parts.accent else _latex_word(parts.head)
        above = r"\prime " * parts.primes + parts.above + superscript
        return _scripted(head, (*map(_latex_word, parts.below), *subscripts), above.strip())
    if wrapped := re.fullmatch(r"(E|Var|Cov|P|Pr)\[(.*)\]", name):
        inside = latex_name(wrapped[2], subscripts, other=lambda n, at: other(f"[{n}]", at) or other(n, at))
        return _scripted(rf"\mathrm{{{wrapped[1]}}}[{inside}]", (), superscript)
    if powered := re.fullmatch(r"([A-Za-z]\w*)\^([0-9]+|[A-Za-z])", name):
        return _raised(_raised(latex_name(powered[1], subscripts, other=other), powered[2]), superscript)
    if re.fullmatch(r"\w+", name):  # stray underscores
        return _scripted(r"\mathrm{" + name.replace("_", r"\_") + "}", subscripts, superscript)
    text = _WORD.sub(lambda word: _braced_if_scripted(latex_name(word[0])), re.sub(r"[#$%&~]", "", name))
    text = re.sub(r"\^(\([^()]*\)|[0-9]+)", r"^{\1}", text).replace(" ", r"\,")
    return _scripted(f"{{{text}}}", subscripts, superscript) if subscripts or superscript else text


def _raised(text: str, above: str) -> str:
    return _scripted(f"{{{text}}}" if above and ("^" in text or "'" in text) else text, (), above)


def _braced_if_scripted(text: str) -> str:
    return f"{{{text}}}" if "^" in text or text.startswith("\\") else text


def _scripted(head: str, below: tuple[str, ...], above: str) -> str:
    return head + (f"_{{{','.join(below)}}}" if below else "") + (f"^{{{above}}}" if above else "")


def plain_name(name: str, subscripts: tuple[str, ...] = ()) -> str:
    if _WORD.fullmatch(name):
        parts = _parsed(name)
        below = ",".join((*(GREEK.get(part, part) for part in parts.below), *subscripts))
        below = f"_{below}" if below.isalnum() else f"_{{{below}}}" if below else ""
        above = parts.above if parts.above in ("", "*") else f"^{parts.above}"
        return (
            GREEK.get(parts.head, parts.head)
            + ACCENTS.get(parts.accent, "")
            + "′" * parts.primes
            + below
            + above
        )
    if wrapped := re.fullmatch(r"(E|Var|Cov|P|Pr)\[(.*)\]", name):
        return f"{wrapped[1]}[{plain_name(wrapped[2], subscripts)}]"
    text = _WORD.sub(lambda word: plain_name(word[0]), name.replace("\\", ""))
    return f"{text}[{','.join(subscripts)}]" if subscripts else text
