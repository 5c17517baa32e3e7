import itertools
import pickle

import numpy as np
from scipy import stats

from localglobal.core.streams import Purpose, stream


def test_neighbouring_keys_give_unrelated_streams():
    keys = itertools.product(range(15), range(120), Purpose)
    first = np.array([stream(*key).random() for key in keys])
    assert len(set(first)) == len(first) and stats.kstest(first, "uniform").pvalue > 1e-3
    for lag in (1, len(Purpose), 120 * len(Purpose)):
        assert abs(np.corrcoef(first[lag:], first[:-lag])[0, 1]) < 4 / np.sqrt(len(first) - lag)


def test_a_stream_spawns_and_pickles_like_any_generator():
    rng = stream(1, 2, Purpose.UNITS)
    assert len({child.random() for child in [*rng.spawn(2), *rng.spawn(2)]}) == 4
    assert pickle.loads(pickle.dumps(rng)).random() == rng.random()
