"""The files of a manuscript. Nothing is read outside its folder but the files that the user names."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import chain, product
from pathlib import Path

from symq.errors import InputError, LimitError
from symq.expressions.read.latex.macros import Macros, Piece, Place, pieces_of
from symq.files import MAX_TEXT_BYTES, read_text
from symq.verify.manuscript.reading.latex import read_latex
from symq.verify.manuscript.reading.passages import Document

LATEX = (".tex", ".ltx", ".latex")
MARKDOWN = (".md", ".markdown", ".rmd", ".qmd")
MAX_INCLUDED = 2000
MAX_CHARACTERS = MAX_TEXT_BYTES // 4
Paths = Sequence[str | os.PathLike[str]]


def is_manuscript(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (*LATEX, *MARKDOWN)


class _Files:
    def __init__(self, folder: Path, named: Paths) -> None:
        self.folder, self.named = folder, {Path(path).resolve() for path in named}
        self.notes: dict[str, None] = {}
        self.read: list[str] = []
        self._size = 0
        self._packages: set[Path] = set()

    def text(self, path: Path) -> str:
        """Older manuscripts are in a code page, which matters only in their words."""
        text = read_text(path, lenient=True)
        self.read.append(str(path))
        self._size += len(text)
        if len(self.read) > MAX_INCLUDED or self._size > MAX_CHARACTERS:
            limits = f"{MAX_INCLUDED:,} files or {MAX_CHARACTERS:,} characters"
            raise LimitError(f"with {path}, the manuscript passes the limit of {limits}")
        if "\0" in text:
            raise InputError(f"{path} is not text")
        if "\ufffd" in text:
            line = text.count("\n", 0, text.index("\ufffd")) + 1
            self.notes[f"{path}:{line}: not UTF-8; a formula with such a character is not checked"] = None
        return text.replace("\ufeff", "").replace("\xa0", " ")

    def _is_allowed(self, real: Path) -> bool:
        return real.is_relative_to(self.folder.resolve()) or real in self.named

    def _from_above(self, paths: Sequence[Path]) -> Iterator[Path]:
        """A chapter names its own files from the folder of the whole book."""
        home = self.folder.resolve()
        for folder, path in product(home.parents, paths):
            if (real := (folder / os.path.relpath(path, self.folder)).resolve()).is_relative_to(home):
                yield self.folder / real.relative_to(home)

    def load(self, name: str, suffix: str, place: Place) -> list[Piece]:
        paths = [self.folder / (name + suffix), *[self.folder / name] * (suffix == ".tex")]
        try:
            allowed = [path for path in paths if self._is_allowed(path.resolve())]
            found = next((path for path in chain(allowed, self._from_above(paths)) if path.is_file()), None)
        except (OSError, ValueError, RuntimeError):
            allowed, found = paths, None
        if found is None and allowed != paths:
            why = "it lies outside the manuscript's folder; name it with --macros"
            self.notes[f"{place}: {name[:80]} was not read: {why}"] = None
        elif found is None and suffix == ".tex":
            self.notes[f"{place}: {name[:80]} was not read: it is not there"] = None
        if found is None or found in self._packages:
            return []
        pieces = pieces_of(self.text(found), str(found))
        if suffix != ".tex":
            self._packages.add(found)
            return pieces
        # A part that can be typeset on its own has an end that is not the manuscript's.
        return [piece._replace(text="part") if piece.text == "document" else piece for piece in pieces]


def read_macros(paths: Paths) -> Macros:
    """The definitions in these files, and in those that they include from their own folders."""
    macros = Macros()
    for path in map(Path, paths):
        files = _Files(path.parent, paths)
        macros.load = files.load
        macros.expand(pieces_of(files.text(path), str(path)))
    macros.load = None
    return macros


def read_document(path: Path, macro_files: Paths = ()) -> Document:
    files, macros = _Files(path.parent, macro_files), read_macros(macro_files)
    text = files.text(path)
    if path.suffix.lower() in MARKDOWN:
        from symq.verify.manuscript.reading.markdown import read_markdown

        document = read_markdown(text, str(path), macros)
    else:
        macros.load = files.load
        document = read_latex(macros.expand(pieces_of(text + "\n", str(path))), str(path))
    document.notes += files.notes
    document.files += files.read
    return document
