"""What the words of a header or a title mean: an index, a unit, a setting or a complex part."""

import re
from collections.abc import Sequence

COUNT = r"index|idx|id|no|nr|row|sample|sequence|step|bin|position|unnamed|[nik#]"
TIME = r"time|timestamp|date|datetime|elapsed|seconds?|zeit|temps|t"
INDEX = re.compile(rf"({COUNT}|{TIME}|x)($|[\W_])", re.I)
AXIS = re.compile(
    r"\W*(wave ?length|wave ?number|lambda|nm|cm-1|1/cm|(raman )?shift|freq|frequency|hz|energy"
    r"|pixel|channel|2.?theta|tap|lag|delay|[mun\u00b5]?s)($|[\W_])",
    re.I,
)
"""Names that mark an axis only if the column also rises or falls throughout."""
UNIT = re.compile(
    r"[(\[].*[)\]]|-?|%|[kMGmunp\u00b5\u03bc]?(s|V|A|W|m|Hz|eV)|dBm?|a\.?u\.?|1/cm|cm-1|mmHg"
    r"|(?i:sec|seconds?|(milli|micro)?volts?|amps?|amperes?|sequence|counts|deg|rad|[hms:]{4,}.*)"
)
SETTING = re.compile(
    r"(?<![a-z])(fs|dt|sr|rate|samplerate|freq|frequency|interval|period|increment|start|stop|step"
    r"|time|date|year|version|rev|serial|model|id|no|nr|run|test|trial|scan|scans|channel|ch|gain"
    r"|offset|scale|factor|range|radix|width|bits|order|length|len|size|count|number|num|ntaps"
    r"|points|pixels|rows|columns|temperature|exposure|averages|resolution|cutoff|delay|seed)"
    r"(?![a-z])",
    re.I,
)
"""Words that name a setting, so that a number beside one is no sample."""
NUMBERED_TITLE = re.compile(
    r"[\d.]+\W?(k?hz|hertz|sps|channels?|bits?|samples|points)\b|20\d\d [^\W\d_]{4,}\W*$", re.I
)
"""A line that begins with a number and describes the recording, such as `48000 Hz`."""
_REAL = re.compile(r"(^|[\W_])(re|real|realpart|in.?phase)($|[\W_])", re.I)
_IMAGINARY = re.compile(r"(^|[\W_])(im|imag|imaginary|imaginarypart|quadrature)($|[\W_])", re.I)


def is_index_name(name: str) -> bool:
    """Whether a name marks an index or a time by itself, as `time` does and `x` does not."""
    return bool(INDEX.match(name)) and not re.match(r"[xitnk]($|[^a-z-])", name.lower())


def parts_among(names: Sequence[str]) -> list[int]:
    """The positions of the real and the imaginary part among these names, if both are there."""
    real = [index for index, name in enumerate(names) if _REAL.search(name)]
    imaginary = [index for index, name in enumerate(names) if _IMAGINARY.search(name)]
    if len(real) == len(imaginary) == 1 and real != imaginary:
        return real + imaginary
    # I and Q count only as a pair, since i alone is an index.
    lower = [name.lower() for name in names]
    twins = [re.sub(r"(?<![a-z])i(?![a-z])", "q", name, count=1) for name in lower]
    return next(([i, lower.index(q)] for i, q in enumerate(twins) if lower[i] != q in lower), [])
