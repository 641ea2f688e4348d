import numpy  # noqa: F401 (it loads a library that has threads)
from threadpoolctl import threadpool_info, threadpool_limits

from rsa.core.threads import one_thread


def test_every_library_has_one_thread_inside_and_its_own_number_again_after():
    for _ in range(2):
        with threadpool_limits(2):
            before = threadpool_info()
            with one_thread():
                assert all(library["num_threads"] == 1 for library in threadpool_info())
            assert threadpool_info() == before
