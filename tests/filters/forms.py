"""Every form of every filter, and how the tests run one."""

import pytest

from labid.filters import start_filter
from labid.results import Estimates
from labid.rig.filtering import FILTER_NAMES

FORMS = {name: {"name": name} for name in FILTER_NAMES}
FORMS |= {
    f"published {name}": {"name": name, "published": True}
    for name in ("clmc", "semi-analytical", "upf", "ekf", "ltl", "mtrl")
}
FORMS["published scheme 1"] = {"name": "semi-analytical", "published": True, "scheme": 1}
FORMS["ekf of eq. 13"] = {"name": "ekf", "published": True, "scheme": 1}
FORMS |= {
    f"restarted {name}": FORMS[f"published {name}"] | {"restart": True}
    for name in ("clmc", "semi-analytical")
}
FORMS["mtrl of order 5"] = {"name": "mtrl", "order": 5}

every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def run(setup, values):
    """The whole history, and the filter as it ends."""
    running = start_filter(setup)
    return Estimates.join([running.update(values), running.finish()]), running
