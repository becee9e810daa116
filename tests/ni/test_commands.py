import json

from click.testing import CliRunner

from labid.cli import main
from tests.ni.fake.profiles import COMPACT_DAQ


def test_devices_lists_what_the_driver_knows(plug_in):
    plug_in(COMPACT_DAQ)
    assert "NI 9234" in CliRunner().invoke(main, ["devices"]).stdout
    listed = json.loads(CliRunner().invoke(main, ["devices", "--json"]).stdout)["devices"]
    assert [device["name"] for device in listed if device["can_drive"]] == ["cDAQ1Mod3"]
