"""The report of `check`: the counts, the refuted, the suspect, and the undecided by cause."""

from pollsym.checking.judge.verdicts import Report
from pollsym.checking.report.readable import readable
from pollsym.checking.report.summary import paper_blocks, summary_blocks
from pollsym.display import Block, Latex


class PaperReport(Report):
    """The report of `verify`: a table of each paper's faults, or if `verbose` every claim in full."""

    def _blocks(self, verbose: bool = False) -> list[Block]:
        return paper_blocks(self, readable, verbose=verbose)

    def _repr_html_(self) -> str:
        from pollsym.display.html import as_html

        return as_html(paper_blocks(self, Latex))


class CheckReport(Report):
    """A report that prints what needs a referee's attention, and only counts the rest."""

    def _blocks(self, verbose: bool = False) -> list[Block]:
        return summary_blocks(self, readable, verbose=verbose)

    def _repr_html_(self) -> str:
        from pollsym.display.html import as_html

        return as_html(summary_blocks(self, Latex))
