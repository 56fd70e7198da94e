"""A DDI codebook, as IPUMS and the World Bank's microdata library give it."""

import re
from xml.etree import ElementTree

from sae_core.base.problems import InputError
from sae_core.data.tables.layouts.layout import SEVERAL_LINES, RecordLayout


def read_ddi(file: str, text: str) -> RecordLayout:
    layout = RecordLayout(file)
    if "<!ENTITY" in text:
        raise layout.refusal("<!ENTITY")
    try:
        codebook = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file} is damaged XML: {error}. Download it again.", "layout") from None
    for structure in codebook.iterfind(".//{*}fileStrc"):
        if structure.get("type") == "hierarchical":
            raise layout.refusal('fileStrc type="hierarchical"', SEVERAL_LINES)
    variables = codebook.findall(".//{*}var")
    if len(files := {variable.get("files") for variable in variables} - {None}) > 1:
        raise layout.refusal(f"variables of {len(files)} files", "A layout describes one file.")
    if codebook.find(".//{*}var/{*}location") is None:
        raise InputError(
            f"{file} is XML, but no DDI codebook with the places of fields. Give the layout for SPSS, SAS "
            "or Stata, or as a table.",
            "layout",
        )
    for variable in variables:
        _add(variable, layout)
    return layout


def _add(variable: ElementTree.Element, layout: RecordLayout) -> None:
    name = variable.get("name") or variable.get("ID") or ""
    location, form = variable.find("{*}location"), variable.find("{*}varFormat")
    stated = variable.attrib | ({} if location is None else location.attrib)

    def number(key: str) -> int | None:
        if (text := stated.get(key, "").strip()) and not re.fullmatch(r"\d{1,9}", text):
            raise layout.refusal(f'{name} {key}="{text}"')
        return int(text) if text else None

    first, last, width = number("StartPos"), number("EndPos"), number("width")
    if (number("RecSegNo") or 1) > 1:
        raise layout.refusal(f'{name} RecSegNo="{stated["RecSegNo"]}"', SEVERAL_LINES)
    if first is None or not (last or width):
        raise layout.refusal(name, "It needs StartPos, and EndPos or width.")
    if last and width and last != first + width - 1:
        raise layout.refusal(name, f"It runs from {first} to {last}, but its width is {width}.")
    is_text = None if form is None else form.get("type") == "character"
    layout.add(name, first, last or first + (width or 0) - 1, number("dcml") or 0, is_text)
