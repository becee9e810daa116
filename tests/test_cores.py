import threading

import pytest

from labid.cores import meanwhile


def test_a_job_runs_beside_its_caller():
    started = threading.Event()
    result = meanwhile(lambda: started.set() or threading.get_ident(), threads=2)
    assert started.wait(60)
    assert result() != threading.get_ident()


def test_with_one_thread_it_runs_once_and_only_when_asked():
    calls = []
    result = meanwhile(lambda: calls.append(threading.get_ident()), threads=1)
    assert not calls
    result(), result()
    assert calls == [threading.get_ident()]


@pytest.mark.parametrize("threads", [1, 2])
def test_its_error_reaches_the_caller(threads):
    result = meanwhile(lambda: 1 / 0, threads)
    with pytest.raises(ZeroDivisionError):
        result()
