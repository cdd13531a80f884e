"""LaTeX as MathML that is safe to put in a page.

The converter passes text, links and styles through unescaped. So its tree is written out here, with only
the elements and attributes that are listed, and with all text escaped.
"""

import html
import re
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from pollsym.checking.read.vocabulary import words
from pollsym.display import printable

# A longer formula is shown as its source.
MAX_CHARACTERS = 5000

_ELEMENTS = words(
    "mrow mi mn mo mtext mspace mfrac msqrt mroot msub msup msubsup munder mover munderover mtable mtr mtd "
    "mstyle mphantom"
)
_ATTRIBUTES = words(
    "stretchy fence form accent movablelimits largeop displaystyle mathvariant linethickness columnalign "
    "width minsize maxsize"
)
_VALUE = re.compile(r"[a-z]{1,12}|[0-9](?:\.[0-9]{1,4})?(?:em)?")
# The converter would expand a definition without any limit.
_DEFINITION = re.compile(
    r"\\(?:[egx]?def|let|(?:re)?new(?:command|environment)|providecommand|Declare\w+)(?![A-Za-z])"
)
_NUMBERING = re.compile(r"\\(?:label|tag\*?)\s*\{[^{}]*\}|\\(?:nonumber|notag)(?![A-Za-z])")
_ALIGNED = re.compile(r"\\(begin|end)\{(?:aligned|split|gathered)\}")
_INNER_ENVIRONMENT = re.compile(
    r"\\begin\{(?:d?cases|array|.?matrix)\}.*\\end\{(?:d?cases|array|.?matrix)\}|\\substack\{.*\}", re.S
)


def mathml(latex: str) -> str:
    """A <math> element, or the escaped source in <code> if it cannot be typeset."""
    if len(latex) <= MAX_CHARACTERS and not _DEFINITION.search(latex):
        try:
            tree = convert_to_element(_prepared(latex), display="block")
            return f'<math displaystyle="true">{"".join(map(_written, tree))}</math>'
        except Exception:  # the converter's errors share no class, and on bad input it raises built-in ones
            pass
    return f"<code>{html.escape(printable(latex))}</code>"


def _prepared(latex: str) -> str:
    """Without labels, and with its rows in the one alignment that the converter does not number."""
    latex = _NUMBERING.sub("", latex)
    if not _ALIGNED.search(latex) and re.search(r"(?<!\\)&|\\\\", _INNER_ENVIRONMENT.sub("", latex)):
        latex = rf"\begin{{aligned}}{latex}\end{{aligned}}"
    return _ALIGNED.sub(r"\\\1{align*}", latex)


def _written(element: Element) -> str:
    text = printable(html.unescape(element.text or "").replace("\xa0", " ")).replace(" ", "\xa0")
    tag = element.tag if element.tag in _ELEMENTS else "mrow"
    attributes = "".join(
        f' {name}="{value}"'
        for name, value in element.attrib.items()
        if name in _ATTRIBUTES and _VALUE.fullmatch(value) and element.tag in _ELEMENTS
    )
    return f"<{tag}{attributes}>{html.escape(text)}{''.join(map(_written, element))}</{tag}>"
