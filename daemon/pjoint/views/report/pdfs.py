"""A report's figures as PDF files, for a paper of one's own."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pjoint.analysis.crossmatch import KnownPair
from pjoint.views.report.drawing import save_pdf
from pjoint.views.report.pictures import pictures
from pjoint.views.report.subject import Chapter


def write_pdfs(chapter: Chapter, known: Sequence[KnownPair], folder: Path) -> Iterator[str]:
    """Writes a pairing's figures, and says what became of each."""
    drawn, left_out = pictures(chapter, known)
    folder.mkdir(parents=True, exist_ok=True)
    pairing = chapter.name.replace(":", "_")  # the settings allow no name that could leave a folder
    for picture in drawn:
        path = folder / f"{pairing}_{picture.title.lower().replace(' ', '-')}.pdf"
        save_pdf(picture.draw, picture.height_in, path, simulated=picture.simulated)
        yield f"Wrote {path}"
    for why in left_out:
        yield f"{chapter.name}: left out {why}"
