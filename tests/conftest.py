import inspect
import os

# The suite runs on several processes, and BLAS threads would only contend with them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    """Tests and docs give `Rolling` a class, where River's older releases take an instance."""
    from river import utils

    init = utils.Rolling.__init__

    def from_class(self, cls, window_size, **arguments):
        init(self, cls(**arguments) if isinstance(cls, type) else cls, window_size)

    if "obj" in inspect.signature(init).parameters:
        utils.Rolling.__init__ = from_class
