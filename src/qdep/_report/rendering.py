"""Turning a `Page` into HTML, with the Jinja templates in ``templates``."""

import functools
import math

import jinja2
import jinja2.ext

from qdep._plots import palette
from qdep._report.card_figures import FIGURE_SIDE
from qdep._report.page import Page
from qdep._version import __version__


def render(page: Page) -> str:
    """Return the page as one HTML document, with its styles, script and pictures inside."""
    return _environment().get_template("report.html").render(page=page)


class _WithoutIndentation(jinja2.ext.Extension):
    """A step that strips the templates' indentation, which every row of a table would repeat."""

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        return "\n".join(line.lstrip() for line in source.splitlines())


@functools.cache
def _environment() -> jinja2.Environment:
    """Set up Jinja, with the filters and the constants that the templates use."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qdep._report"),
        autoescape=True,  # Labels and values are the user's, and may look like HTML.
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        extensions=[_WithoutIndentation],
    )
    environment.filters.update(with_commas=_with_commas, two_decimals=_two_decimals, slug=_slug)
    environment.globals.update(side=FIGURE_SIDE, sketches=_sketches(), version=__version__)
    return environment


def _with_commas(count: int) -> str:
    return f"{count:,}"


def _two_decimals(value: float) -> str:
    """Write a number with two decimals and a true minus sign, and NaN as nothing."""
    if math.isnan(value):
        return ""
    # Adding 0 takes the sign off a negative zero.
    rounded = round(value, 2) + 0.0
    return f"{rounded:.2f}".replace("-", "−")


def _slug(words: str) -> str:
    """Turn words into the name of a CSS class."""
    return words.replace(" ", "-")


def _sketches() -> dict[str, str]:
    """Return each pattern's mark as the data of an SVG path, in which y runs downwards."""
    paths = {}
    for pattern, strokes in palette.MARKS.items():
        path = ""
        for stroke in strokes:
            points = [f"{x:.2f} {-y:.2f}" for x, y in stroke]
            path += "M" + "L".join(points)
        paths[pattern.words] = path
    return paths
