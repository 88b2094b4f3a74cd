"""The templates. Each escapes every value for its own format, so a user's text stays text."""

import html
import re
from functools import cache
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined

from qconv.report.text import printable

_CODE = re.compile(r"`([^`<>&|\\\x00-\x1f\x7f-\x9f]+)`")
"""Code between backticks. It has no sign that HTML or a Markdown table would act on."""
_LATEX = {sign: rf"\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def _for_latex(value: object) -> str:
    return printable(str(value)).translate(str.maketrans(_LATEX))


class _Prose(str):
    """A sentence of qconv's own, in which backticks mark code."""

    def __html__(self) -> str:
        """The sentence as HTML. Jinja calls this in place of its own escaping."""
        return _CODE.sub(r"<code>\1</code>", html.escape(self))


def _for_markdown(value: object) -> str:
    if isinstance(value, _Prose):
        parts = enumerate(_CODE.split(value))
        return "".join(f"`{part}`" if i % 2 else _for_markdown(part) for i, part in parts)
    return re.sub(r"([\\`*_\[\]|#~$])", r"\\\1", html.escape(printable(str(value)), quote=False))


@cache
def _templates(suffix: str) -> Environment:
    escape = {".md": _for_markdown, ".tex": _for_latex}.get(suffix)
    templates = Environment(
        loader=PackageLoader("qconv.report"),
        autoescape=escape is None,
        finalize=escape,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["prose"] = _Prose
    return templates


def render(template: str, **values: object) -> str:
    """Fill in one of the files in `templates/`."""
    return _templates(PurePath(template).suffix).get_template(template).render(**values)
