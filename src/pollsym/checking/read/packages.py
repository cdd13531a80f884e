"""Macros that common packages define, or that most authors define alike. An author's own replace them."""

import re

from pollsym.checking.read.tokens import Stream, Token, placed, spelled, tex_tokens

# The names, and the body for each number of arguments in braces.
_TABLE: dict[str, dict[int, str]] = {
    r"\E \EE \Ex \Exp \Expect \expect": {0: r"\mathbb{E}", 1: r"\mathbb{E}\left[#1\right]"},
    r"\P \PP \Prob \prob \pr": {0: r"\mathbb{P}", 1: r"\mathbb{P}\left(#1\right)"},
    r"\V \VV \Var \var": {0: r"\operatorname{Var}", 1: r"\operatorname{Var}\left[#1\right]"},
    r"\Cov \cov": {0: r"\operatorname{Cov}", 1: r"\operatorname{Cov}\left(#1\right)"},
    r"\1 \ind \indicator": {0: r"\mathbb{1}", 1: r"\mathbb{1}\left\{#1\right\}"},
    r"\N \NN": {0: r"\mathbb{N}"},
    r"\d \dd \dif \diff \ud": {0: r"\mathrm{d}"},
    r"\e": {0: r"\mathrm{e}"},
    r"\be \ben \beq \beqn": {0: r"\begin{equation}"},
    r"\ee \een \eeq \eeqn": {0: r"\end{equation}"},
    r"\bea \bean \beqa \bear \bearn": {0: r"\begin{eqnarray}"},
    r"\eea \eean \eeqa \eear \eearn": {0: r"\end{eqnarray}"},
    **{f"\\{letter}": {0: letter} for letter in "JLQW"},
    r"\micro": {0: r"\mu "},
    r"\given": {0: r"\mid "},
    r"\floor": {1: r"\lfloor #1\rfloor "},
    r"\ceil": {1: r"\lceil #1\rceil "},
    # physics; #0 is the order of a derivative
    r"\abs": {1: r"\left|#1\right|"},
    r"\expval \ev": {1: r"\langle #1\rangle "},
    r"\dv \odv": {1: r"\frac{\mathrm{d}#0}{\mathrm{d}#1#0}", 2: r"\frac{\mathrm{d}#0 #1}{\mathrm{d}#2#0}"},
    r"\pdv": {
        1: r"\frac{\partial#0}{\partial #1#0}",
        2: r"\frac{\partial#0 #1}{\partial #2#0}",
        3: r"\frac{\partial^2 #1}{\partial #2\partial #3}",
    },
    r"\pqty": {1: r"\left(#1\right)"},
    r"\bqty": {1: r"\left[#1\right]"},
    r"\Bqty": {1: r"\left\{#1\right\}"},
    r"\flatfrac": {2: r"\frac{#1}{#2}"},
    r"\qq \qqtext": {1: r"\quad\text{#1}\quad "},
    r"\qc": {0: r",\quad "},
    # siunitx, which gives \qty two arguments where physics gives it one or none
    r"\qty": {0: "", 1: r"\left\{#1\right\}", 2: r"#1\siunit{#2}"},
    r"\num": {1: "#1"},
    r"\si \unit": {1: r"\siunit{#1}"},
    r"\SI": {2: r"#1\siunit{#2}"},
}
_BODIES = {name: bodies for names, bodies in _TABLE.items() for name in names.split()}


def usual_body(use: Token, stream: Stream) -> list[Token] | None:
    """What `use` usually stands for, with its arguments taken from `stream`. None if that is not known."""
    bodies = _BODIES.get(r"\e" if (use.text, stream.peek()) == (r"\ee", "^") else use.text)
    # \Exp{-x} is the exponential function, and \Exp(\mu) the distribution.
    if not bodies or (use.text == r"\Exp" and re.match(r"[{(] *[-\\0-9]", spelled(stream.rest[:-5:-1]))):
        return None
    order = None
    if 0 not in bodies:
        stream.accept("*")
        order = stream.optional()
    arguments = [
        [Token("^", use.place), Token("{", use.place), *order, Token("}", use.place)] if order else []
    ]
    while len(arguments) <= max(bodies) and (len(arguments) <= min(bodies) or stream.peek() == "{"):
        arguments.append(stream.argument())
    body: list[Token] = []
    for count, part in enumerate(
        re.split("#([0-9])", bodies[len(arguments) - 1 if arguments[-1] or 0 not in bodies else 0])
    ):
        body += (
            arguments[int(part)] if count % 2 else placed((each.text for each in tex_tokens(part)), use.place)
        )
    return body
