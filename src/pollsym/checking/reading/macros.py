"""Expansion of the author's own macros, within limits."""

from dataclasses import dataclass

from pollsym.checking.reading.tokens import Stream, Token, placed, spelled
from pollsym.checking.tree import Undecidable
from pollsym.errors import TooLargeError

MAX_EXPANSION = 20_000
MAX_WORK = 5_000_000

# These stand where a macro could not be expanded, so that only the formula around it is lost.
RUNAWAY, MALFORMED = r"\runaway macro", r"\malformed macro"

_COMMANDS = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand")


@dataclass(frozen=True)
class Macro:
    body: list[Token]
    arity: int = 0
    default: list[Token] | None = None
    takes_size: bool = False


def expanded(tokens: list[Token]) -> list[Token]:
    """`tokens` with definitions removed and uses replaced. A body takes the place of its use."""
    return _Expander(tokens).run()


class _Expander(Stream):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self.macros: dict[str, Macro] = {}
        self.work = 0

    def take(self) -> Token:
        self.work += 1
        if self.work > MAX_WORK:
            raise TooLargeError(
                f"macros expand past the limit of {MAX_WORK:,} tokens; check a part at a time"
            )
        return super().take()

    def run(self) -> list[Token]:
        done: list[Token] = []
        # The tokens above `floor` came from one use of a macro in the author's text.
        floor, produced, start = len(self.rest), 0, 0
        for token in self:
            if len(self.rest) < floor:
                floor, produced, start = len(self.rest), 0, len(done)
            try:
                body = self._replacement(token)
            except Undecidable:
                body = [Token(MALFORMED, token.place)]
            if body is None:
                done.append(token)
                continue
            floor, produced = min(floor, len(self.rest)), produced + len(body) + 1
            if produced > MAX_EXPANSION:
                del self.rest[floor:], done[start:]
                done.append(Token(RUNAWAY, token.place))
            else:
                self.push(body)
        return done

    def _replacement(self, token: Token) -> list[Token] | None:
        if token.text in self.macros:
            return self._body(self.macros[token.text], token)
        if token.text in _COMMANDS or token.text == r"\DeclareMathOperator":
            self._read_command(token)
        elif token.text in (r"\def", r"\gdef", r"\edef"):
            self._read_def()
        elif token.text == r"\let":
            name = spelled(self.argument())
            self.accept("=")
            other = self.argument()
            self.macros[name] = self.macros.get(spelled(other), Macro(other))
        elif token.text == r"\DeclarePairedDelimiter":
            command, opening, closing = (self.argument() for _ in range(3))
            body = [*opening, Token("#"), Token("1"), *closing]
            self.macros[spelled(command)] = Macro(body, 1, takes_size=True)
        elif token.text in (r"\newenvironment", r"\renewenvironment"):
            self._read_environment()
        elif token.text in (r"\begin", r"\end") and self.peek() == "{":
            name_tokens = [self.take(), *self.until("}"), self.last]
            if (key := token.text + spelled(name_tokens)) in self.macros:
                return self._body(self.macros[key], token)
            self.push(name_tokens)
            return None
        else:
            return None
        return []

    def _read_macro(self) -> Macro:
        arity, default = spelled(self.optional() or [Token("0")]), self.optional()
        body = self.argument()
        return Macro(body, int(arity), default) if arity in tuple("0123456789") else Macro([Token(MALFORMED)])

    def _read_command(self, command: Token) -> None:
        self.accept("*")
        name, macro = spelled(self.argument()), self._read_macro()
        if command.text == r"\DeclareMathOperator":
            macro = Macro([Token(r"\operatorname"), Token("{"), *macro.body, Token("}")])
        if name.startswith("\\") and not (command.text == r"\providecommand" and name in self.macros):
            self.macros[name] = macro

    def _read_def(self) -> None:
        name, parameters = spelled(self.argument()), ""
        while self.peek() != "{":
            parameters += self.take().text
        body, arity = self.argument(), parameters.count("#")
        # Delimited parameters need TeX's own matching; such a macro stays an unknown command.
        if name.startswith("\\") and parameters == "".join(f"#{k + 1}" for k in range(arity)):
            self.macros[name] = Macro(body, arity)

    def _read_environment(self) -> None:
        name = spelled(self.argument())
        self.macros[f"\\begin{{{name}}}"] = self._read_macro()
        self.macros[f"\\end{{{name}}}"] = Macro(self.argument())

    def _body(self, macro: Macro, use: Token) -> list[Token]:
        if macro.takes_size and not self.accept("*"):
            self.optional()
        arguments = []
        if macro.default is not None:
            given = self.optional()
            arguments.append(placed((t.text for t in macro.default), use.place) if given is None else given)
        arguments += [self.argument() for _ in range(macro.arity - len(arguments))]
        by_digit = {str(k + 1): argument for k, argument in enumerate(arguments)}
        body: list[Token] = []
        for token in macro.body:
            if body and body[-1].text == "#" and token.text in by_digit:
                body[-1:] = by_digit[token.text]
            else:
                body.append(Token(token.text, use.place))
            if len(body) > MAX_EXPANSION:
                break
        self.work += len(body)
        return body
