"""Find and read the declarations of studies."""

import tomllib
from difflib import get_close_matches
from importlib.resources import files
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from labid.errors import RigError
from labid.studies.schema import Study

_DECLARED = files("labid.studies") / "declared"


def study_names() -> list[str]:
    """The names of the studies that come with labid."""
    return sorted(f.name.removesuffix(".toml") for f in _DECLARED.iterdir() if f.name.endswith(".toml"))


def list_studies() -> dict[str, str]:
    """The title of each study that comes with labid, by name."""
    return {name: load_study(name).title for name in study_names()}


def load_study(study: str | PathLike[str]) -> Study:
    """The study of that name, or in that TOML file."""
    if study in study_names():
        content = (_DECLARED / f"{study}.toml").read_bytes()
    elif Path(study).is_file():
        content = Path(study).read_bytes()
    else:
        close = get_close_matches(str(study), study_names(), n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise RigError(f"{study} is neither a study nor a file; {hint}`labid study` lists the studies")
    try:
        return Study.model_validate(tomllib.loads(content.decode("utf-8-sig")))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise RigError(f"{study}: {error}; a study is a TOML file in UTF-8") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ", ".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            cause = "there is no such key; correct or remove it"
        raise RigError(": ".join(filter(None, [str(study), place, cause]))) from None
