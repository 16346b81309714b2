"""A picked design on one printable page, as an order that the maker of the part can sign."""

from pathlib import Path

from designopt._errors import InputError
from designopt._files import check_output_path, writing
from designopt._pick.choice import Choice
from designopt._pick.datasheet.content import compose
from designopt._pick.datasheet.pages import as_html, as_pdf
from designopt._reading.display import AS_STORED, Display


def check_datasheet_path(path: Path) -> None:
    check_output_path(path, "a datasheet", (".html", ".htm", ".pdf"))


def write_datasheet(choice: Choice, path: Path, display: Display = AS_STORED) -> list[str]:
    """Returns what the user should know about the file."""
    check_datasheet_path(path)
    if choice.result.record.is_bench:
        raise InputError("a test bench has no model, so there is no datasheet. --out writes the design as a table.")
    if choice.study is None:
        raise InputError(
            "a datasheet needs a fresh evaluation, and the model cannot be run. Name its study with --study."
        )
    sheet = compose(choice, choice.study, display)
    page, notes = as_pdf(sheet) if path.suffix.lower() == ".pdf" else (as_html(sheet), [])
    with writing(path) as draft:
        draft.write_bytes(page)
    return notes
