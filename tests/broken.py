"""Break one of a lesson's exports, to see whether the library really runs it."""

import pytest


class Broken(Exception):
    pass


def assert_runs(function, call):
    """Check that `call()` works, and that it fails once the body of `function` is replaced."""

    def body(*args, **kwargs):
        from broken import Broken

        raise Broken

    call()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Broken):
        patch.setattr(function, "__code__", body.__code__)
        call()
