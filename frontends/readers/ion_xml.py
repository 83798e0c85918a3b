"""The XML of the ION metadata standard, read safely and leniently."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from frontends.source import InputError
from frontends.text import read_text

_MOST_ELEMENTS, _DEEPEST = 100_000, 32
_UNITS = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>", re.IGNORECASE)


class Document:
    """Tags are in lower case, without their namespace. Mistakes raise ValueError."""

    def __init__(self, path: Path) -> None:
        # The declaration goes: editors change the encoding without changing it, and put space before it.
        text = _DECLARATION.sub("", read_text(path, "cp1252"), count=1)
        if text.count("<") - text.count("</") > _MOST_ELEMENTS:
            raise InputError(f"{path} has more than {_MOST_ELEMENTS} elements, which is the limit")
        try:
            self.root: Element = ElementTree.fromstring(text.strip(), forbid_dtd=True)
        except DefusedXmlException as error:
            raise InputError(f"{path} has a DTD or entities, which are not read; take them out") from error
        except ParseError as error:
            raise InputError(f"{path} is not valid XML: {error}") from error
        self._defined: dict[tuple[str, str], Element] = {}
        level = [self.root]
        for _ in range(_DEEPEST):
            for element in level:
                element.tag = element.tag.rpartition("}")[2].lower()
                element.attrib = {key.lower(): value.strip() for key, value in element.attrib.items()}
                if len(element):
                    self._defined.setdefault((element.tag, element.get("id", "").casefold()), element)
            level = [child for element in level for child in element]
        if level:
            raise InputError(f"{path} is nested more than {_DEEPEST} deep")

    def children(self, parent: Element, tag: str) -> list[Element]:
        """An element with only an id stands for its definition elsewhere."""
        found = []
        for child in parent.findall(tag):
            definition = child if len(child) else self._defined.get((tag, child.get("id", "").casefold()))
            if definition is None:
                raise ValueError(f"{tag} {child.get('id', '')[:40]!r} is not defined")
            found.append(definition)
        return found

    def only(self, parent: Element, tag: str) -> Element:
        """The child, or else the document's one definition of that tag."""
        found = self.children(parent, tag) or [
            element for (its, _), element in self._defined.items() if its == tag
        ]
        if not found or (len(found) > 1 and parent.find(tag) is None):
            raise ValueError(f"a {parent.tag} does not say which {tag} it has")
        return found[0]


def text_of(parent: Element, tag: str) -> str:
    return (parent.findtext(tag) or "").strip()


def whole(parent: Element, tag: str, allowed: range, default: int | None = None) -> int:
    text = text_of(parent, tag)
    value = int(text) if re.fullmatch(r"[0-9]{1,18}", text) else default if not text else None
    if value is None or value not in allowed:
        raise ValueError(
            f"{tag} must be a whole number from {allowed[0]} to {allowed[-1]}, not {text[:40]!r}"
        )
    return value


def word(parent: Element, tag: str, meanings: Mapping[str, bool]) -> bool:
    """Writers abbreviate, and leave out what they think obvious."""
    text = text_of(parent, tag).lower()
    for name, meaning in {"undefined": False, "none": False, **meanings}.items():
        if name.startswith(text):
            return meaning
    raise ValueError(f"{tag} must be {' or '.join(meanings)}, not {text[:40]!r}")


def hertz(parent: Element, tag: str) -> float | None:
    if (element := parent.find(tag)) is None or not (text := (element.text or "").strip()):
        return None
    try:
        numerator, _, denominator = text.partition("/")
        value = (
            float(numerator)
            / float(denominator or 1)
            * _UNITS[element.get("format", "Hz").lower().replace("ratio", "hz")]
        )
        if abs(value) < 1e12:
            return round(value, 4)
    except (ValueError, KeyError, ZeroDivisionError):
        pass
    raise ValueError(f"{tag} is {text[:40]!r} in {element.get('format', 'Hz')[:10]!r}, which is no frequency")
