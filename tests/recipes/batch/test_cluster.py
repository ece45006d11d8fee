from pathlib import Path
from unittest.mock import Mock

from napari_graticule.recipes.batch import cluster


def test_a_task_whose_outcome_cannot_be_fetched_is_submitted_again(counting, squares, monkeypatch):
    futures = []

    def submit(function, *arguments, pure):
        future = Mock(key=f"task-{len(futures)}")
        future.add_done_callback = lambda callback: callback(future)
        future.result.side_effect = [function(*arguments) if futures else TimeoutError]
        futures.append(future)
        return future

    client = Mock(status="running", submit=submit, nthreads=lambda: {"worker": 1})
    monkeypatch.setattr(cluster, "active_client", lambda: client)
    squares("a.tif", 1)
    assert counting.run_batch("a.tif", "out").processed == (Path("a.tif"),)
    assert len(futures) == 2
    for future in futures:
        future.result.assert_called_once_with(timeout=15)
        future.release.assert_called_once()
