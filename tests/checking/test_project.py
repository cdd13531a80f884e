"""Projects on disk, Markdown and notebooks, as one stream of tokens."""

import json
import os
import re
import time
from pathlib import Path

import pytest

import pollsym
from pollsym.checking.read.project import MAX_DEPTH, read_fragment, read_project
from pollsym.errors import InputError, TooLargeError

MODEL = Path(__file__).parent / "papers" / "mg1.toml"


def project(folder, files):
    """Writes the files and reads the first."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return read_project(folder / next(iter(files)))


def flat(source):
    return re.sub(r"\s", "", "".join(token.text for token in source.tokens if token.text != r"\par"))


@pytest.mark.parametrize(
    "command",
    [
        r"\input{parts/a}",
        r"\input parts/a.tex ",
        r"\include{parts/a}",
        r"\subfile{parts/a}",
        r"\import{parts/}{a}",
        r"\subimport*{parts}{a.tex}",
        r"\def\dir{parts}\newcommand\load[1]{\input{\dir/#1}}\load{a}",
    ],
)
def test_a_file_is_spliced_in_and_its_macros_live_on(tmp_path, command):
    source = project(
        tmp_path,
        {"main.tex": rf"1{command}\x", "parts/a.tex": "\\def\\x{3}\n2\\input{b}", "parts/b.tex": "b"},
    )
    assert (flat(source), source.notes) == ("12b3", [])
    assert [token.place.where for token in source.tokens if token.text.isdigit()] == [
        "main.tex:1",
        "parts/a.tex:2",
        "main.tex:1",
    ]


def test_a_subfile_does_not_end_the_whole_and_alone_has_the_main_macros(tmp_path):
    files = {
        "main.tex": r"\def\x{X}\begin{document}\subfile{a}after\end{document}",
        "a.tex": r"\documentclass[main]{subfiles}\begin{document}\x\end{document}",
    }
    assert flat(project(tmp_path, files)) == r"\begin{document}Xafter\end{document}"
    assert flat(read_project(tmp_path / "a.tex")).endswith(r"\begin{document}X\end{document}")


def test_a_style_gives_its_macros_and_cannot_hide_the_structure(tmp_path):
    style = (
        r"\RequirePackage{mine} $ \def\x{X} \def\section{\bf} \def\y{\@y} \renewenvironment{equation}{$$}{$$}"
    )
    main = r"\documentclass{own}\usepackage[a]{amsmath, mine}\section{\x\y\z}\begin{equation}"
    source = project(tmp_path, {"main.tex": main, "mine.sty": style, "own.cls": r"\def\z{Z}"})
    assert (flat(source), source.notes) == (r"\documentclass{own}\section{X\yZ}\begin{equation}", [])


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (r"\newtheorem{exa}{Example}\begin{exa}x\end{exa}", r"\begin{example}x\end{example}"),
        (r"\newtheorem{exercise}{Ex}\begin{exercise}", r"\begin{exercise}"),
        (r"\newenvironment{exercise}{\par\bf}{}\begin{exercise}x", r"\begin{exercise}x"),
        (r"\let\t\phi\let\phi\psi\let\psi\t \phi\psi", r"\psi\phi"),
        (r"\NewDocumentCommand\f{O{1} m}{#1+#2}\f{x}\f[2]y", "1+x2+y"),
        ("a\\url{b%c}d\n\\endinput\ne", "ad"),
    ],
)
def test_definitions(text, meant):
    assert flat(read_fragment(text)) == meant


def test_nothing_outside_the_folder_is_read(tmp_path):
    (tmp_path / "other.tex").write_text("outside")
    folder = tmp_path / "paper"
    folder.mkdir()
    (folder / "link.tex").symlink_to(tmp_path / "other.tex")
    (folder / "up").symlink_to(tmp_path)
    names = ["../other", "link", "up/other", str(tmp_path / "other")]
    source = project(folder, {"main.tex": "\n".join(rf"\input{{{name}}}" for name in names)})
    assert flat(source) == ""
    assert [note.split(": ")[0] for note in source.notes if "outside the folder" in note] == [
        f"main.tex:{k}" for k in (1, 2, 3, 4)
    ]


def test_what_is_not_followed_is_noted(tmp_path):
    os.mkfifo(tmp_path / "pipe.tex")
    files = {"main.tex": r"\input{main}\input{gone}\input{pipe}\input{pdf}\input{0}", "pdf.tex": "%PDF-1"}
    files |= {f"{k}.tex": rf"\input{{{k + 1}}}" for k in range(MAX_DEPTH + 1)}
    reasons = ["includes itself", "no such file", "no such file", "a PDF", "nested above the limit"]
    assert all(reason in note for reason, note in zip(reasons, project(tmp_path, files).notes, strict=True))


@pytest.mark.parametrize("leaf", ["", "% " + "x" * 500_000], ids=["count", "size"])
def test_a_project_that_multiplies_is_refused(tmp_path, leaf):
    files = {f"{k}.tex": rf"\input{{{k + 1}}}" * 9 for k in range(9)} | {"9.tex": leaf}
    with pytest.raises(TooLargeError, match="limit"):
        project(tmp_path, files)


def test_unlabelled_claims_are_named_by_their_file(tmp_path):
    project(tmp_path, {"main.tex": "\\[ 1 + 1 = 2 \\]\\input{a}", "a.tex": "\n\\[ 2 + 2 = 4 \\]"})
    assert [claim.label for claim in pollsym.check(MODEL, tmp_path / "main.tex")] == ["line 1", "a.tex:2"]


@pytest.mark.parametrize(
    ("markdown", "latex"),
    [
        (
            "# A\n## B $x$ {#b}\n###### C #\nD\n\nE\n---",
            r"\chapter{A}\section{B\(x\)}\label{b}\paragraph{C}D\section{E}",
        ),
        ("$$\na\n- b\n\n+ c\n$$ (one)", r"\[a-b+c\label{one}\]"),
        ("$$ a $$ {#eq-a}\n\n$$b$$\n(12)", r"\[a\label{eq-a}\]\[b\label{12}\]"),
        ("$$\\begin{align}a\\end{align}$$", r"\begin{align}a\end{align}"),
        ("\\begin{equation}\na (\\#eq:a)\n\\end{equation}", r"\begin{equation}a\label{eq:a}\end{equation}"),
        ("```{math}\n:label: a\nx\n```\n```math\ny\n```", r"\[x\label{a}\]\[y\]"),
        ("{math}`x` $`y`$ \\(z\\) {eq}`a` \\[1\\]", r"\(x\)\(y\)\(z\)\ref{a}1\]"),
        (
            "````{prf:example} Bank\n:label: e\n```{math}\nx\n```\n````\nz",
            r"\begin{example}[Bank]\label{e}\[x\]\end{example}z",
        ),
        ("::: {#exr-a}\n$x$\n:::\n:::{note}\ny\n:::", r"\begin{exercise}\(x\)\end{exercise}y"),
        ("```{exercise-start}\n```\n$x$\n```{exercise-end}\n```\ny", r"\begin{exercise}\(x\)\end{exercise}y"),
        ("**Example 2.** $x$\n\n# A", r"\begin{example}\(x\)\end{example}\chapter{A}"),
        ("- *gated* $x$\n2. [b](http://c/%20)", r"\item gated\(x\)\item b"),
        ("5% of $3 and $4, or $5 for $x$", r"5\%of\$3and\$4,or\$5for\(x\)"),
        ("a $ b\n\n$$ x = 5% $$", r"a\$b\[x=5\%\]"),
        ("```{r}\n# c\nd$x\n```\n`$a` <!-- $$ b $$ -->\n\n    # code", "a"),
        ("---\nmath:\n  '\\E': '\\mathbb{E}[#1]'\n---\n$\\E x$", r"\(\mathbb{E}[x]\)"),
        ("---\nlayout: post\n---\nSo $$x$$ is\n\n$$y$$", r"So\(x\)is\[y\]"),
        ("$a = b$\n= $c$ (3)\n\nso\n$d = e$", r"\[a=b\]\[=c\label{3}\]so\(d=e\)"),
        ("##A\n#b $x$", r"\section{A}#b\(x\)"),
        ("> $$\n> a = b\n> $$", r"\[a=b\]"),
    ],
)
def test_markdown_gives_the_tokens_of_latex(tmp_path, markdown, latex):
    source = project(tmp_path, {"a.md": markdown})
    assert (flat(source), source.notes) == (latex.replace(" ", ""), [])


def test_a_stray_pair_of_dollars_loses_only_itself(tmp_path):
    source = project(tmp_path, {"a.md": "$$ a\n\nand so on\n\n$$ b $$"})
    assert (flat(source), source.notes) == (r"aandsoon\[b\]", ["a.md:1: this $$ is never closed; add $$"])


def test_scanned_text_has_bare_headings(tmp_path):
    text = "3 Model\n\n# 3.2 Workload\n\nSpecial Case\n\nLemma 1\n\n$$x$$\n (1)\n\nProof\n\nso □\n\nend"
    assert flat(project(tmp_path, {"a.txt": text})) == (
        r"\section{3Model}\subsection{3.2Workload}\subsubsection{SpecialCase}"
        r"\begin{lemma}\[x\label{1}\]\end{lemma}\begin{proof}so□\end{proof}end"
    )


def test_a_list_of_plain_formulas_may_have_comments(tmp_path):
    assert project(tmp_path, {"a.txt": "# Little\nL = lambda*T"}).text.endswith("lambda*T")


def test_a_notebook_is_its_markdown_cells(tmp_path):
    cells = [("markdown", ["$\\def\\y{2}$"]), ("code", ["$$ 1 $$"]), ("markdown", ["So\n", "$$ \\y $$"])]
    text = json.dumps({"cells": [{"cell_type": kind, "source": lines} for kind, lines in cells]})
    source = project(tmp_path, {"nb.ipynb": text})
    assert [token.place.where for token in source.tokens if token.text.isdigit()] == ["nb.ipynb, cell 3:2"]


@pytest.mark.parametrize("text", ["", "[]", '{"cells": [1]}', "[" * 100_000], ids=range(4))
def test_a_broken_notebook_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="not a Jupyter notebook"):
        project(tmp_path, {"nb.ipynb": text})


@pytest.mark.parametrize(
    "unit", ["$1 ", "\\[", "[", "<a ", "`", " ", "*", "_", "::: a\n", "\\begin{align}", "$$a\n# b\n", "{#"]
)
def test_markdown_takes_linear_time(tmp_path, unit):
    start = time.process_time()
    project(tmp_path, {"a.md": "# $x$ " + unit * (60_000 // len(unit))})
    assert time.process_time() - start < 5
