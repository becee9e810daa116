"""Write an identified model for other programs."""

from os import PathLike
from pathlib import Path

import numpy as np

from labid.analysis.exports.arrays import model_arrays
from labid.analysis.exports.opensees import opensees_script
from labid.campaign_results import Combination
from labid.errors import RecordError
from labid.modal_results import Update
from labid.model.builder import system_of
from labid.output import new_file
from labid.results import Identification, Notice

ENDINGS = (".mat", ".npz", ".py")


def export_model(
    result: Identification | Combination | Update, path: str | PathLike[str], *, overwrite: bool = False
) -> list[Notice]:
    """Write the matrices, state space and covariance (.mat, .npz), or an OpenSeesPy script (.py).

    Returns a warning for each part of the model that the file lacks. The file holds those too.
    """
    path, system = Path(path), system_of(result.rig)
    if (ending := path.suffix.lower()) not in ENDINGS:
        raise RecordError(f"{path}: the extension names the format; end it in {' or '.join(ENDINGS)}")
    if system.is_imposed:
        raise RecordError(
            f"{system.name} is a component test, which has no motion of its own to export; "
            "put its elements into a storey's rig"
        )
    with new_file(path, overwrite=overwrite) as draft, draft.open("wb") as file:
        if ending == ".py":
            text, notices = opensees_script(system, result.values, result.simulated)
            file.write(text.encode("ascii"))
            return notices
        arrays, notices = model_arrays(system, result)
        if ending == ".npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            # As cells, since MATLAB would pad a list of texts to one length.
            cells = {k: v.astype(object) for k, v in arrays.items() if v.dtype.kind == "U" and v.ndim}
            savemat(file, arrays | cells, oned_as="column")
        return notices
