import os
import signal
import threading
import time

import pytest
from simulation import linear_stream

import river_gamlss as rg


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("wrap", [lambda model: model, rg.ensemble.Recalibrated])
def test_a_fork_waits_for_a_thread_that_is_learning(wrap):
    X, y = linear_stream(30)
    model, is_inside, finished = wrap(rg.GAMLSSRegressor()), threading.Event(), []
    model.learn_many(X, y)
    x = X.iloc[0].to_dict()
    expected = model.predict_one(x)

    def learn_slowly():
        with model._lock:
            is_inside.set()
            time.sleep(0.2)
            finished.append(True)

    thread = threading.Thread(target=learn_slowly)
    thread.start()
    is_inside.wait()
    if not (child := os.fork()):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(20)
        try:
            os._exit(0 if finished and model.predict_one(x) == expected else 1)
        finally:
            os._exit(2)
    thread.join()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0
