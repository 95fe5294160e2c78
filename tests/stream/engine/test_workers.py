import threading

import pytest

from unhaze.engine.workers import RowWorkers

LARGE = 10**8


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("rows", [1, 13, 1080])
def test_every_row_is_done_once(threads, rows):
    done, others = [], []
    workers = RowWorkers(threads)
    workers.run(LARGE, lambda *span: done.extend(range(*span)), rows, lambda: others.append(1))
    assert (sorted(done), others) == (list(range(rows)), [1])


def test_helpers_work_while_the_caller_does_something_else():
    finished, workers = threading.Event(), set()

    def band(_first, last):
        workers.add(threading.get_ident())
        if last == 1080:
            finished.set()

    RowWorkers(2).run(LARGE, band, 1080, meanwhile=lambda: finished.wait(60))
    assert len(workers) == 1
    assert threading.get_ident() not in workers


def test_a_helpers_failure_reaches_the_caller():
    failed = threading.Event()

    def band(first, _last):
        if first == 0:
            failed.set()
            raise MemoryError

    with pytest.raises(MemoryError):
        RowWorkers(2).run(LARGE, band, 1080, meanwhile=lambda: failed.wait(60))
