"""The contract of all devices, on the simulated one and on NI hardware's fake."""

import numpy as np
import pytest

from daq.contract import DeviceContract, Subject
from daq.ni import NIDevice
from daq.simulated import SimulatedDevice
from tests.ni.driving import request_for
from tests.ni.fake.profiles import COMPACT_DAQ, X_SERIES

GAINS = np.array([1.0, -0.5, 2.0])


class Wires:
    """A plant that takes the output to each input, through its own gain."""

    def start(self, rate_hz):
        pass

    def respond(self, drive):
        return drive[:, None] * GAINS


class TestContract(DeviceContract):
    @pytest.fixture(params=["simulated", "x-series", "compact-daq"])
    def subject(self, request, plug_in):
        if request.param == "simulated":
            device = SimulatedDevice(Wires(), [0] * 3, [0] * 3, fast=True)
            return Subject(device, request_for(X_SERIES), GAINS, device.last_output)
        profile = X_SERIES if request.param == "x-series" else COMPACT_DAQ
        bench = plug_in(profile)
        bench.signal = lambda column, times: GAINS[column] * bench.output.at(times)
        return Subject(NIDevice(), request_for(profile), GAINS, lambda: bench.output.volts[1:])
