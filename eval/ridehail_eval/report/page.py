"""One page that needs no other file and no network, and the tables and figures that are written beside it."""

import base64
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import jinja2
import polars as pl

from ridehail_eval.playing.description import as_text, settings_of
from ridehail_eval.report.drawing import Picture, files_of, missing_from_font, one_palette
from ridehail_eval.report.zone_charts import zone_marks
from ridehail_eval.storage.folder import Folder, Output
from ridehail_eval.tables.results import Results, with_reference
from ridehail_eval.tables.text import TextTable, latex_page, markdown_page, missing_from_latex
from ridehail_gym import RideHailWarning
from ridehail_gym.support.sources import VERSION


def publish(
    folder: Folder | None,
    title: str,
    results: Results,
    pictures: Sequence[Picture],
    logs: Mapping[str, pl.LazyFrame] | None = None,
) -> Results:
    """Write the tables, the figures and the report, if there is a folder."""
    if folder is None:
        return results
    results = replace(results, notes=(*results.notes, *folder.notes))
    captioned, shown = _tables(results), with_reference(results)
    latex = latex_page(captioned, results.notes)
    with one_palette(shown.get_column("policy", default=())):
        drawn = [(picture, files_of(picture.draw) if picture.draw else {}) for picture in pictures]
    tables = {"days.csv": results.days, "cities.csv": results.cities, "differences.csv": results.differences}
    outputs: dict[str, Output] = {name: table for name, table in tables.items() if table is not None}
    outputs |= {
        "summary.csv": results.summary,
        "summary.md": markdown_page(results.caption, list(captioned.values()), results.notes),
        "summary.tex": latex,
    }
    outputs |= {
        f"figures/{_file_name(picture)}.{kind}": file
        for picture, files in drawn
        for kind, file in files.items()
    }
    outputs |= {"report.html": _page(title, results, drawn), **(logs or {})}
    scenarios = {
        label: {"identity": city.identity, **settings_of(city)} for label, city in results.scenarios.items()
    }
    folder.publish(outputs, {"caption": results.caption, "notes": results.notes, "scenarios": scenarios})
    boxes = {letter for _, files in drawn if files for letter in missing_from_font(files["svg"])}
    for letters, trouble in (
        (boxes, "print as boxes in figures/*.pdf. Use the SVG files"),
        (missing_from_latex(latex), "stop pdfLaTeX in summary.tex. Use XeLaTeX with a font that has them"),
    ):
        if letters:
            message = f"The letters {' '.join(sorted(letters))} {trouble}, or relabel with NAME=POLICY."
            warnings.warn(message, RideHailWarning, stacklevel=3)
    return replace(results, folder=folder.path)


def _tables(results: Results) -> dict[str, TextTable]:
    """By their captions. The first has the results' own, and the others say what they add to it."""
    topics = {
        "All the means.": results.columns,
        "Riders' waits and drivers' earnings.": results.details,
        "Welfare and its parts.": results.market,
    }
    tables = [
        ("", results.overview),
        *zip(filter(topics.get, topics), results.summary_tables(), strict=True),
        ("By city.", results.appendix),
    ]
    shown = [(topic, table) for topic, table in tables if table]
    return {f"{topic} " * (place > 0) + results.caption: table for place, (topic, table) in enumerate(shown)}


def _file_name(picture: Picture) -> str:
    """The figure of the gains has one name, whatever its reference."""
    title = "gain" if picture.title.startswith("Gain over") else picture.title.lower().replace("'", "")
    return "-".join(re.findall("[a-z0-9]+", title))


def _page(title: str, results: Results, drawn: Sequence[tuple[Picture, Mapping[str, bytes]]]) -> str:
    """In an `img`, an SVG can neither run scripts nor fetch anything."""
    source, zones = Path(__file__).with_name("page.html").read_text(encoding="utf-8"), results.scenario.zones
    marked = zip(zone_marks(zones), zones.names, strict=True) if results.profiles else ()
    credits = (city.provenance.get("credit") for city in results.scenarios.values())
    return jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=title,
        results=results,
        tables=_tables(results).values(),
        pictures=[
            (picture, _file_name(picture), base64.b64encode(files.get("svg", b"")).decode())
            for picture, files in drawn
        ],
        zone_names=[(mark, name) for mark, name in marked if mark != name],
        settings={
            f"{label} ({city.identity})": ", ".join(
                f"{name}={as_text(value)}" for name, value in settings_of(city).items()
            )
            for label, city in results.scenarios.items()
        },
        credits=dict.fromkeys(str(credit).removesuffix(".") for credit in credits if credit),
        version=VERSION,
    )
