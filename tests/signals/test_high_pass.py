import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from labid.signals.high_pass import HighPass


@given(st.floats(1e-3, 0.3), st.integers(1, 199))
def test_it_is_scipys_filter_however_the_blocks_are_cut(corner, cut):
    samples, running = np.random.default_rng(cut).standard_normal((200, 2, 3)), HighPass(corner)
    expected = signal.sosfilt(signal.butter(4, 2 * corner, "highpass", output="sos"), samples, axis=0)
    np.testing.assert_allclose(
        np.concatenate([running(samples[:cut]), running(samples[cut:])]), expected, atol=1e-9
    )
