"""The reference tables of docs/rig-file.md, made from the declarations.

Bring them up to date with `python -m labid.rig.reference docs/rig-file.md`.
"""

import sys
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo

from labid.rig.declarations import all_tables, choices_in, tables_in
from labid.rig.elements import AnyElement, Element
from labid.rig.fields import Table, declaration
from labid.rig.writing import toml_value

MARK = "<!-- The rest is generated: python -m labid.rig.reference docs/rig-file.md -->\n"
_RELATIONS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def with_reference(page: str) -> str:
    """The page with all that follows the mark made anew."""
    return page.partition(MARK)[0] + MARK + "".join(_section(*each) for each in all_tables())


def _section(heading: str, table: type[Table]) -> str:
    fields = dict(table.model_fields)
    title = f"`{heading}`" if heading else "At the top"
    if "kind" in fields and len(choices_in(fields["kind"].annotation)) == 1:
        title = f'An element of `kind = "{fields.pop("kind").default}"`'
        if table is not get_args(AnyElement)[0]:  # the first shows the keys that all kinds have
            fields = {key: each for key, each in fields.items() if key not in Element.model_fields}
        else:
            title += ", with the keys of every element"
    lines = ["", f"### {title}", "", _escaped((table.__doc__ or "").partition("\n")[0]), ""]
    lines += ["| Key | Meaning | Unit | Values | Default |", "|---|---|---|---|---|"]
    for key, field in fields.items():
        if declared := declaration(field).help:
            cells = [f"`{key}`", _escaped(declared), declaration(field).unit, _values(field), _default(field)]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _values(field: FieldInfo) -> str:
    if tables_in(field.annotation):
        return "tables, below"
    if sign := declaration(field).sign:
        return {"positive": "> 0, ", "non-negative": "≥ 0, "}.get(sign, "a number, ") + "or an unknown"
    limits = [
        f"{relation} {getattr(limit, name):,.7g}"
        for limit in field.metadata
        for name, relation in _RELATIONS.items()
        if hasattr(limit, name) and getattr(limit, name) < 2**63  # a seed's limit would only puzzle
    ]
    return ", ".join([f"`{choice}`" for choice in choices_in(field.annotation)] + limits)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, "", (), {}) else f"`{toml_value(field.default)}`"


def _escaped(text: str) -> str:
    return text.replace("|", "\\|")


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_reference(path.read_text("utf-8")), "utf-8", newline="\n")
