import pytest
from nidaqmx._lib import DaqFunctionImporter, lib_importer

from daq.ni import NIDevice
from tests.ni.fake.bench import Bench
from tests.ni.fake.library import Library


@pytest.fixture
def plug_in(monkeypatch):
    """Put the fake driver, with a profile's devices, behind nidaqmx. No task may be left open."""
    benches = []

    def plug(profile):
        bench = Bench(profile)
        library = DaqFunctionImporter(Library(bench))
        monkeypatch.setattr(lib_importer, "_windll", library)
        monkeypatch.setattr(lib_importer, "_cdll", library)
        monkeypatch.setattr(lib_importer, "_encoding", "utf-8")
        monkeypatch.setattr("daq.ni.output.time", bench)
        benches.append(bench)
        return bench

    yield plug
    assert not any(bench.tasks for bench in benches)


@pytest.fixture
def device(plug_in):
    device = NIDevice()
    yield device
    device.close()
