"""The units that the comments above a table speak of."""

import re
from dataclasses import dataclass, field

from labid.formats.text.headings import fold
from labid.units import to_seconds, to_si

_WORD = re.compile(r"[^\s,;:=()\[\]{}\"|#]+")
_SUBJECT = re.compile(
    r".*(units?|einheit(en)?)|acc(el(erations?)?)?|veloc(ity|ities)?|displ?(acements?)?|forces?"
    r"|data|values?|amplitudes?|readings?|signals?"
)
_DECLARED = re.compile(
    r"\W*(?:(?:vertical|y|data)[ _]?)?units?\s*[:=,;\t]\s*([^\W\d][^\s,;:=]*)[\s,;]*", re.IGNORECASE
)
_NO_UNITS = {"si", "metric", "none", "eu", "default"}
_FILLERS = {"of", "is", "are", "in", "for", "all", "given", "measured", "expressed", "recorded", "and", "-"}
_OTHER_MATTER = re.compile(
    r"max|min\b|peak|rms|range|sensitiv|depth|height|dist|elev|trig|thresh|resol|scale"
)


@dataclass
class Remarked:
    """Units, as they are spelt."""

    stated: list[str] = field(default_factory=list)  # as that of the samples: "Units: gal", "values in mm"
    mentioned: list[str] = field(default_factory=list)  # in any way, as in "Max. acc. (gal) 4.3"
    unknown: list[str] = field(default_factory=list)  # stated on a line of their own: "Units: counts"


def remarked_units(remarks: list[str], name: str) -> Remarked:
    """What the lines say of a column's unit. A statement that names the column goes before all others."""
    found = Remarked()
    own: list[str] = []
    for line in remarks:
        words = [word.rstrip(".") for word in _WORD.findall(line[:500])]
        declared = _DECLARED.fullmatch(line[:500])
        if declared and not (to_si(declared[1]) or to_seconds(declared[1]) or fold(declared[1]) in _NO_UNITS):
            found.unknown.append(declared[1])
        subject = ""
        for at, word in enumerate(words):
            following = words[at + 1] if at + 1 < len(words) else ""
            if fold(word) == fold(name) or _SUBJECT.fullmatch(fold(word)):
                subject = subject if subject == fold(name) else fold(word)
            elif to_si(word) and not (fold(word) == "in" and following):
                gives_value = following[:1].isdigit() or _OTHER_MATTER.search(fold(" ".join(words[:at])))
                if subject and not gives_value:
                    (own if subject == fold(name) else found.stated).append(word)
                    subject = "units"
                if len(word) > 1 and fold(word) != "in" and not (at and words[at - 1][-1:].isdigit()):
                    found.mentioned.append(word)
            elif fold(word) not in _FILLERS and not to_seconds(word):
                subject = ""
    found.stated = list({to_si(unit): unit for unit in own or found.stated}.values())
    return found
