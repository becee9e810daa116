"""Mexico's standard acceleration file (ASA 2.0), as UNAM writes it: lines of KEY : value, then a table."""

import re
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path

from labid.formats.contents import Contents
from labid.formats.readers.strong_motion.fields import Lines, split_fields
from labid.formats.text.layout import Layout
from labid.formats.text.rows import RowCollector
from labid.results import Notice


def read(path: Path, resources: ExitStack) -> Contents:
    """The channels, named by their directions where those differ. They also answer to CANAL-1 and so on."""
    lines = Lines(path, resources)
    header = list(takewhile(lambda line: not line.startswith("DATOS DE ACELERACION"), lines))

    def stated(key: str) -> list[str]:
        return [line.partition(":")[2].strip() for line in header if line.startswith(key)]

    def numbers(key: str) -> set[float]:
        return set(map(float, re.findall(r"\d+(?:\.\d+)?", " ".join(stated(key)))))

    _, channels, directions, _ = (line.split() for line in lines.take(4))
    rates, units = numbers("VEL. DE MUESTREO"), stated("UNIDADES DE LOS DATOS")
    if len(rates) != 1 or not (all(rates) and units and "CANAL-1" in channels):
        raise lines.damaged("its header does not give all channels one rate and one unit")
    width = len(channels)
    names = directions if len(set(directions)) == len(directions) == width else channels
    layout = Layout(0, ["number"] * width, channels, names, units[:1] * width, ".", rates.pop())
    layout.examples = [""] * width
    collector = RowCollector.of_text(path, layout, resources)
    collector.add_rows((lines.number, split_fields(line, 10)) for line in lines)
    table = collector.finish()
    if table.rows < (promised := max(numbers("NUM. TOTAL DE MUESTRAS"), default=0)):
        message = f"{path} promises {promised:.0f} samples and holds {table.rows}; check that it is complete"
        table.notices.append(Notice("left-out", "samples", message))
    return Contents([table])
