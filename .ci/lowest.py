"""Print each dependency, those of the users' extras too, at the lowest version that pyproject.toml allows."""

import re
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name not in ("test", "lint")]
for requirement in chain(project["dependencies"], *extras):
    found = re.match(r"([\w.\[\],-]+)>=([\d.]+)", requirement)
    if not found:
        raise SystemExit(f"pyproject.toml: give {requirement} a lowest version, as name>=version")
    print(f"{found[1]}=={found[2]}")
