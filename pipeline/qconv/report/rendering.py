"""The templates. Each escapes every value for its own format, so a user's text stays text."""

import html
import re
from functools import cache
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined

from qconv.report.text import printable

_LATEX = {sign: rf"\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def _for_latex(value: object) -> str:
    return printable(str(value)).translate(str.maketrans(_LATEX))


def _for_markdown(value: object) -> str:
    return re.sub(r"([\\`*_\[\]|#~$])", r"\\\1", html.escape(printable(str(value)), quote=False))


@cache
def _templates(suffix: str) -> Environment:
    escape = {".md": _for_markdown, ".tex": _for_latex}.get(suffix)
    return Environment(
        loader=PackageLoader("qconv.report"),
        autoescape=escape is None,
        finalize=escape,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: object) -> str:
    """Fill in one of the files in `templates/`."""
    return _templates(PurePath(template).suffix).get_template(template).render(**values)
