"""Reads XML that may be huge, deep or self-expanding."""

from xml.etree.ElementTree import TreeBuilder
from xml.parsers import expat

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits

MAX_ELEMENTS = 5_000_000


def walk(content: bytes, source: str, builder: TreeBuilder | None = None) -> None:
    """Check a document against the limits. Raises `ExpatError` if it is no XML.

    `builder` gets UTF-8 content's elements, without their prefixes, which many files never declare.
    """
    elements = content.count(b"<") - content.count(b"</")
    limits.require_within(source, "XML elements", elements, MAX_ELEMENTS)
    depth = 0

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        limits.require_within(source, "levels of nesting", depth, limits.MAX_NESTING)
        if builder:
            builder.start(tag.rpartition(":")[2], attributes)

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if builder:
            builder.end(tag.rpartition(":")[2])

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{source} defines XML entities, which can expand without limit. Remove them."
        )

    walker = expat.ParserCreate("utf-8" if builder else None)
    walker.StartElementHandler, walker.EndElementHandler = enter, leave
    walker.EntityDeclHandler = refuse_entity
    if builder:
        walker.CharacterDataHandler = builder.data
    walker.Parse(content, True)
