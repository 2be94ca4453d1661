"""Has a document typeset as a PDF."""

import json

from mlv.release import Release
from mlv.report.blocks import Document, Picture
from mlv.report.typesetting import typeset


def write_pdf(release: Release, file: str, document: Document) -> None:
    """Typesets the document as this file of the release."""
    content = json.dumps(document, default=vars, ensure_ascii=False)
    pictures = [f"{block.stem}.svg" for block in document.blocks if isinstance(block, Picture)]
    images = {name: (release.folder / name).read_bytes() for name in pictures}
    pdf = typeset("report.typ", content, "pdf", images=images, made_at=release.manifest.created_at)
    (release.folder / file).parent.mkdir(exist_ok=True)
    (release.folder / file).write_bytes(pdf)
