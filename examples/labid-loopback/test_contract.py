import pytest
from labid_loopback import LoopbackDevice

from daq.contract import DeviceContract, Subject
from daq.device import DeviceRequest, InputChannel


class TestContract(DeviceContract):
    @pytest.fixture
    def subject(self):
        device = LoopbackDevice()
        inputs = (InputChannel("wide", "ai0"), InputChannel("narrow", "ai1", range_volts=1.0))
        request = DeviceRequest(rate_hz=500.0, inputs=inputs, output="ao0")
        return Subject(device, request, gains=[1.0, 1.0], generated=lambda: device.box.generated)
